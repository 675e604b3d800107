"""Times of day and their zones, as people and programs spell them beside a date."""

import contextlib
import datetime as dt
import re
import zoneinfo

from pijax._io.cells import text

# People write EST in summer too, so an abbreviation stands for a place and not for an offset.
_PLACES = {
    "America/New_York": "et est edt hne hae",
    "America/Chicago": "ct cst cdt",
    "America/Denver": "mt mst mdt",
    "America/Los_Angeles": "pt pst pdt",
    "Europe/London": "bst",
    "Europe/Berlin": "cet cest mez mesz",
    "Asia/Kolkata": "ist",
    "Asia/Hong_Kong": "hkt",
    "Asia/Singapore": "sgt",
    "Asia/Tokyo": "jst",
    "UTC": "utc gmt z",
}
_ZONES = {name: place for place, names in _PLACES.items() for name in names.split()}
_MORNING, _AFTERNOON = r"a\.? ?m\b\.?|上午|午前|오전", r"p\.? ?m\b\.?|下午|午後|오후"
_OFFSET = r"(?P<sign>[+-])(?P<hours>\d{1,2})(?::?(?P<minutes>\d\d))?"
# Chinese, Japanese and Korean put the zone or the half of the day first. Danish has "kl. 7.34".
_TIME = re.compile(
    rf"(?:(?P<zone>(?:gmt|utc)[+-]\d{{1,2}}) )?(?:(?:{_MORNING})|(?P<late>{_AFTERNOON}))? ?"
    r"(?:(?<=\d)t|(?<![\d:.]))(?P<hour>\d{1,2})(?::| h |(?:(?<=kl. \d)|(?<=kl. \d\d))\.)"
    r"(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    rf" ?(?:(?P<am>{_MORNING})|(?P<pm>{_AFTERNOON}))?(?P<rest>.*)",
    re.IGNORECASE | re.DOTALL,
)
_LONGEST = 100
_SPREADSHEET_EPOCH = dt.datetime(1899, 12, 30)


def without_time(spelled: str) -> str:
    """The text before the time of day."""
    found = _search(spelled)
    return spelled[: found.start()] if found else spelled


def time_of_day(cell: object) -> dt.time | None:
    """The time in a cell, with its zone if it names one. None if it has no time."""
    if isinstance(cell, dt.datetime):
        return cell.timetz()
    if (counted := from_count(cell)) is not None:
        return counted.timetz() if counted.tzinfo or counted.time() != dt.time() else None
    found = _search(text(cell))
    if not found:
        return None
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if hour <= 12 and (found["am"] or found["pm"] or found["late"]):
        hour = hour % 12 + 12 * (not found["am"])
    if hour > 23 or minute > 59 or second > 59:
        raise ValueError("has an impossible time of day")
    return dt.time(hour, minute, second, tzinfo=_zone(found["zone"] or found["rest"]))


def from_count(cell: object) -> dt.datetime | None:
    """A spreadsheet's days, or Unix time in seconds, milliseconds, microseconds or nanoseconds.

    Their ranges do not overlap for the years from 1980 to 2100.
    """
    spelled = f"{cell:f}" if isinstance(cell, float) else text(cell)
    if not re.fullmatch(r"[0-9]{5,19}([.,][0-9]*)?", spelled):
        return None
    count = float(spelled.replace(",", "."))
    if 20_000 <= count < 80_000:
        return _SPREADSHEET_EPOCH + dt.timedelta(seconds=round(count * 86_400))
    for seconds in (count, count / 1e3, count / 1e6, count / 1e9):
        if 3e8 <= seconds < 5e9:
            return dt.datetime.fromtimestamp(int(seconds), dt.UTC)
    return None


def _search(spelled: str) -> re.Match[str] | None:
    return _TIME.search(spelled[:_LONGEST].replace("\N{MINUS SIGN}", "-"))


def _zone(spelled: str) -> dt.tzinfo | None:
    spelled = re.sub(r"(?i)^\W*(uhr|h)\b", "", spelled).strip(" ,.()[]")
    if not spelled:
        return None
    if offset := re.match(rf"(?i)(?:gmt|utc)? ?{_OFFSET}(?!\d)", spelled):
        ahead = dt.timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
        if ahead <= dt.timedelta(hours=14):
            return dt.timezone(-ahead if offset["sign"] == "-" else ahead)
    name = _ZONES.get(spelled.lower(), spelled)
    if re.fullmatch(r"UTC|[A-Za-z]+(/[A-Za-z_-]+){1,2}", name):
        with contextlib.suppress(zoneinfo.ZoneInfoNotFoundError, OSError, ValueError):
            return zoneinfo.ZoneInfo(name)
    raise ValueError("has an unknown time zone")
