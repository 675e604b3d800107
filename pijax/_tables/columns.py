"""The usual names of each column and the usual words in it, and how a header is matched to them."""

import re
from collections.abc import Mapping, Sequence

from pijax._tables.cells import key
from pijax._tables.hints import AmbiguousError, Hints
from pijax._tables.sheet import Sheet

Names = Mapping[str, Sequence[str]]


def names(**spellings: str) -> dict[str, list[str]]:
    """Each of our columns with the names that files give it, the likeliest first."""
    return {ours: [key(name) for name in theirs.split(",")] for ours, theirs in spellings.items()}


USUAL = names(
    spot="spot, spot price, underlying price, stock price, underlying last, underlying close, "
    "stock price close, underlying value, s, s0",
    strike="strike, strike price, exercise price, k",
    kind="kind, option type, call put, put call, cp flag, cp, right, opt type, option typ, type, "
    "option right, side",
    style="style, exercise style, exercise type",
    maturity="maturity, time to maturity, time to expiry, time to expiration, years to expiry, "
    "years, ttm, tte, tau, t",
    days="days, days to expiry, days to expiration, days to maturity, dte",
    expiry="expiry, expiration, expiry date, expiration date, expire date, exp date, expiry dt, "
    "maturity date, option expiration, expires, exp",
    date="quote date, valuation date, as of, as of date, data date, date",
    rate="rate, risk free rate, interest rate, zero rate, r",
    dividend_yield="dividend yield, div yield, q, yield",
    vol="implied vol, implied volatility, impl volatility, iv, volatility, sigma, vol",
)

KINDS = {
    **dict.fromkeys(["call", "calls", "c", "ce", "calloption", "1", "1.0", "+1"], "call"),
    **dict.fromkeys(["put", "puts", "p", "pe", "putoption", "-1", "-1.0"], "put"),
}
STYLES = {
    **dict.fromkeys(["european", "euro", "eur", "eu", "e"], "european"),
    **dict.fromkeys(["american", "amer", "am", "a"], "american"),
}


def known_names(hints: Hints, *candidates: Names) -> set[str]:
    """Every name that marks a row as the header."""
    usual = {name for columns in candidates for theirs in columns.values() for name in theirs}
    return usual | {key(theirs) for theirs in hints.columns.values()}


def locate(sheet: Sheet, usual: Names, hints: Hints, mirrored: bool = False) -> dict[str, int]:
    """The position of each of our columns that the header has. The user's choices come first.

    A mirrored header has its names twice, in the order of the words Calls and Puts in or above it.
    """
    header = sheet.header
    sides = re.findall(r"\b(call|put)s\b", " ".join([sheet.title, *header]).casefold())
    right_side = sides[-1] + "_" if sides else "put_"
    positions = {ours: _chosen(header, theirs) for ours, theirs in hints.columns.items()}
    keys = [None if at in positions.values() else key(name) for at, name in enumerate(header)]
    for ours, spellings in usual.items():
        name = next((name for name in spellings if name in keys), None)
        if ours in positions or name is None:
            continue
        found = [at for at, candidate in enumerate(keys) if candidate == name]
        if len(found) > 1 and not mirrored:
            raise AmbiguousError(
                f"columns {found[0] + 1} and {found[1] + 1} are both named {header[found[0]]!r}: "
                f"choose one by its number, as in --column {ours}={found[0] + 1}"
            )
        positions[ours] = found[-1 if ours.startswith(right_side) else 0]
    return positions


def check_hints(hints: Hints, columns: Sequence[str]) -> None:
    """Refuse a hint about a column that is never read: it would do nothing, in silence."""
    fractions = ["vol", "rate", "dividend_yield"]
    for option, given, allowed in (
        ("--column", hints.columns, columns),
        ("--unit", hints.units, fractions),
    ):
        for name in given:
            if name not in allowed:
                raise ValueError(f"{option} takes one of {', '.join(allowed)}, not {name!r}")


def missing(ours: str, header: Sequence[str], also: str = "") -> ValueError:
    """The error for a column that the header lacks."""
    return ValueError(
        f"no column for {ours} among {_listed(header)}: name it with --column {ours}=NAME{also}"
    )


def _chosen(header: Sequence[str], theirs: str) -> int:
    for matches in (lambda name: name == theirs.strip(), lambda name: key(name) == key(theirs)):
        found = [at for at, name in enumerate(header) if matches(name)]
        if len(found) == 1:
            return found[0]
    if theirs.isdecimal() and 1 <= int(theirs) <= len(header):
        return int(theirs) - 1
    raise ValueError(
        f"--column: {theirs!r} is not the name or number of exactly one of {_listed(header)}"
    )


def _listed(header: Sequence[str]) -> str:
    return ", ".join(repr(name[:30]) for name in header[:30]) + ", ..." * (len(header) > 30)
