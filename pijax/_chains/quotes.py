"""From a vendor's table to one row for each quote, under pijax's names."""

import contextlib
import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from pijax._books import maturities
from pijax._chains.columns import first_side, sides
from pijax._chains.contracts import Contracts, has_expiries, stated_expiries
from pijax._chains.listing import Listing
from pijax._chains.opening import ChainFile
from pijax._chains.settlement import Settlement
from pijax._io import headers
from pijax._io.cells import key
from pijax._io.table import Floats, Table

ADJUSTED = "adjusted contract"


def quoted_as(table: Table) -> str:
    """Which of "bid" (with its ask), "price" and "vol" the quotes are taken from."""
    side = first_side(table)
    offered = [name for name in ("bid", "price", "vol") if name in side]
    if "bid" in offered and "ask" not in side:
        offered.remove("bid")
    if not offered:
        others = " (and ask=NAME), or give a price or a vol in the same way"
        raise headers.missing("ask" if "bid" in side else "bid", table.sheet.header, others)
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


def read_quotes(
    file: ChainFile, listing: Listing, settlement: Settlement | None, expiry: dt.date | None
) -> pd.DataFrame:
    """The quotes in the file's order, with a `status` where one is unreadable.

    There is no `settlement` without a date. `expiry` is for a file that has none in its rows.
    """
    quoted, frames = quoted_as(file.table), []
    overruled: dict[str, list[str]] = {}
    for side, table in sides(file.table).items():
        contracts = Contracts(table, overruled)
        strikes = contracts.strikes(file.layout.strike_divisor)
        kinds = contracts.kinds(side, needed=quoted != "vol")
        expiries, years = _times(contracts, settlement, expiry)
        frame = pd.DataFrame(
            {
                "root": contracts.roots(),
                "expiry": maturities.iso(expiries),
                "maturity": years,
                "strike": strikes,
                "kind": kinds,
                **_prices(table, quoted),
                **_carry(table),
            }
        )
        table.fault(contracts.are_adjusted(listing), ADJUSTED)
        frames.append(frame.assign(status=table.faults))
    file.notes.extend(
        f"The symbol overrules {column} in {len(cases):,} quotes, such as {cases[0]}."
        for column, cases in overruled.items()
    )
    quotes = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    return quotes.assign(root=quotes["root"].replace("", listing.underlying))


def _times(
    contracts: Contracts, settlement: Settlement | None, expiry: dt.date | None
) -> tuple[maturities.Days, Floats]:
    """Dates come before stated times to expiry, which are often rounded or stale."""
    table = contracts.table
    stated = [name for name in ("maturity", "days") if name in table]
    chosen = [name for name in stated if name in table.options.columns]
    if settlement and not chosen and (expiry is not None or has_expiries(table)):
        expiries = contracts.expiries(expiry)
        return expiries, settlement.years(table, expiries, contracts.roots())
    years = maturities.stated_years(table, (chosen or stated)[0])
    if has_expiries(table):
        return stated_expiries(table), years
    days = np.where(np.abs(years) < 1000, np.round(years * maturities.DAYS_A_YEAR), np.nan)
    today = np.datetime64(settlement.now.day if settlement else None, "D")
    return today + days.astype("timedelta64[D]"), years


def _prices(table: Table, quoted: str) -> dict[str, Any]:
    prices: dict[str, Any] = dict.fromkeys(["bid", "ask", "mid", "implied_vol"], np.nan)
    prices["vendors_vol"] = _vendors_vols(table) if quoted != "vol" else np.nan
    if quoted == "bid":
        bid, ask = table.numbers("bid", required=False), table.numbers("ask", required=False)
        return prices | {"bid": bid, "ask": ask, "mid": bid / 2 + ask / 2}
    ours = "mid" if quoted == "price" else "implied_vol"
    return prices | {ours: table.numbers(quoted, required=False)}


def _vendors_vols(table: Table) -> Floats | float:
    """They only check ours, so their unit is left open and a bad one spoils nothing."""
    # Beside a price, "Vol" is usually the volume.
    if "vol" in table and key(table.heading("vol")) not in ("vol", "callvol", "putvol"):
        with contextlib.suppress(ValueError):
            return table.view().read("vol", table.number_parser("vol")).astype(float)
    return np.nan


def _carry(table: Table) -> dict[str, Any]:
    names = ("rate", "dividend_yield", "forward")
    carry = {name: table.numbers(name, required=name == "rate") for name in names if name in table}
    if "forward" in carry:
        table.fault(carry["forward"] <= 0, "forward must be positive")
    return carry
