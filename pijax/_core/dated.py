"""Dates and tenors as users give them. A tenor is years at once; a date waits for the market's.

Years are Actual/365, and a month is a twelfth of a year.
"""

import contextlib
import dataclasses
import datetime as dt
import decimal
import numbers
import re
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

DAYS_A_YEAR = 365
IN_A_YEAR = {"year": 1, "month": 12, "week": DAYS_A_YEAR / 7, "day": DAYS_A_YEAR}
# The fields and arguments, of any contract or model, that hold times and so may hold dates.
TIME_NAMES = frozenset({"maturity", "start", "time", "times", "schedule"})

_TENOR = re.compile(r"([\d.,]+) ?(y|yr|year|m|mo|month|w|wk|week|d|day)s?")
_YEAR = np.timedelta64(DAYS_A_YEAR * 86_400_000_000, "us")
_DAY_ZERO = np.datetime64("0000-12-31", "D")


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Dated:
    """Times of which some or all are dates.

    Both parts are float leaves, so a new date compiles nothing and `jax.grad` accepts a dated
    market. They are kept apart because float32 holds a day's number exactly, but not a day with its
    time.
    """

    day: Any  # as `date.toordinal`, or 0 for a time that is no date
    rest: Any  # the years since that day's midnight, or since time 0
    in_utc: bool = dataclasses.field(metadata={"static": True})  # whether it had a time zone

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.day)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return np.size(self.day)

    def __len__(self) -> int:
        return len(self.day)

    def __bool__(self) -> bool:
        return True

    def __getitem__(self, where: Any) -> "Dated":
        return Dated(self.day[where], self.rest[where], self.in_utc)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """The dates, with NaT for a time that is none."""
        if dtype is not None and np.dtype(dtype).kind not in "MO":
            raise TypeError("dates are not numbers until they are priced in a Market with a date")
        day, rest = np.asarray(self.day), np.asarray(self.rest, np.float64)
        seconds = np.round(rest * DAYS_A_YEAR * 86_400).astype("m8[s]")
        moments = _DAY_ZERO + day.astype("m8[D]") + seconds
        return np.where(day > 0, moments, np.datetime64("NaT", "s")).astype(dtype or "M8[s]")

    def __eq__(self, other: object) -> Any:
        with contextlib.suppress(ValueError):
            if isinstance(dates := read_dates("other", other), Dated):
                same = (self.day == dates.day) & (self.rest == dates.rest)
                return same & (self.in_utc == dates.in_utc)
        return False

    def __add__(self, span: dt.timedelta | np.timedelta64) -> "Dated":
        later = np.asarray(self) + np.timedelta64(span)
        moved, is_date = _from_moments(later, self.in_utc), self.day > 0
        rest = np.where(is_date, moved.rest, self.rest + np.timedelta64(span) / _YEAR)
        return Dated(np.where(is_date, moved.day, 0), rest, self.in_utc)

    def spelled(self) -> np.ndarray:
        """Each as text: an ISO date, with its time of day if it has one, or else years."""
        texts = np.datetime_as_string(np.asarray(self), timezone="UTC" if self.in_utc else "naive")
        years = np.char.mod("%.8g", np.asarray(self.rest))
        short = texts if self.in_utc else np.char.replace(texts, "T00:00:00", "")
        return np.where(np.asarray(self.day) > 0, short, years)

    def __repr__(self) -> str:
        if not isinstance(self.day, np.ndarray | np.generic | jax.Array) or isinstance(
            self.day, jax.core.Tracer
        ):
            return f"Dated({self.day!r}, {self.rest!r})"
        return " ".join(str(self.spelled()).split())


def tenor(text: str, number: Callable[[str], float] = float) -> float | None:
    """The years in "6M" or "30 days". None for text that names no unit."""
    found = _TENOR.fullmatch(text.strip().casefold())
    if not found:
        return None
    count, unit = number(found[1]), found[2][0]
    if unit == "w":
        return 7 * count / DAYS_A_YEAR  # so that "2W" is "14D" to the last bit
    return count / next(n for name, n in IN_A_YEAR.items() if name[0] == unit)


def may_hold_dates(value: Any) -> bool:
    """Whether a value is anything but plain numbers."""
    if isinstance(value, float | int | jax.Array) or value is None:
        return False
    if isinstance(value, Dated):
        return True
    try:
        return np.asarray(value).dtype.kind in "OUTMm"
    except (TypeError, ValueError):  # traced or ragged, which the reader of numbers deals with
        return False


def read_dates(name: str, value: Any) -> Dated | np.ndarray | float:
    """Years, if there are only numbers and tenors. What is missing is NaN."""
    if isinstance(value, Dated):
        return value
    cells = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    if cells.dtype.kind == "M":
        return _from_moments(cells, in_utc=False)
    if cells.dtype.kind == "m":
        rest = _years_in(cells)
        return rest if rest.ndim else float(rest)

    known: dict[Any, tuple[float, float, bool | None]] = {}
    rows = []
    for at, cell in enumerate(cells.flat):
        try:
            key = type(cell), cell
            rows.append(known.get(key) or known.setdefault(key, _read_cell(cell, cells.ndim > 0)))
        except (TypeError, ValueError):
            place = [int(i) for i in np.unravel_index(at, cells.shape)]
            raise ValueError(
                f'{name} must be a number of years, a tenor such as "3M" or a date such as '
                f'"2026-06-19", but is {str(cell)!r:.80}' + (f" at index {place}" if place else "")
            ) from None
    zones = {in_utc for _, _, in_utc in known.values()} - {None}
    if len(zones) > 1:
        raise ValueError(f"{name} mixes dates with a time zone and dates without one")
    day, rest = (np.array([row[i] for row in rows], float).reshape(cells.shape) for i in (0, 1))
    if zones:
        return Dated(day, rest, bool(zones.pop()))
    return rest if rest.ndim else float(rest)


def _read_cell(cell: Any, in_column: bool) -> tuple[float, float, bool | None]:
    """The parts of a `Dated`, with None for the zone of what is no date."""
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return 0, np.nan, None
    if isinstance(cell, str):
        if (years := tenor(cell)) is not None:
            return 0, years, None
        try:
            cell = dt.datetime.fromisoformat(cell.strip())
        except ValueError:
            if not in_column:
                raise
            return 0, float(cell), None  # a column that mixes years and dates is all text
    if isinstance(cell, dt.timedelta | np.timedelta64):
        return 0, float(_years_in(np.asarray(np.timedelta64(cell)))), None
    if isinstance(cell, dt.date | np.datetime64):
        in_utc = isinstance(cell, dt.datetime) and cell.tzinfo is not None
        if isinstance(cell, dt.datetime) and in_utc:
            cell = cell.astimezone(dt.UTC).replace(tzinfo=None)
        found = _from_moments(np.asarray(np.datetime64(cell)), in_utc)
        return float(found.day), float(found.rest), in_utc
    if isinstance(cell, bool) or not isinstance(cell, numbers.Real | decimal.Decimal):
        raise TypeError
    return 0, float(cell), None


def _years_in(spans: np.ndarray) -> np.ndarray:
    in_a_year = {"Y": 1, "M": 12}.get(np.datetime_data(spans.dtype)[0])
    if in_a_year:
        return np.asarray(spans / np.timedelta64(1, "M") / 12)
    return np.asarray(spans / _YEAR)


def _from_moments(moments: np.ndarray, in_utc: bool) -> Dated:
    days = moments.astype("M8[D]")
    day = (days - _DAY_ZERO) / np.timedelta64(1, "D")
    return Dated(np.asarray(day), np.asarray((moments - days) / _YEAR), in_utc)
