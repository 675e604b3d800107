"""Dates as people and programs spell them."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterable

from pijax._io.cells import text

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(r"(?:,? (?:at |@ )?|(?<=\d)t)\d{1,2}:\d{2}.*")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)

_Parts = tuple[str, str | int, str]  # year, month, day


def readings(cell: object) -> dict[bool, dt.date]:
    """The cell's date if days come first (True) and if months do (False), where it has one."""
    spelled = _ORDINAL.sub("", _TIME.sub("", _WEEKDAY.sub("", text(cell).casefold())))
    # A spreadsheet takes 20260304 for a number, and may group its digits.
    if re.fullmatch(r"(19|20|21)([,. '])\d{3}\2\d{3}", spelled):
        spelled = re.sub(r"\D", "", spelled)
    if re.fullmatch(r"\d{5,13}(\.\d*)?", spelled):
        day = _from_number(float(spelled))
        return {True: day, False: day} if day else {}
    found = {}
    for day_first in (True, False):
        parts = _parts(spelled, day_first)
        if parts and (day := _date(*parts)):
            found[day_first] = day
    return found


def orders(cells: Iterable[object]) -> set[bool]:
    """The orders that some cell proves, by being a date in that order alone."""
    return {order for found in map(readings, cells) if len(found) == 1 for order in found}


def date(spelled: object, name: str) -> dt.date:
    """One date given by the user, in any spelling that has a single meaning."""
    found = set(readings(spelled).values())
    if len(found) != 1:
        raise ValueError(f"{name} must be a date as YYYY-MM-DD, not {spelled!r}")
    return found.pop()


def _parts(spelled: str, day_first: bool) -> _Parts | None:
    if not re.fullmatch(r"[a-z0-9 ,./'-]+", spelled):
        return None
    parts = re.findall(r"\d+|[a-z]+", spelled)
    if len(parts) != 3:
        return None
    first, second, third = parts
    if first.isalpha():
        return third, _month(first), second
    month = _month(second) if second.isalpha() else second
    if len(first) == 4:
        return first, month, third
    # Nobody who writes 04.03.2025 means April.
    if day_first or second.isalpha() or "." in spelled:
        return third, month, first
    return third, first, second


def _month(name: str) -> int:
    """The month's number, or 0. This does not depend on the locale, as strptime would."""
    months = enumerate(_MONTHS.split(), start=1)
    return next((n for n, month in months if len(name) >= 3 and month.startswith(name)), 0)


def _date(year: str, month: str | int, day: str) -> dt.date | None:
    if len(year) == 2:
        year = ("20" if year < "80" else "19") + year
    with contextlib.suppress(ValueError, OverflowError):
        if 1900 <= int(year) < 2200:
            return dt.date(int(year), int(month), int(day))
    return None


def _from_number(number: float) -> dt.date | None:
    """The ranges of these spellings do not overlap for the years in which options have traded."""
    if 20_000 <= number < 80_000:
        return _SPREADSHEET_EPOCH + dt.timedelta(days=int(number))
    if 19_000_101 <= number < 22_000_101:
        digits = str(int(number))
        return _date(digits[:4], digits[4:6], digits[6:])
    for seconds in (number, number / 1000):  # Unix time; pandas writes JSON in milliseconds
        if 3e8 <= seconds < 5e9:
            return dt.datetime.fromtimestamp(seconds, dt.UTC).date()
    return None
