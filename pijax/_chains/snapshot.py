"""When a chain was quoted: from the user, a column, the text around the rows, or its last trade.

A file with several snapshots gives the rows of one. What nothing tells is asked for.
"""

import contextlib
import datetime as dt
import re
from typing import NamedTuple

from pijax._chains import columns, stamps
from pijax._chains.exchanges import Exchange
from pijax._chains.opening import ChainFile, from_column
from pijax._chains.stamps import Stamps
from pijax._io import dates, times
from pijax._io.cells import key
from pijax._io.read_options import AmbiguousError
from pijax._io.table import Table

_MINUTE = dt.timedelta(minutes=1)
_LONGEST_DOWNLOAD = dt.timedelta(hours=6)
# With this many trades in so long, the last of them tells the time of the quotes.
_BUSY_TRADES, _BUSY_SPAN = 5, 15 * _MINUTE
_CONTRACT = ("symbol", "root", "expiry", "maturity", "days", "strike", "kind")
_REPEATED_IN_SNAPSHOTS = 0.25  # with two snapshots, half of the rows repeat a contract


class Moment(NamedTuple):
    """On the exchange's clock. No `time` means the close.

    It `is_sure` unless it comes from a bare date, or from a time on an unknown clock.
    """

    day: dt.date
    time: dt.time | None
    source: str
    is_sure: bool = False


def given_moment(given: object, option: str, exchange: Exchange) -> Moment:
    """A date from the user, perhaps with a time, and that perhaps with a zone."""
    day = dates.date(given, option)
    try:
        time = times.time_of_day(given)
    except ValueError as error:
        raise ValueError(f"{option} {given!r} {error}: write as 2026-03-04T11:30-05:00") from None
    # Midnight is how programs write a bare date, but someone who types it for coins means it.
    midnight_counts = isinstance(given, str) and exchange.opens is None
    if time is None or (stamps.is_midnight(time) and not midnight_counts):
        return Moment(day, None, option, True)
    local = exchange.local(dt.datetime.combine(day, time))
    return Moment(local.date(), local.time(), option, True)


def choose_snapshot(
    file: ChainFile, exchange: Exchange, given: Moment | None
) -> tuple[ChainFile, Moment | None]:
    """The rows of one snapshot, and its moment. A `given` day keeps the file's time on that day."""
    found = None
    if stamped := _stamps(file, exchange, given):
        file, stamped = _one_snapshot(file, stamped, given)
        found = _from_stamps(file, stamped, exchange)
    found = found or _from_captions(file, exchange)
    if not (found and found.is_sure):
        found = _by_last_trade(file.table, exchange, found)
    if given and found and found.time and not given.time and given.day == found.day:
        return file, found._replace(source=f"--date, and the time in {found.source}")
    return file, given or found


def _stamps(file: ChainFile, exchange: Exchange, given: Moment | None) -> Stamps | None:
    table = file.table
    try:
        return stamps.quote_stamps(table, exchange, file.layout.zone)
    except AmbiguousError:
        # The user's date serves in place of a single one that can be read in two ways.
        cells = table.cells("date" if "date" in table else "time")
        if given and cells.astype(str).map(times.without_time).nunique() == 1:
            return None
        raise


def _one_snapshot(
    file: ChainFile, stamped: Stamps, given: Moment | None
) -> tuple[ChainFile, Stamps]:
    table, moments = columns.first_side(file.table), stamped.moments
    contracts = table.sheet.cells[[table.positions[n] for n in _CONTRACT if n in table]].astype(str)
    # Where no contract comes twice, such stamps only tell how stale each quote is.
    is_of_each_quote = stamped.name == "time" or "trade" in key(table.heading(stamped.name))
    is_one_download = stamped.has_times and moments.max() - moments.min() < _LONGEST_DOWNLOAD
    if (is_of_each_quote or is_one_download) and not contracts.duplicated().any():
        return file, stamped
    wanted = stamps.on_one_day(moments, given.day if given else None)
    if stamped.has_times and contracts[wanted].duplicated().mean() > _REPEATED_IN_SNAPSHOTS:
        until = (given.time or dt.time.max) if given else None
        wanted &= stamps.at_one_time(moments.where(wanted), until)
    return file.rows(wanted.to_numpy()), stamped._replace(moments=moments[wanted])


def _from_stamps(file: ChainFile, stamped: Stamps, exchange: Exchange) -> Moment:
    table, latest = file.table, stamped.moments.max().to_pydatetime()
    source = from_column(table, stamped.name)
    if stamped.moments.max() - stamped.moments.min() > _LONGEST_DOWNLOAD:
        source = f"the latest in {source}"
    if not stamped.has_times:
        # Cboe's bid_1545 is that of a quarter to four.
        clock = "bid" in table and re.fullmatch(r"bid([01]\d)([0-5]\d)", key(table.heading("bid")))
        if not clock:
            return Moment(latest.date(), None, source)
        latest = latest.replace(hour=int(clock[1]), minute=int(clock[2]))
        return _saved(latest, exchange, f"{source} and {from_column(table, 'bid')}", True)
    close = dt.datetime.combine(latest.date(), exchange.close_on(latest.date()))
    if exchange.opens and abs(latest - close) <= _MINUTE:
        return Moment(latest.date(), None, source, True)
    # Some options are quoted after the close, and through the night.
    if file.layout.times_are_of_quotes or key(table.heading(stamped.name)).startswith("quote"):
        return Moment(latest.date(), latest.time(), source, True)
    return _saved(latest, exchange, source, stamped.is_zoned)


def _from_captions(file: ChainFile, exchange: Exchange) -> Moment | None:
    stated, counted = file.stated("date"), _counted_from(file)
    days = dates.readings(stated.value) if stated else {}
    if counted and days:
        days = {True: min(days.values(), key=lambda day: abs(day - counted.day))}
    elif file.table.options.day_first in days:
        days = {True: days[bool(file.table.options.day_first)]}
    if stated and len(set(days.values())) == 1:
        with contextlib.suppress(ValueError):
            time = times.time_of_day(stated.value.replace("\t", " "))
            moment = dt.datetime.combine(next(iter(days.values())), time or exchange.closes)
            found = _saved(exchange.local(moment), exchange, stated.source, bool(moment.tzinfo))
            # East of the exchange, the user's clock is a day ahead for part of each day.
            return found if not counted or found.day <= counted.day else counted
    return counted


def _counted_from(file: ChainFile) -> Moment | None:
    """The day from which a heading such as "8 DEC 23 (31)" counts the days to its expiry."""
    expiry, count = file.stated("counted_to"), file.stated("days")
    if not expiry or not count or not (day := dates.readings(expiry.value).get(True)):
        return None
    today = day - dt.timedelta(days=int(count.value))
    return Moment(today, None, f"the days to expiry in {count.source}")


def _saved(moment: dt.datetime, exchange: Exchange, source: str, is_sure: bool) -> Moment:
    """A page saved while the exchange is shut shows the quotes of its last close."""
    day, time = exchange.last_quoted(moment)
    if day != moment.date():
        source += f" (the last close before its {moment:%Y-%m-%d %H:%M})"
    return Moment(day, time, source, is_sure)


def _by_last_trade(table: Table, exchange: Exchange, added: Moment | None) -> Moment | None:
    """A date that a user `added` is that of the download. The trades tell that of the quotes."""
    moments = None
    if "last_trade" in table:
        with contextlib.suppress(*[AmbiguousError] * bool(added)):
            moments = stamps.read_stamps(table, "last_trade", exchange, None).moments
    if moments is None or moments.isna().all():
        return added
    latest = moments.max().to_pydatetime()
    source = f"the latest trade in {from_column(table, 'last_trade')}"
    if added and latest.date() < added.day:
        return Moment(latest.date(), None, f"{source} ({added.source} says {added.day})")
    is_busy = moments[moments > latest - _BUSY_SPAN].nunique() >= _BUSY_TRADES
    if added and (added.day < latest.date() or not is_busy):
        return added
    is_open = exchange.last_quoted(latest + _BUSY_SPAN)[1] is not None
    return Moment(latest.date(), latest.time() if is_busy and is_open else None, source, is_busy)
