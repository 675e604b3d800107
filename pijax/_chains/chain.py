"""An option chain: from a file as someone saved it to implied vols and Greeks."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

import pijax as pj
from pijax._books import maturities, term_structures
from pijax._books.columns import STYLES, check_read_options
from pijax._books.percentages import OptionTable
from pijax._books.pricer import GREEKS, BatchPricer
from pijax._books.summary import Tally, describe, describe_columns, span
from pijax._chains import layouts, snapshot, vols
from pijax._chains.carry import Carry
from pijax._chains.layouts import LAYOUTS, PLAIN, Layout
from pijax._chains.quotes import columns_read, has_expiries, is_dated, quoted_as, read_quotes
from pijax._chains.snapshot import Fact
from pijax._io import dates, headers
from pijax._io.cells import key
from pijax._io.files import Source, read_sheet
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


@dataclass(frozen=True, eq=False)
class Chain:
    """The quotes on one underlying on one day, with their implied vols and Greeks.

    Attributes:
        quotes: A row for each quote, in the file's order. `status` is "ok", or the reason why
            the row has no `implied_vol`.
        spot: The price of the underlying.
        date: The day of the quotes. None if the file gives times to expiry and no date.
        style: "european" or "american".
        summary: What was used and where it came from, for people to read.
    """

    quotes: pd.DataFrame = field(repr=False)
    spot: float
    date: dt.date | None
    style: str
    summary: str = field(repr=False)

    def __str__(self) -> str:
        return self.summary


def read_chain(
    source: Source,
    spot: float | None = None,
    date: str | dt.date | None = None,
    rate: float | pj.Curve | None = None,
    style: str | None = None,
    *,
    dividend_yield: float | None = None,
    dividends: pj.Dividends | term_structures.Dated | None = None,
    curve: pj.Curve | term_structures.Dated | None = None,
    expiry: str | dt.date | None = None,
    underlying: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    method: Any = None,
    accuracy: str = "standard",
) -> Chain:
    """Read an option chain, and find its forwards, implied vols and Greeks.

    The layout is recognised by its contents. Arguments override the file, and messages name them
    as the options of `pijax chain` (`--spot` is `spot`).

    Args:
        source: A CSV, TSV, xlsx, JSON or Parquet file, or a DataFrame.
        spot: The price of the underlying.
        date: The day of the quotes. Of a file with several days, the one to read.
        rate: The continuously compounded rate, or a `Curve`. For European chains it can be left to
            put-call parity.
        style: "european" or "american".
        dividend_yield: A fixed yield, in place of forwards from put-call parity.
        dividends: Cash dividends: `Dividends`, a file or DataFrame of ex-dates and amounts, a
            mapping or pairs of them, or text such as "2026-02-09:0.26,2026-05-11:0.26".
        curve: Zero rates in place of `rate`: a `Curve`, or any form that `dividends` takes.
        expiry: The expiry, for a file that does not hold it.
        underlying: Of a file with several underlyings, the one to read.
        columns: The file's names for our columns, as in `{"strike": "Basispreis"}`.
        units: "percent" or "fraction" for vols and rates, as in `{"vol": "percent"}`.
        decimal: "point" or "comma", where 1,234 could be either number.
        day_first: Whether 01/02/2026 is in February, where no date in the file tells.
        encoding: The encoding of a text file that is neither Unicode nor Western.
        sheet: The sheet of a workbook that has several tables.
        method: As for `price`.
        accuracy: As for `price`.

    Raises:
        ValueError: If something needed is neither given nor in the file, or if the file can be
            read in two ways. A bad row is no error: it gets a status.
    """
    if rate is not None and curve is not None:
        raise ValueError("give --rate or --curve, and not both")
    if isinstance(rate, pj.Curve):
        rate, curve = None, rate
    _check_numbers(spot, rate, dividend_yield)
    if style is not None and key(style) not in STYLES:
        raise ValueError(f"--style must be european or american, not {style!r}")
    given_date = None if date is None else dates.date(date, "--date")
    given_expiry = None if expiry is None else dates.date(expiry, "--expiry")
    options = ReadOptions(columns or {}, units or {}, decimal, day_first, encoding, sheet)

    given = {"rate": rate if curve is None else curve, "dividend_yield": dividend_yield}
    given["forward"] = dividend_yield
    table, layout = _open(source, options, [name for name in given if given[name] is not None])
    quoted = quoted_as(table)
    table, underlying = snapshot.choose_underlying(table, underlying)
    table, today = snapshot.choose_date(table, layout, given_date)
    found = {
        "date": today,
        "expiry": _find_expiry(table, layout, given_expiry),
        "spot": snapshot.find_spot(table, layout, spot),
        "style": snapshot.find_style(table, layout, underlying, style and STYLES[key(style)]),
    }
    if quoted == "vol" and not found["style"]:
        found["style"] = Fact("european", "the convention for quoted vols")
    known = {name: fact for name, fact in found.items() if fact}
    _ask_for_the_rest(table, known, has_rate=given["rate"] is not None or "rate" in table)
    value = {name: fact.value for name, fact in known.items()}

    quotes, notes = read_quotes(table, layout, value.get("date"), value.get("expiry"))
    faults = quotes["status"][quotes["status"] != ""]
    if len(faults) == len(quotes):
        raise ValueError(f"no row can be read as a quote; in the first, {faults.iloc[0]}")
    pricer = vols.Pricer(value["spot"], value["style"], BatchPricer(method, accuracy))
    if curve is not None:
        pricer = replace(pricer, curve=term_structures.read_curve(curve, value.get("date")))
    if dividends is not None:
        coming, count = term_structures.read_dividends(dividends, value.get("date"))
        pricer, known["cash"] = replace(pricer, dividends=coming), Fact(count, "--dividends")
    quotes["status"] = vols.screen(quotes)
    is_live = quotes["status"].isin(["", "no market", "crossed"])
    if is_live.any():
        carry = Carry(quotes[is_live], pricer)
        live, carried = carry.find(rate, dividend_yield, layout.priced_in_underlying)
        live = (vols.from_vols if quoted == "vol" else vols.from_prices)(live, pricer)
        quotes = pd.concat([live, quotes[~is_live].assign(implied_vol=np.nan)]).sort_index()
        known |= {name: Fact(span(fact.value), fact.source) for name, fact in carried.items()}
    quotes = quotes.assign(style=value["style"]).reindex(columns=_COLUMNS).infer_objects()

    summary = _summary(quotes, table, layout, underlying, known, notes)
    return Chain(quotes, value["spot"], value.get("date"), value["style"], summary)


def _check_numbers(spot: float | None, rate: float | None, dividend_yield: float | None) -> None:
    if spot is not None and not 0 < spot < math.inf:
        raise ValueError(f"--spot must be positive and finite, not {spot}")
    for option, number in (("--rate", rate), ("--dividend-yield", dividend_yield)):
        if number is not None and not math.isfinite(number):
            raise ValueError(f"{option} must be finite, not {number}")


def _open(source: Source, options: ReadOptions, overridden: list[str]) -> tuple[Table, Layout]:
    check_read_options(options, list(PLAIN.columns))
    known = headers.known_names(options, *(layout.columns for layout in LAYOUTS))
    sheet = read_sheet(source, known.union(*map(layouts.marks_of, LAYOUTS)), options)
    layout = layouts.recognise(sheet.header)
    if options.day_first is None:
        options = replace(options, day_first=layout.day_first)
    located = headers.locate(sheet, layout.columns, options, layout.mirrored)
    table = OptionTable(sheet, {n: at for n, at in located.items() if n not in overridden}, options)
    maturities.sort_out_dates(table)
    return table, layout


def _find_expiry(table: Table, layout: Layout, given: dt.date | None) -> Fact | None:
    """The one expiry of a file that has none in its rows."""
    if has_expiries(table):
        if given:
            raise ValueError("--expiry is for a file without expiries, and this one has them")
        return None
    if given:
        return Fact(given, "--expiry")
    found = snapshot.heading_fact(table, layout, "expiry")
    return Fact(dates.date(found.value, "the expiry"), found.source) if found else None


def _ask_for_the_rest(table: Table, known: Mapping[str, Fact], has_rate: bool) -> None:
    """Ask for everything that is missing at once, so that one more run is enough."""
    needed = {
        "date": is_dated(table),
        "expiry": is_dated(table) and not has_expiries(table),
        "spot": True,
        "style": True,
        "rate": not has_rate and "style" in known and known["style"].value == "american",
    }
    questions = [_QUESTIONS[name] for name in needed if needed[name] and name not in known]
    if questions:
        raise ValueError(f"the file does not give {', nor '.join(questions)}")


def _summary(
    quotes: pd.DataFrame,
    table: Table,
    layout: Layout,
    underlying: str,
    known: Mapping[str, Fact],
    notes: list[str],
) -> str:
    expiries = quotes["expiry"].nunique() or quotes["maturity"].nunique()
    headline = (
        f"{len(quotes):,} quotes{f' on {underlying}' if underlying else ''}, "
        f"{expiries} {'expiry' if expiries == 1 else 'expiries'}, {layout.name} layout"
    )
    lines = [
        f"{name:<7} {describe(fact.value)}, from {fact.source}" for name, fact in known.items()
    ]
    if layout is PLAIN:
        lines.append(f"columns {describe_columns(table, columns_read(table))}")
    if layout.priced_in_underlying:
        notes = [*notes, "Prices were in coins, and are now in the currency of the strikes."]
    # Over a tenth of the spot, and half of it a year, is more than any dividend explains.
    years = quotes["maturity"]
    if (quotes["dividend_yield"].abs() * years > 0.1 + years / 2).mean() > 0.25:
        notes = [*notes, "The forwards are far from the spot. Check it, or give it with --spot."]
    lines.append(f"status  {Tally(quotes['status'])}")
    return "\n".join([headline, *(f"  {line}" for line in lines), *table.sheet.notes, *notes])
