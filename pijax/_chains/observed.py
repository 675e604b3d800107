"""From a chain to the quotes that are fitted."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pijax._books.terms import signs
from pijax._fitting.forwards import Pairs
from pijax._fitting.observed import Ceilings, Expiry, Observed

if TYPE_CHECKING:
    from pijax._chains.chain import Chain

# Enough to outvote two stale ones.
_PAIRS = 5


def fitted_quotes(chain: "Chain") -> pd.DataFrame:
    """Those with a vol that are out of the money, where the spread in vol is the narrower."""
    quotes = chain.quotes[chain.quotes["status"] == "ok"]
    if quotes.empty:
        raise ValueError("no quote has an implied vol, so there is nothing to fit: see pijax chain")
    outside = _is_out_of_the_money(quotes)
    # A file of calls alone, or of puts, has nothing else on one side of the forward.
    one_kind = quotes.groupby("maturity")["kind"].transform("nunique") == 1
    unopposed = ~outside.groupby(quotes["maturity"]).transform("any")
    return quotes[outside | one_kind | unopposed].sort_values(["maturity", "strike"])


def observe(chain: "Chain", quotes: pd.DataFrame) -> Observed:
    """`quotes` are the chain's `fitted_quotes`."""
    every = chain.quotes
    has_no_bid = (every["status"] == "no market") & (every["bid"] == 0) & (every["ask"] > 0)
    offers = every[has_no_bid & _is_out_of_the_money(every)]
    pairs = _pairs(
        every if chain.style == "american" and chain._forwards_from_parity else every[:0]
    )
    several_roots = quotes["root"].nunique() > 1
    expiries = [
        _expiry(
            rows, offers[offers["maturity"] == at], pairs[pairs["maturity"] == at], several_roots
        )
        for at, rows in quotes.groupby("maturity")
    ]
    market = chain.market
    if market.date is None:
        market = market.replace(date=chain.date)
    return Observed(market, chain.style == "american", expiries)


def _is_out_of_the_money(quotes: pd.DataFrame) -> pd.Series:
    return (quotes["kind"] == "call") == (quotes["strike"] >= quotes["forward"])


def _pairs(quotes: pd.DataFrame) -> pd.DataFrame:
    """For each maturity, the strikes nearest to the money that have both a call and a put."""
    quotes = quotes[quotes["status"] == "ok"]
    calls, puts = (quotes[quotes["kind"] == kind] for kind in ("call", "put"))
    both = calls.merge(puts, on=["maturity", "root", "strike"], suffixes=("", "_put"))
    spread = ((both["ask"] - both["bid"]) ** 2 + (both["ask_put"] - both["bid_put"]) ** 2) ** 0.5
    size = both["mid"] + both["mid_put"]
    both = both.assign(
        noise=(spread / 2).fillna(0.02 * size).clip(lower=1e-6 * size),
        distance=(both["mid"] - both["mid_put"]).abs(),
    )
    return both.sort_values("distance").groupby("maturity").head(_PAIRS)


def _expiry(
    rows: pd.DataFrame, offers: pd.DataFrame, pairs: pd.DataFrame, several_roots: bool
) -> Expiry:
    def floats(frame: pd.DataFrame, *columns: str) -> list[np.ndarray]:
        return [frame[column].to_numpy(float) for column in columns]

    date, maturity, root = (rows[name].iloc[0] for name in ("expiry", "maturity", "root"))
    name = date if isinstance(date, str) else f"{maturity:.4g} years"
    return Expiry._make(
        [
            # Roots that settle at different hours share a date.
            f"{name} {root}" if several_roots else name,
            float(maturity),
            *map(np.median, floats(rows, "rate", "forward")),
            *floats(rows, "strike"),
            signs(rows["kind"]),
            *floats(rows, "bid", "mid", "ask", "bid_vol", "implied_vol", "ask_vol"),
            Ceilings._make([*floats(offers, "strike", "ask"), signs(offers["kind"])]),
            Pairs(np.zeros(len(pairs), int), *floats(pairs, "strike", "mid", "mid_put", "noise")),
        ]
    )
