"""One expiry as the local-vol fit sees it: the levels of its vols, and a band for each quote."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pijax._fitting import host_black
from pijax._fitting.host_market import Floats, HostMarket
from pijax._fitting.observed import Expiry

_LEVELS = 25
# How far the levels reach past the quotes, in units of `Smile.place_of`.
_MARGIN = 0.1
# The narrowest half-spread in vol, as a share of the vol.
LEAST_WIDTH = 5e-4


class Bands(NamedTuple):
    """Black's standard deviations of the Europeans: each band's middle, and half of its width."""

    middle: Floats
    width: Floats
    # Those of the three prices; NaN where a price has none.
    bid: Floats
    mid: Floats
    ask: Floats


class Smile:
    """Arrays have the quotes first, and then the ceilings."""

    def __init__(self, expiry: Expiry, market: HostMarket) -> None:
        self.expiry, self.maturity, ceilings = expiry, expiry.maturity, expiry.ceilings
        self.forward = float(market.forward(self.maturity))
        self.strike = np.r_[expiry.strike, ceilings.strike]
        self.kind, self.k = np.r_[expiry.kind, ceilings.kind], self.strike / self.forward
        self.is_quoted = np.arange(len(self.k)) < len(expiry.strike)
        # Rows of bids, mids and asks, undiscounted and in units of the forward.
        prices = np.c_[[expiry.bid, expiry.mid, expiry.ask], np.outer([0, 0.5, 1], ceilings.ask)]
        self.prices = prices / (self.forward * market.discount(self.maturity))
        # About the standard deviation at the money. It is rounded, so that the levels and the
        # grid stay where they are as a quote moves a little.
        self.deviation = 2 ** (np.round(np.log2(expiry.at_the_money**2 * self.maturity)) / 2)
        # The levels span the quotes, and at least a standard deviation to either side.
        spanned = np.r_[self.place_of(expiry.strike), -0.8, 0.8]
        self.level_places = np.linspace(spanned.min() - _MARGIN, spanned.max() + _MARGIN, _LEVELS)
        self.levels = self.strike_at(self.level_places)

    @property
    def has_spreads(self) -> bool:
        return not np.isnan(self.expiry.bid + self.expiry.ask).all()

    def place_of(self, strike: Floats) -> Floats:
        """The distance from the forward, on a scale that draws in the wings."""
        return np.arcsinh(np.log(strike / self.forward) / self.deviation)

    def strike_at(self, place: Floats) -> Floats:
        return self.forward * np.exp(self.deviation * np.sinh(place))

    def first_guess(self) -> Floats:
        """Log vols that are steeper than the implied ones. A running median drops stale quotes."""
        quoted = self.place_of(self.expiry.strike), np.log(self.expiry.mid_vol)
        implied = np.pad(np.interp(self.level_places, *quoted), 2, "edge")
        implied = np.median(sliding_window_view(implied, 5), axis=1)
        return 1.5 * implied - np.interp(0, self.level_places, implied) / 2

    def bands(self, premiums: Floats) -> Bands:
        """`premiums` are those for early exercise, as shares of the European prices."""
        intrinsic = np.maximum(self.kind * (1 - self.k), 0)
        bid, mid, ask = host_black.implied_deviation(
            self.k, self.prices / (1 + premiums) - intrinsic
        )
        two_sided = ~np.isnan(bid + ask)
        middle = np.where(two_sided, (bid + ask) / 2, mid)
        width = np.fmax(ask - middle, middle - bid)
        if (known := two_sided & self.is_quoted).any():
            width[np.isnan(width)] = np.median(width[known])
        return Bands(middle, np.fmax(width, LEAST_WIDTH * middle), bid, mid, ask)
