"""From a vendor's table to one row for each quote, under pijax's names."""

import contextlib
import datetime as dt
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pijax._books import columns, maturities
from pijax._chains import snapshot, symbols
from pijax._chains.layouts import Layout
from pijax._io import headers
from pijax._io.read_options import AmbiguousError
from pijax._io.table import Table

_OF_A_SIDE = ("symbol", "bid", "ask", "price", "vol")


def sides(table: Table) -> dict[str | None, Table]:
    """A table for calls and one for puts where they share rows, else the table under None."""
    present = [s for s in ("call", "put") if any(f"{s}_{name}" in table for name in _OF_A_SIDE)]
    if not present or "kind" in table:
        return {None: table}
    return {s: table.view(**{name: f"{s}_{name}" for name in _OF_A_SIDE}) for s in present}


def quoted_as(table: Table) -> str:
    """Which of "bid" (with its ask), "price" and "vol" the quotes are taken from."""
    side = next(iter(sides(table).values()))
    offered = [name for name in ("bid", "price", "vol") if name in side]
    if "bid" in offered and "ask" not in side:
        offered.remove("bid")
    if not offered:
        others = " (and ask=NAME), or give a price or a vol in the same way"
        raise headers.missing("bid", table.sheet.header, others)
    chosen = {name.removeprefix("call_").removeprefix("put_") for name in table.options.columns}
    return next((name for name in offered if name in chosen), offered[0])


def columns_read(table: Table) -> list[str]:
    """The columns that give the contracts and their quotes."""
    quoted = ["bid", "ask"] if quoted_as(table) == "bid" else [quoted_as(table)]
    names = ["expiry", "maturity", "days", "strike", "kind"]
    names += [side + name for side in ("", "call_", "put_") for name in quoted]
    return [name for name in names if name in table]


def is_dated(table: Table) -> bool:
    """Whether the table tells its expiries only as dates, so that today's date is needed."""
    return "maturity" not in table and "days" not in table


def has_expiries(table: Table) -> bool:
    side = next(iter(sides(table).values()))
    return "expiry" in table or any(_symbols(side))


def read_quotes(
    table: Table, layout: Layout, today: dt.date | None, expiry: dt.date | None
) -> tuple[pd.DataFrame, list[str]]:
    """The quotes in the file's order, with a `status` where one is unreadable, and remarks."""
    disagreements: dict[str, list[str]] = {}
    frames = [
        _contracts(side, kind, layout, today, expiry, disagreements)
        .assign(**_prices(side, quoted_as(table)), **_carry(side))
        .assign(status=side.faults)
        for kind, side in sides(table).items()
    ]
    quotes = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    notes = [
        f"The symbol overrules {column} in {len(cases):,} quotes, such as {cases[0]}."
        for column, cases in disagreements.items()
    ]
    return quotes, notes


def _symbols(table: Table) -> list[symbols.Symbol | None]:
    if "symbol" not in table:
        return [None] * len(table)
    return list(table.view().read("symbol", symbols.parse))


def _contracts(
    table: Table,
    kind: str | None,
    layout: Layout,
    today: dt.date | None,
    expiry: dt.date | None,
    disagreements: dict[str, list[str]],
) -> pd.DataFrame:
    parsed = _symbols(table)

    def term(name: str, read: Callable[[Table], NDArray[Any]], default: object) -> NDArray[Any]:
        return _term(table, parsed, name, read, default, disagreements)

    if "strike" not in table and not any(parsed):
        raise headers.missing("strike", table.sheet.header)
    strikes = term("strike", lambda t: t.numbers("strike") / layout.strike_divisor, None)
    strikes = strikes.astype(float)
    table.fault(strikes <= 0, "strike must be positive")

    # A table of vols needs no kind: a call and a put have the same one.
    kindless = kind is None and "kind" not in table and not any(parsed)
    if kindless and quoted_as(table) != "vol":
        raise headers.missing("kind", table.sheet.header)
    kinds = term("kind", lambda t: t.words("kind", columns.KINDS), "" if kindless else kind)

    stated = [name for name in ("maturity", "days") if name in table]
    chosen = [name for name in stated if name in table.options.columns]
    by_date = today is not None and not chosen and (expiry is not None or has_expiries(table))
    if by_date:
        expiries = term("expiry", lambda t: t.dates("expiry"), expiry).astype("datetime64[D]")
        early = np.array([symbols.days_early(s) if s else 0 for s in parsed])
        years = maturities.years_between(np.datetime64(today), expiries)
        years -= early / maturities.DAYS_A_YEAR
    else:
        years = maturities.stated_years(table, (chosen or stated)[0])
        expiries = _expiries_beside(table, parsed, today, years)

    return pd.DataFrame(
        {
            "root": snapshot.roots(table),
            "expiry": maturities.iso(expiries),
            "maturity": years,
            "strike": strikes,
            "kind": kinds,
        }
    )


def _term(
    table: Table,
    parsed: list[symbols.Symbol | None],
    name: str,
    read: Callable[[Table], NDArray[Any]],
    default: object,
    disagreements: dict[str, list[str]],
) -> NDArray[Any]:
    """One term of each contract: the symbol's if it has one, else the column's or the default."""
    has_symbol = np.array([symbol is not None for symbol in parsed])
    values = np.full(len(table), default, dtype=object)
    if name in table:
        aside = table.view()
        # A column that is only a cross-check is not worth a question to the user.
        with contextlib.suppress(*[AmbiguousError] * bool(has_symbol.all())):
            values = read(aside).astype(object)
        table.fault(~has_symbol, aside.faults)
    elif default is None:
        table.fault(~has_symbol, "the symbol is not that of an option")
    for row, symbol in enumerate(parsed):
        if symbol is None:
            continue
        value = getattr(symbol, name)
        if name in table and pd.notna(values[row]) and values[row] != value:
            case = f"{table.cells('symbol')[row]!r} beside {values[row]}"
            disagreements.setdefault(snapshot.from_column(table, name), []).append(case)
        values[row] = value
    return values


def _expiries_beside(
    table: Table, parsed: list[symbols.Symbol | None], today: dt.date | None, years: NDArray[Any]
) -> maturities.Days:
    """Dates to show where the times to expiry are given as numbers."""
    if any(parsed):
        return np.array([s.expiry if s else None for s in parsed], dtype="datetime64[D]")
    if "expiry" in table:
        return table.view().dates("expiry")
    days = np.where(np.abs(years) < 1000, np.round(years * maturities.DAYS_A_YEAR), np.nan)
    return np.datetime64(today, "D") + days.astype("timedelta64[D]")


def _prices(table: Table, quoted: str) -> dict[str, Any]:
    prices: dict[str, Any] = dict.fromkeys(["bid", "ask", "mid", "implied_vol"], np.nan)
    if quoted == "bid":
        bid, ask = table.numbers("bid", required=False), table.numbers("ask", required=False)
        return prices | {"bid": bid, "ask": ask, "mid": (bid + ask) / 2}
    ours = "mid" if quoted == "price" else "implied_vol"
    return prices | {ours: table.numbers(quoted, required=False)}


def _carry(table: Table) -> dict[str, Any]:
    names = ("rate", "dividend_yield", "forward")
    carry = {name: table.numbers(name, required=name == "rate") for name in names if name in table}
    if "forward" in carry:
        table.fault(carry["forward"] <= 0, "forward must be positive")
    return carry
