"""A `Market` in NumPy, for the fits that run on the host in double precision."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pijax._core.curve import Curve
from pijax._core.market import Market

Floats = NDArray[np.float64]


class HostMarket(NamedTuple):
    """Today is time 0. Each curve is its knots, and the integral of its rate up to each."""

    spot: float
    rate: tuple[Floats, Floats]
    dividend_yield: tuple[Floats, Floats]
    ex_dates: Floats
    amounts: Floats

    @classmethod
    def of(cls, market: Market) -> "HostMarket":
        cash = market.dividends
        times, amounts = np.array([cash.times, cash.amounts] if cash else [[], []], float)
        curves = _integrated(market.rate), _integrated(market.dividend_yield)
        return cls(float(market.spot), *curves, times[times > 0], amounts[times > 0])

    def discount(self, time: Any) -> Floats:
        return np.exp(-np.interp(time, *self.rate))

    def growth(self, time: Any) -> Floats:
        """The factor by which the forward grows, leaving out cash dividends."""
        return np.exp(np.interp(time, *self.rate) - np.interp(time, *self.dividend_yield))

    def forward(self, time: Any) -> Floats:
        """On an ex-date, it is that after the drop."""
        paid = np.less_equal.outer(self.ex_dates, time).T @ (
            self.amounts / self.growth(self.ex_dates)
        )
        return (self.spot - paid.T) * self.growth(time)

    def with_forwards(self, maturities: Floats, forwards: Floats) -> "HostMarket":
        """The market whose yield is changed to give these forwards."""
        market, times = self, np.union1d(self.dividend_yield[0], maturities)
        # Cash dividends grow at the yield too, so one correction is not quite enough.
        for _ in range(4):
            excess = np.log(market.forward(maturities) / forwards)
            more = np.interp(times, np.r_[0, maturities], np.r_[0, excess])
            totals = np.interp(times, *market.dividend_yield) + more
            market = market._replace(dividend_yield=(times, totals))
        return market

    def dividend(self, time: float) -> float:
        """The cash that is paid at exactly this time."""
        return float(self.amounts[self.ex_dates == time].sum())

    def with_ex_dates(self, times: Floats) -> Floats:
        """Increasing times, and the ex-dates between the first and the last of them."""
        between = (self.ex_dates > times[0]) & (self.ex_dates < times[-1])
        return np.union1d(times, self.ex_dates[between])


def _integrated(level: Any) -> tuple[Floats, Floats]:
    """The last forward rate runs on, to a knot that no maturity reaches."""
    knots = (level.times, level.values) if isinstance(level, Curve) else ([1], [level])
    times, rates = np.array(knots, float)
    times, totals = np.r_[0, times], np.r_[0, times * rates]
    last = (totals[-1] - totals[-2]) / (times[-1] - times[-2])
    return np.r_[times, times[-1] + 1000], np.r_[totals, totals[-1] + 1000 * last]
