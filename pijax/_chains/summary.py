"""The few lines that tell what was used for a chain, and where it came from."""

from collections.abc import Iterator, Mapping

import pandas as pd

from pijax._books.summary import Tally, describe, describe_columns
from pijax._chains import columns, vendors
from pijax._chains.listing import Listing, listed_style
from pijax._chains.opening import ChainFile, Fact
from pijax._chains.quotes import columns_read, quoted_as
from pijax._chains.settlement import Settlement
from pijax._chains.snapshot import Moment

_SOON = 5 / 365  # within this of expiry, a few hours move a vol


def summarise(
    quotes: pd.DataFrame,
    file: ChainFile,
    underlying: str,
    facts: Mapping[str, Fact],
    doubts: list[str],
) -> str:
    expiries = quotes["expiry"].nunique() or quotes["maturity"].nunique()
    on = f" on {underlying}" if underlying else ""
    headline = (
        f"{len(quotes):,} quote{'s' * (len(quotes) != 1)}{on}, "
        f"{expiries} {'expiry' if expiries == 1 else 'expiries'}, {file.layout.name} layout"
    )
    lines = [
        f"{name:<7} {describe(fact.value)}, from {fact.source}" for name, fact in facts.items()
    ]
    if file.layout is vendors.PLAIN or quoted_as(file.table) != "bid":
        lines.append(f"columns {describe_columns(file.table, columns_read(file.table))}")
    lines.append(f"status  {Tally(quotes['status'])}")
    checks = [f"Check: {doubt}" for doubt in doubts]
    return "\n".join([*checks, headline, *(f"  {line}" for line in lines), *file.notes])


def when(moment: Moment, listing: Listing) -> Fact:
    time = f" {moment.time:%H:%M} {listing.exchange.clock}" if moment.time else ""
    return Fact(f"{moment.day}{time}", moment.source)


def settles(settlement: Settlement) -> Fact | None:
    """The hours of settlement, unless all times run from one close to another."""
    exchange, hours = settlement.listing.exchange, sorted(settlement.hours.items())
    if not hours or (not settlement.now.time and [h for h, _ in hours] == [exchange.closes]):
        return None
    listed = ", ".join(
        f"{hour:%H:%M}" + (f" ({' '.join(sorted(roots)[:4])})" if all(roots) and hours[1:] else "")
        for hour, roots in hours[:4]
    )
    source = "the contract's terms"
    if settlement.given or (not exchange.opens and exchange.is_assumed):
        source = "the expiry"
    elif exchange.is_assumed:
        source = "assumption: a time in the expiry overrides it"
    return Fact(f"{listed} {exchange.clock}", source)


def doubts_about_reading(
    file: ChainFile, quotes: pd.DataFrame, listing: Listing, now: Moment | None, style: Fact
) -> Iterator[str]:
    """Those that need no pricing."""
    table = file.table
    bids, asks = columns.unread_bids_and_asks(table.sheet, table.positions)
    if quoted_as(table) == "price" and bids + asks and not table.options.columns:
        headings = ", ".join(repr(table.sheet.header[at]) for at in (bids + asks)[:8])
        yield (
            f"The prices are from {columns.first_side(table).heading('price')!r}, though the file "
            f"has {headings}. For those, give --column bid=NAME --column ask=NAME."
        )
    listed = listed_style(listing)
    if listing.product and listed and listed.value != style.value:
        yield (
            f"The style is {style.value}, from {style.source}, but options on {listing.underlying} "
            f"are {listed.value}: see --style."
        )
    read = quotes[quotes["status"] == ""]
    if (
        now
        and not now.is_sure
        and file.stated("days")
        and read["maturity"].between(0, _SOON, "right").any()
    ):
        yield (
            f"The title's time names no zone, and was taken for {listing.exchange.clock}. "
            "It matters for the first expiry: give it as --date YYYY-MM-DDTHH:MM."
        )
    repeated = read.duplicated(["root", "maturity", "strike", "kind"], keep=False)
    mids = read[repeated].groupby(["root", "maturity", "strike", "kind"])["mid"]
    differ = (mids.transform("max") > 1.25 * mids.transform("min")).sum()
    if differ > len(read) / 4:
        yield (
            f"{differ:,} quotes repeat a contract at another price. The file may mix dates, "
            "expiries or underlyings: name their column with --column date=NAME, expiry=NAME or "
            "underlying=NAME."
        )
