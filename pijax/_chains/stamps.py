"""The dates and times in a chain's rows, on the exchange's clock, and the rows of one snapshot."""

import datetime as dt
import zoneinfo
from typing import NamedTuple

import pandas as pd

from pijax._chains.exchanges import Exchange
from pijax._io import dates, times
from pijax._io.cells import key, text
from pijax._io.read_options import AmbiguousError
from pijax._io.table import Table

_BETWEEN_SNAPSHOTS = dt.timedelta(seconds=30)
_SAME_DAY = dt.timedelta(hours=30)  # from a date's midnight, with room for a change of zone


class Stamps(NamedTuple):
    """Each row's moment, or NaT, from our column `name`."""

    moments: pd.Series
    name: str
    has_times: bool = False
    is_zoned: bool = False


def quote_stamps(table: Table, exchange: Exchange, zone: str | None) -> Stamps | None:
    """From the column `date`, at the times in `time` if it has none itself, or else from `time`."""
    dated = read_stamps(table, "date", exchange, zone) if "date" in table else None
    if dated and dated.moments.isna().all():
        dated = None
    if "time" not in table or (dated and dated.has_times):
        return dated
    # A column of last trades has dates for the stale ones alone, and those are not the chain's.
    cells = filter(text, table.cells("time").head(1000))
    if any(":" in text(cell) and not dates.readings(cell) for cell in cells) and not dated:
        return None
    timed = read_stamps(table, "time", exchange, zone, dated.moments if dated else None)
    if not dated:
        return timed if timed.moments.notna().any() else None
    # A time on another day than the date's is that of a download, or of a trade.
    if not timed.has_times or ((timed.moments - dated.moments).abs() > _SAME_DAY).any():
        return dated
    return timed._replace(moments=timed.moments.fillna(dated.moments))


def read_stamps(
    table: Table, name: str, exchange: Exchange, zone: str | None, days: pd.Series | None = None
) -> Stamps:
    """`zone` is that of times that name none, and `days` those of times with no date."""
    table = table.view()
    if days is None or table.holds_dates(name):
        days = pd.Series(table.dates(name), dtype="M8[s]")
    clocks = table.read(name, times.time_of_day)
    usual_zone = zoneinfo.ZoneInfo(zone) if zone else None

    def local(day: pd.Timestamp, clock: dt.time | None) -> dt.datetime | None:
        if clock is None or pd.isna(day):
            return None
        return exchange.local(dt.datetime.combine(day.date(), clock, clock.tzinfo or usual_zone))

    # Programs write a bare date as its midnight, in their own zone or the exchange's.
    midnight_counts = exchange.opens is None and "time" in key(table.heading(name))
    if all(clock is None or (is_midnight(clock) and not midnight_counts) for clock in clocks):
        return Stamps(days, name)
    moments = pd.Series(list(map(local, days, clocks)), dtype="M8[s]")
    if (moments.isna() | (moments == moments.dt.floor("D"))).all() and not midnight_counts:
        return Stamps(moments.fillna(days), name)
    is_zoned = bool(zone) or any(clock and clock.tzinfo for clock in clocks)
    return Stamps(moments.fillna(days), name, True, is_zoned)


def is_midnight(time: dt.time) -> bool:
    return time.replace(tzinfo=None) == dt.time()


def on_one_day(moments: pd.Series, given: dt.date | None) -> pd.Series:
    days = moments.dt.date
    present = sorted(days.dropna().unique())
    if len(present) == 1:
        return pd.Series(True, moments.index)
    if given not in present:
        raise AmbiguousError(
            f"the file has quotes of {len(present)} dates ({_listed(present)}): "
            "choose one with --date"
        )
    return (days == given) | moments.isna()


def at_one_time(moments: pd.Series, until: dt.time | None) -> pd.Series:
    """Of one day's snapshots, the last that had begun by the minute `until`."""
    ordered = moments.dropna().drop_duplicates().sort_values()
    starts = ordered[~(ordered.diff() <= _BETWEEN_SNAPSHOTS)].tolist()
    if len(starts) == 1:
        return pd.Series(True, moments.index)
    begun = [start for start in starts if until and start.floor("min").time() <= until]
    if not begun:
        raise AmbiguousError(
            f"the file has quotes of {len(starts)} times "
            f"({_listed([f'{start:%H:%M}' for start in starts])}): choose one, as in "
            f"--date {starts[-1]:%Y-%m-%dT%H:%M}"
        )
    is_later = moments >= starts[len(begun)] if len(begun) < len(starts) else False
    return ~((moments < begun[-1]) | is_later)


def _listed(items: list[object]) -> str:
    return ", ".join(map(str, items if len(items) <= 10 else [items[0], "...", items[-1]]))
