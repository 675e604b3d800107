"""The quotes of a chain that a model is fitted to."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pijax._core.market import Market
from pijax._fitting.forwards import Pairs
from pijax._fitting.host_market import Floats

# Half-spreads in vol: for a chain with no bid and ask, and the least that any quote is given.
_USUAL_NOISE, _LEAST_NOISE = 2e-3, 1e-4


class Ceilings(NamedTuple):
    """Options with an ask and no bid. They are not fitted, but no price should be above them."""

    strike: Floats
    ask: Floats
    kind: Floats


class Expiry(NamedTuple):
    """The quotes of one maturity, by increasing strike. A missing bid or ask is NaN."""

    name: str
    maturity: float
    rate: float
    forward: float
    strike: Floats
    kind: Floats
    bid: Floats
    mid: Floats
    ask: Floats
    bid_vol: Floats
    mid_vol: Floats
    ask_vol: Floats
    ceilings: Ceilings
    # Calls and puts near the money, if the forward was implied from American ones.
    pairs: Pairs

    @property
    def log_moneyness(self) -> Floats:
        return np.log(self.strike / self.forward)

    @property
    def at_the_money(self) -> float:
        """The vol at the forward."""
        return float(np.interp(0, self.log_moneyness, self.mid_vol))


@dataclasses.dataclass(frozen=True)
class Observed:
    """The expiries in order, and the market whose curves and dividends give their forwards."""

    market: Market
    american: bool
    expiries: list[Expiry]

    def each(self, name: str) -> Floats:
        """A number for each expiry."""
        return np.array([getattr(expiry, name) for expiry in self.expiries])

    def table(self, name: str) -> Floats:
        """A row for each expiry. A short row repeats its last strike and kind, with NaN quotes."""
        rows = [getattr(expiry, name) for expiry in self.expiries]
        return self.padded(rows, repeat=name in ("strike", "kind", "log_moneyness"))

    @staticmethod
    def padded(rows: Sequence[Floats], repeat: bool = False) -> Floats:
        width = max(map(len, rows))
        return np.array(
            [np.r_[row, np.full(width - len(row), row[-1] if repeat else np.nan)] for row in rows]
        )

    def inside(self, residuals: Floats) -> Floats:
        """From a table of errors in vol: 1 inside the spread, 0 outside, and NaN with no spread."""
        bid, mid, ask = (self.table(f"{name}_vol") for name in ("bid", "mid", "ask"))
        inside = (bid <= mid + residuals) & (mid + residuals <= ask)
        return np.where(np.isnan(bid + ask), np.nan, inside)

    @property
    def flat_market(self) -> Market:
        """With a rate and a yield for each row of a table, and no curves or cash dividends."""
        spot, rate = float(self.market.spot), self.each("rate")
        income = rate - np.log(self.each("forward") / spot) / self.each("maturity")
        return Market(spot, rate[:, None], income[:, None])

    @property
    def weights(self) -> Floats:
        """One over the squared half-spread. The tightest tenth count alike, so none rules alone."""
        noise = (self.table("ask_vol") - self.table("bid_vol")) / 2
        if np.isnan(noise).all():
            return np.full_like(noise, _USUAL_NOISE**-2)
        tight, usual = np.nanquantile(noise, [0.1, 0.5])
        return np.maximum(np.nan_to_num(noise, nan=usual), max(tight, _LEAST_NOISE)) ** -2
