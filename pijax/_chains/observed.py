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
    every, market = chain.quotes, chain.market
    if market.date is None:
        market = market.replace(date=chain.date)
    has_no_bid = (every["status"] == "no market") & (every["bid"] == 0) & (every["ask"] > 0)
    offers = every[has_no_bid & _is_out_of_the_money(every)]
    pairs = _pairs(
        every if chain.style == "american" and chain._forwards_from_parity else every[:0]
    )
    firsts = quotes.drop_duplicates("maturity")
    times = firsts["maturity"].to_numpy(float)
    carry = quotes.groupby("maturity")[["rate", "forward"]].median().to_numpy(float)
    expiries = [
        Expiry._make(
            [name, time, *rates, *own, Ceilings(*unbid), Pairs(np.zeros(len(both[0]), int), *both)]
        )
        for name, time, rates, own, unbid, both in zip(
            _names(firsts, with_root=quotes["root"].nunique() > 1),
            # Rounded as the market's are, so that an ex-date on an expiry stays on it.
            times.astype(market.spot.dtype).tolist(),
            carry,
            _by_maturity(quotes, times, "strike kind bid mid ask bid_vol implied_vol ask_vol"),
            _by_maturity(offers, times, "strike ask kind"),
            _by_maturity(pairs, times, "strike mid mid_put noise"),
            strict=True,
        )
    ]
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


def _names(rows: pd.DataFrame, with_root: bool) -> list[str]:
    """Roots that settle at different hours share a date."""
    return [
        (date if isinstance(date, str) else f"{maturity:.4g} years") + f" {root}" * with_root
        for date, maturity, root in rows[["expiry", "maturity", "root"]].to_numpy()
    ]


def _by_maturity(rows: pd.DataFrame, times: np.ndarray, columns: str) -> list[np.ndarray]:
    """For each time, an array with a row for each of the columns."""
    table = rows.assign(kind=signs(rows["kind"]))[columns.split()].to_numpy(float).T
    maturities = rows["maturity"].to_numpy(float)
    return [table[:, maturities == time] for time in times]
