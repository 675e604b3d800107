"""When a chain was quoted: from the user, a column, the text around the rows, or its last trade.

A file with several snapshots gives the rows of one. What nothing tells is asked for.
"""

import contextlib
import datetime as dt
import re
import zoneinfo
from typing import NamedTuple

import pandas as pd

from pijax._chains import columns
from pijax._chains.exchanges import Exchange
from pijax._chains.opening import ChainFile, from_column
from pijax._io import dates, times
from pijax._io.cells import key
from pijax._io.read_options import AmbiguousError
from pijax._io.table import Table

_MINUTE = dt.timedelta(minutes=1)
_BETWEEN_SNAPSHOTS = dt.timedelta(seconds=30)
_LONGEST_DOWNLOAD = dt.timedelta(hours=6)
# With this many trades in so long, the last of them tells the time of the quotes.
_BUSY_TRADES, _BUSY_SPAN = 5, 15 * _MINUTE
_CONTRACT = ("symbol", "root", "expiry", "maturity", "days", "strike", "kind")


class Moment(NamedTuple):
    """On the exchange's clock. No `time` means the close."""

    day: dt.date
    time: dt.time | None
    source: str


def given_moment(given: object, option: str, exchange: Exchange) -> Moment:
    """A date from the user, perhaps with a time, and that perhaps with a zone."""
    day = dates.date(given, option)
    try:
        time = times.time_of_day(given)
    except ValueError as error:
        raise ValueError(f"{option} {given!r} {error}: write as 2026-03-04T11:30-05:00") from None
    # Midnight is how programs write a bare date.
    if time is None or (_is_midnight(time) and not (isinstance(given, str) and not exchange.opens)):
        return Moment(day, None, option)
    local = exchange.local(dt.datetime.combine(day, time))
    return Moment(local.date(), local.time(), option)


def choose_snapshot(
    file: ChainFile, exchange: Exchange, given: Moment | None
) -> tuple[ChainFile, Moment | None]:
    """The rows of one snapshot, and its moment. A `given` day keeps the file's time on that day."""
    try:
        file, found = _from_columns(file, exchange, given)
    except AmbiguousError:
        # The user's date serves in place of a single one that can be read in two ways.
        stamps = [file.table.cells(name) for name in ("date", "time") if name in file.table]
        if not given or stamps[0].astype(str).nunique() > 1:
            raise
        found = None
    found = found or _from_captions(file, exchange)
    traded = _last_trade(file.table, exchange)
    if found and traded and traded.day < found.day and found.time is None:
        # A date that a user added is the day of the download. The trades tell that of the quotes.
        found = Moment(traded.day, None, f"{traded.source} ({found.source} says {found.day})")
    elif traded and (not found or (found.day == traded.day and found.source.endswith("'date'"))):
        found = found if found and (found.time or not traded.time) else traded
    if given and found and found.time and not given.time and given.day == found.day:
        return file, found._replace(source=f"--date, and the time in {found.source}")
    return file, given or found


def _from_columns(
    file: ChainFile, exchange: Exchange, given: Moment | None
) -> tuple[ChainFile, Moment | None]:
    table = columns.first_side(file.table)
    stamps, name = _stamps(file, exchange)
    if stamps.isna().all():
        return file, None
    has_times, source = name.endswith("*"), from_column(table, name.rstrip("*"))
    of_quotes = file.layout.times_are_of_quotes or "'quote" in source.lower().replace("[", "")
    contracts = table.sheet.cells[[table.positions[n] for n in _CONTRACT if n in table]].astype(str)
    is_recent = has_times and (of_quotes or stamps.max() - stamps.min() < _LONGEST_DOWNLOAD)
    if not is_recent or contracts.duplicated().any():
        wanted = _on_one_day(stamps, given)
        if has_times and contracts[wanted].duplicated().any():
            wanted &= _at_one_time(stamps.where(wanted), given)
        file, stamps = file.rows(wanted.to_numpy()), stamps[wanted]

    latest = stamps.max().to_pydatetime()
    if not has_times:
        # Cboe's bid_1545 is that of a quarter to four.
        clock = "bid" in table and re.fullmatch(r"bid([01]\d)([0-5]\d)", key(table.heading("bid")))
        if not clock:
            return file, Moment(latest.date(), None, source)
        latest = latest.replace(hour=int(clock[1]), minute=int(clock[2]))
        return file, _saved(latest, exchange, f"{source} and {from_column(table, 'bid')}")
    close = dt.datetime.combine(latest.date(), exchange.close_on(latest.date()))
    if exchange.opens and abs(latest - close) <= _MINUTE:
        return file, Moment(latest.date(), None, source)
    if of_quotes:
        return file, Moment(latest.date(), latest.time(), source)
    return file, _saved(latest, exchange, source)


def _stamps(file: ChainFile, exchange: Exchange) -> tuple[pd.Series, str]:
    """Each row's moment, and the column that gave it, with a star if it has times of day."""
    table = file.table.view()
    days = pd.Series(table.dates("date") if "date" in table else None, range(len(table)), "M8[s]")
    for name in ("date", "time"):
        if name not in table:
            continue
        own = pd.Series(table.dates(name), dtype="M8[s]") if table.holds_dates(name) else days
        stamps = _with_times(table, name, own, exchange, file.layout.zone)
        # A time on another day than the date's is that of a download, or of a trade.
        elsewhen = ((stamps - days).abs() > pd.Timedelta(hours=30)).any()
        if stamps.notna().any() and not elsewhen:
            return stamps.fillna(days), name + "*"
        if days.isna().all() and own.notna().any() and name == "time":
            return own, name
    return days, "date"


def _with_times(
    table: Table, name: str, days: pd.Series, exchange: Exchange, zone: str | None = None
) -> pd.Series:
    """The days at the column's times, on the exchange's clock. All NaT if it has no times."""
    clocks = table.view().read(name, times.time_of_day)
    midnight_counts = exchange.opens is None and key(table.heading(name)).count("time")
    if all(clock is None or (_is_midnight(clock) and not midnight_counts) for clock in clocks):
        return pd.Series(None, days.index, "M8[s]")

    def local(day: pd.Timestamp, clock: dt.time | None) -> dt.datetime | None:
        if clock is None or pd.isna(day):
            return None
        tzinfo = clock.tzinfo or (zoneinfo.ZoneInfo(zone) if zone else None)
        return exchange.local(dt.datetime.combine(day.date(), clock, tzinfo))

    return pd.Series(map(local, days, clocks), days.index, "M8[s]")


def _on_one_day(stamps: pd.Series, given: Moment | None) -> pd.Series:
    days = stamps.dt.date
    present = sorted(days.dropna().unique())
    if len(present) == 1:
        return pd.Series(True, stamps.index)
    if not given or given.day not in present:
        raise AmbiguousError(
            f"the file has quotes of {len(present)} dates ({_listed(present)}): "
            "choose one with --date"
        )
    return (days == given.day) | stamps.isna()


def _at_one_time(stamps: pd.Series, given: Moment | None) -> pd.Series:
    """The last snapshot that had begun by the given time, which without one is the day's last."""
    ordered = stamps.dropna().drop_duplicates().sort_values()
    starts = ordered[~(ordered.diff() <= _BETWEEN_SNAPSHOTS)].dt.floor("min").tolist()
    until = dt.datetime.combine(starts[0].date(), (given and given.time) or dt.time.max)
    begun = [start for start in starts if start <= until]
    if len(starts) == 1:
        return pd.Series(True, stamps.index)
    if not given or not begun:
        raise AmbiguousError(
            f"the file has quotes of {len(starts)} times "
            f"({_listed([f'{start:%H:%M}' for start in starts])}): choose one, as in "
            f"--date {starts[-1]:%Y-%m-%dT%H:%M}"
        )
    following = [*starts, pd.Timestamp.max][len(begun)]
    return ~((stamps < begun[-1]) | (stamps >= following))


def _from_captions(file: ChainFile, exchange: Exchange) -> Moment | None:
    stated = file.stated("date")
    if not stated:
        return None
    readings = dates.readings(stated.value)
    if len(set(readings.values())) == 2 and file.table.options.day_first is not None:
        readings = {True: readings[file.table.options.day_first]}
    if len(set(readings.values())) == 1:
        day = next(iter(readings.values()))
        with contextlib.suppress(ValueError):
            time = times.time_of_day(stated.value.replace("\t", " "))
            moment = dt.datetime.combine(day, exchange.closes if time is None else time)
            return _saved(exchange.local(moment), exchange, stated.source)
    return None


def _saved(moment: dt.datetime, exchange: Exchange, source: str) -> Moment:
    """A page saved while the exchange is shut shows the quotes of its last close."""
    day, time = exchange.last_quoted(moment)
    if day != moment.date():
        source += f" (the last close before its {moment:%Y-%m-%d %H:%M})"
    return Moment(day, time, source)


def _last_trade(table: Table, exchange: Exchange) -> Moment | None:
    if "last_trade" not in table:
        return None
    try:
        days = pd.Series(table.view().dates("last_trade"), dtype="M8[s]")
    except AmbiguousError:
        return None
    stamps = _with_times(table, "last_trade", days, exchange)
    source = f"the latest trade in {from_column(table, 'last_trade')}"
    if stamps.isna().all():
        return Moment(days.max().date(), None, source) if days.notna().any() else None
    latest = stamps.max().to_pydatetime()
    is_busy = stamps[stamps > latest - _BUSY_SPAN].nunique() >= _BUSY_TRADES
    is_open = exchange.last_quoted(latest + _BUSY_SPAN)[1] is not None
    return Moment(latest.date(), latest.time() if is_busy and is_open else None, source)


def _is_midnight(time: dt.time) -> bool:
    return time.replace(tzinfo=None) == dt.time()


def _listed(items: list[object]) -> str:
    return ", ".join(map(str, items if len(items) <= 10 else [items[0], "...", items[-1]]))
