"""A book's dates as years from today, which is given or is a column. A time of day counts."""

import datetime as dt
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pijax._books import maturities, terms
from pijax._books.given import holds_dates
from pijax._books.maturities import Days
from pijax._io import times
from pijax._io.table import Floats, Table

_GIVE_TODAY = "give today's with --date YYYY-MM-DD"


class _Moments(NamedTuple):
    clock: Days  # as the local clock shows them
    ahead: Floats  # of UTC, in years; NaN for those with no time zone

    @classmethod
    def of(cls, table: Table, name: str, with_times: bool = True) -> "_Moments":
        clock, ahead = table.dates(name).astype("M8[s]"), np.full(len(table), np.nan)
        if with_times:
            found = table.read(name, times.time_of_day)
            for row in np.flatnonzero(pd.notna(found) & ~np.isnat(clock)):
                moment = dt.datetime.combine(clock[row].item(), found[row])
                clock[row], ahead[row] = moment.replace(tzinfo=None), _ahead(moment)
        return cls(clock, ahead)

    @classmethod
    def at(cls, moment: dt.datetime) -> "_Moments":
        return cls(np.array([moment.replace(tzinfo=None)], "M8[s]"), np.array([_ahead(moment)]))

    @property
    def days(self) -> Days:
        return self.clock.astype("M8[D]")

    @property
    def has_time(self) -> Any:
        return self.clock > self.days

    def until(self, later: "_Moments") -> Floats:
        """Where either has no zone, both are on one clock."""
        gap = np.nan_to_num(later.ahead - self.ahead)
        return maturities.years_between(self.clock, later.clock) - gap

    def spelled(self) -> pd.Series:
        days = maturities.iso(self.days)
        return days.mask(self.has_time, maturities.iso(self.clock)) if self.has_time.any() else days


def _ahead(moment: dt.datetime) -> float:
    offset = moment.utcoffset()
    return np.nan if offset is None else offset / dt.timedelta(days=maturities.DAYS_A_YEAR)


def maturity_columns(table: Table, today: dt.datetime | None) -> dict[str, Any]:
    """The maturities, and any dates from which they were counted."""
    if "expiry" not in table:
        name = "days" if "days" in table else "maturity"
        return {"maturity": maturities.stated_years(table, name)}
    if today is None and "date" not in table:
        raise ValueError(f"the book gives expiries as dates: {_GIVE_TODAY}")
    expiry = _Moments.of(table, "expiry")
    if today:
        now, shown = _Moments.at(today), {}
    else:
        # A quote's time stamp says nothing of the hour at which a bare date expires.
        now = _Moments.of(table, "date", with_times=expiry.has_time.any())
        now = now._replace(clock=np.where(expiry.has_time, now.clock, now.days))
        shown = {"date": now.spelled()}
    years = now.until(expiry)
    table.fault(years < 0, "expired")
    return {"maturity": years, "expiry": expiry.spelled(), **shown}


def years_to(table: Table, name: str, today: dt.datetime | None) -> Floats:
    """Another column of times, such as `start`: years, tenors or dates."""
    if not table.holds_dates(name):
        return maturities.stated_years(table, name)
    if today is None and "date" not in table:
        table.fault(np.full(len(table), True), f"{name} is a date: {_GIVE_TODAY}")
        return np.full(len(table), np.nan)
    now = _Moments.at(today) if today else _Moments.of(table, "date")
    return now.until(_Moments.of(table, name))


def market_dates(table: Table, inputs: pd.DataFrame, today: dt.datetime | None) -> pd.Series:
    """Today for the rows whose lists or model hold dates. The others are priced in years."""
    known = _Moments.at(today).spelled()[0] if today else inputs.get("date")
    dates = pd.Series(None, inputs.index, dtype=object)
    for name in (*terms.TIMES, "fit"):
        if name in inputs and inputs[name].dtype != float:
            codes, distinct = pd.factorize(inputs[name])
            dated = np.array([*(holds_dates(name, value) for value in distinct), False])[codes]
            dates = dates.mask(dated, known)
            if known is None:
                what = "the model" if name == "fit" else name
                table.fault(dated, f"{what} holds dates: {_GIVE_TODAY}")
    return dates


def only_day(table: Table) -> dt.date | None:
    """The date of the book, if its column has just one."""
    days = table.view().dates("date") if "date" in table else np.array([], "M8[D]")
    days = np.unique(days[~np.isnat(days)])
    return days[0].item() if days.size == 1 else None
