"""The steps from a chain's file to its result: find the facts, read the quotes, price, check."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

import pijax as pj
from pijax._books import term_structures
from pijax._books.columns import STYLES
from pijax._books.pricer import GREEKS, BatchPricer
from pijax._books.summary import span
from pijax._chains import checks, summary, vols
from pijax._chains.carry import Carry
from pijax._chains.contracts import has_expiries
from pijax._chains.listing import (
    Listing,
    are_in_coins,
    choose_underlying,
    find_listing,
    find_style,
    with_own_hours,
)
from pijax._chains.opening import ChainFile, Fact, open_chain
from pijax._chains.quotes import ADJUSTED, is_dated, quoted_as, read_quotes
from pijax._chains.settlement import Settlement, own_times
from pijax._chains.snapshot import Moment, choose_snapshot, given_moment
from pijax._chains.spot import find_spot
from pijax._io import dates
from pijax._io.cells import key
from pijax._io.files import Source
from pijax._io.read_options import ReadOptions
from pijax._io.table import Table

_COLUMNS = [
    *("expiry", "maturity", "strike", "kind", "bid", "ask", "mid", "forward", "implied_vol"),
    *GREEKS,
    *("status", "bid_vol", "ask_vol", "rate", "dividend_yield", "root", "style"),
]
_QUESTIONS = {
    "date": "the day of the quotes (--date YYYY-MM-DD)",
    "expiry": "the expiry (--expiry YYYY-MM-DD, or --column expiry=NAME)",
    "spot": "the price of the underlying (--spot)",
    "style": "the exercise style (--style european or --style american)",
    "rate": "the interest rate, which American quotes do not reveal (--rate or --curve)",
}


@dataclass(frozen=True)
class Given:
    """What the user says of the market. Each field is the argument of `read_chain`."""

    spot: float | None
    date: str | dt.date | None
    expiry: str | dt.date | None
    style: str | None
    underlying: str | None
    rate: float | None
    curve: pj.Curve | term_structures.Dated | None
    dividend_yield: float | None
    dividends: pj.Dividends | term_structures.Dated | None
    futures: bool | None
    prices_in: str | None

    def __post_init__(self) -> None:
        if self.spot is not None and not 0 < self.spot < math.inf:
            raise ValueError(f"--spot must be positive and finite, not {self.spot}")
        for option, number in (("--rate", self.rate), ("--dividend-yield", self.dividend_yield)):
            if number is not None and not math.isfinite(number):
                raise ValueError(f"{option} must be finite, not {number}")
        if self.style is not None and key(self.style) not in STYLES:
            raise ValueError(f"--style must be european or american, not {self.style!r}")
        if self.prices_in not in (None, "coins", "cash"):
            raise ValueError(f"--prices-in must be coins or cash, not {self.prices_in!r}")

    @property
    def has_rate(self) -> bool:
        return self.rate is not None or self.curve is not None


class Analysis(NamedTuple):
    quotes: pd.DataFrame
    pricer: vols.Pricer
    moment: Moment | None
    underlying: str
    summary: str
    doubts: list[str]
    forwards_from_parity: bool


def analyse(source: Source, options: ReadOptions, given: Given, engine: BatchPricer) -> Analysis:
    overridden = ["rate"] * given.has_rate
    overridden += ["dividend_yield", "forward"] * (given.dividend_yield is not None)
    file, listing, now = _one_market(open_chain(source, options, overridden), given)
    expiry = _find_expiry(file, listing, given)
    facts = _facts(file, listing, now, expiry, given)

    settlement = now and Settlement(listing, now, expiry.time if expiry else None)
    quotes = read_quotes(file, listing, settlement, expiry.day if expiry else None)
    if not quotes["status"].isin(["", ADJUSTED]).any():
        raise ValueError(f"no row can be read as a quote; in the first, {quotes['status'][0]}")
    if settlement and (hours := summary.settles(settlement)):
        facts["settles"] = hours
    doubts = list(summary.doubts_about_reading(file, quotes, listing, now, facts["style"]))

    today = now.day if now else None
    pricer = vols.Pricer(facts["spot"].value, facts["style"].value, engine, listing.on_futures)
    if given.curve is not None:
        pricer = replace(pricer, curve=term_structures.read_curve(given.curve, today))
    if given.dividends is not None:
        coming, count = term_structures.read_dividends(given.dividends, today)
        pricer, facts["cash"] = replace(pricer, dividends=coming), Fact(count, "--dividends")

    quotes["status"] = vols.screen(quotes)
    is_live = quotes["status"].isin(["", "no market", "crossed"])
    if is_live.any():
        live, carry = _priced(quotes[is_live], file, listing, given, pricer)
        doubts += checks.doubts(live, pricer, carry)
        quotes = pd.concat([live, quotes[~is_live].assign(implied_vol=np.nan)]).sort_index()
        facts |= {name: Fact(span(fact.value), fact.source) for name, fact in carry.items()}
    elif (quotes["status"] == "expired").any():
        doubts.append("Every quote has expired. The date may be wrong, or need a time: see --date.")
    quotes = quotes.assign(style=pricer.style).reindex(columns=_COLUMNS).infer_objects()
    told = summary.summarise(quotes, file, listing.underlying, facts, doubts)
    from_parity = "yield" in facts and facts["yield"].source.startswith("put-call parity")
    return Analysis(quotes, pricer, now, listing.underlying, told, doubts, from_parity)


def _priced(
    live: pd.DataFrame, file: ChainFile, listing: Listing, given: Given, pricer: vols.Pricer
) -> tuple[pd.DataFrame, dict[str, Fact]]:
    """The live quotes with their forwards, vols and Greeks, and the rates and yields used."""
    pricer = pricer.until(live["maturity"].max())
    if in_coins := are_in_coins(live, listing, given.prices_in):
        file.notes.append("Prices were in coins, and are now in the currency of the strikes.")
    if pricer.on_futures:
        file.notes.append("The options are on futures: Greeks are against each one's forward.")
    live, carry = Carry(live, pricer, in_coins).find(given.rate, given.dividend_yield)
    from_quotes = vols.from_vols if quoted_as(file.table) == "vol" else vols.from_prices
    return from_quotes(live, pricer), carry


def _one_market(file: ChainFile, given: Given) -> tuple[ChainFile, Listing, Moment | None]:
    """The rows of one underlying at one time."""
    quoted_as(file.table)  # a file with no quotes is refused before anything else is asked
    file, underlying = choose_underlying(file, given.underlying)
    listing = find_listing(file, underlying, given.futures, given.prices_in == "coins")
    if any(own_times(file.table, listing)):
        listing = with_own_hours(listing)
    wanted = None if given.date is None else given_moment(given.date, "--date", listing.exchange)
    file, now = choose_snapshot(file, listing.exchange, wanted)
    return file, listing, now


def _find_expiry(file: ChainFile, listing: Listing, given: Given) -> Moment | None:
    """The one expiry of a file that has none in its rows."""
    if has_expiries(file.table):
        if given.expiry is not None:
            raise ValueError("--expiry is for a file without expiries, and this one has them")
        return None
    if given.expiry is not None:
        return given_moment(given.expiry, "--expiry", listing.exchange)
    stated = file.stated("expiry")
    day = stated and dates.readings(stated.value).get(True)
    return Moment(day, None, stated.source) if stated and day else None


def _facts(
    file: ChainFile, listing: Listing, now: Moment | None, expiry: Moment | None, given: Given
) -> dict[str, Fact]:
    found = {
        "date": now and summary.when(now, listing),
        "expiry": expiry and summary.when(expiry, listing),
        "spot": find_spot(file, listing, given.spot),
        "style": find_style(file, listing, given.style and STYLES[key(given.style)]),
    }
    if quoted_as(file.table) == "vol" and not found["style"]:
        found["style"] = Fact("european", "the convention for quoted vols")
    facts = {name: fact for name, fact in found.items() if fact}
    _ask_for_the_rest(file.table, facts, given.has_rate or "rate" in file.table)
    return facts


def _ask_for_the_rest(table: Table, known: Mapping[str, Fact], has_rate: bool) -> None:
    """Ask for everything that is missing at once, so that one more run is enough."""
    needed = {
        "date": is_dated(table) or "expiry" in known,
        "expiry": is_dated(table) and not has_expiries(table),
        "spot": True,
        "style": True,
        "rate": not has_rate and "style" in known and known["style"].value == "american",
    }
    questions = [_QUESTIONS[name] for name in needed if needed[name] and name not in known]
    if questions:
        raise ValueError(f"the file does not give {', nor '.join(questions)}")
