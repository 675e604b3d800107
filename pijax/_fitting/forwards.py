"""Forwards and discount rates from put-call parity.

For European options of one expiry, with forward F and discount factor D,

    call - put = D (F - strike),

a line in the strike whose slope gives the rate and whose root is the forward. Real chains hold
stale quotes, so every fit here is robust: it starts from medians, then weighs each pair by its
spread and by Tukey's biweight of its residual.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_TUKEY = 4.685  # residuals beyond this many standard deviations get no weight
_MAD = 1.4826  # a normal standard deviation over its median absolute deviation
_REWEIGHTINGS = 10

# Mids that happen to lie on a line still move in ticks, so their scatter is taken to be at least
# this fraction of their half spread.
_LEAST_SCATTER = 0.25
_RATE_PRECISION = 0.001  # expiries are pooled until the standard error of their rate is this

_NEAR_THE_MONEY = 5  # pairs of an American expiry that are used: enough to outvote two stale ones
_MOST_PASSES = 12
_FORWARD_TOLERANCE = 1e-6
_NEWTON_STEPS = 8


class Pairs(NamedTuple):
    """Calls and puts of the same strike. `series` numbers their expiries from 0."""

    series: NDArray[np.intp]
    strike: Floats
    call: Floats
    put: Floats
    noise: Floats  # the half spread of call - put

    def take(self, rows: NDArray[np.intp]) -> "Pairs":
        return Pairs._make(field[rows] for field in self)

    def by_series(self) -> Iterator[tuple[int, NDArray[np.intp]]]:
        for series in np.unique(self.series):
            yield series, np.flatnonzero(self.series == series)


class CostOfCarry(NamedTuple):
    """Each series' forward from its yield q, and back, with cash dividends on top of the yield:

    F = e^((r - q) T) (S - sum of present value e^(q t) over the ex-dates t up to T).
    """

    spot: float
    maturities: Floats
    rates: Floats
    ex_dates: Floats
    present_values: Floats  # a row for each series, and 0 for a dividend after its expiry

    def forwards(self, yields: Floats) -> Floats:
        left = np.maximum(self.spot - self._paid(yields).sum(axis=1), 0)
        return left * np.exp((self.rates - yields) * self.maturities)

    def yields(self, forwards: Floats) -> Floats:
        """Newton's method on the log of S = F e^((q - r) T) + dividends, which is convex in q."""
        yields = self.rates - np.log(forwards / self.spot) / self.maturities
        for _ in range(_NEWTON_STEPS if self.ex_dates.size else 0):
            kept, paid = (
                forwards * np.exp((yields - self.rates) * self.maturities),
                self._paid(yields),
            )
            total = kept + paid.sum(axis=1)
            duration = (kept * self.maturities + paid @ self.ex_dates) / total
            yields = yields - np.log(total / self.spot) / duration
        return yields

    def _paid(self, yields: Floats) -> Floats:
        times = np.minimum(self.ex_dates, self.maturities[:, None])
        return self.present_values * np.exp(yields[:, None] * times)


def parity_rates(pairs: Pairs, maturities: Floats) -> tuple[Floats, Floats]:
    """The zero rate of each series and its standard error. NaN if no series has two strikes.

    A short expiry's discount factor is so near 1 that its slope says little about the rate. So
    expiries are pooled, from the shortest up, until together they fix it.
    """
    rates, precisions = np.zeros_like(maturities), np.zeros_like(maturities)
    for series, rows in pairs.by_series():
        if np.ptp(pairs.strike[rows]) > 0:
            discount, error = slope(pairs.take(rows))
            if discount > 0:
                rates[series] = -np.log(discount) / maturities[series]
                precisions[series] = (discount * maturities[series] / error) ** 2

    errors = np.full_like(maturities, np.nan)
    if not precisions.any():
        return errors, errors
    for pool in _pools(np.argsort(maturities), precisions):
        rates[pool] = np.average(rates[pool], weights=precisions[pool])
        errors[pool] = precisions[pool].sum() ** -0.5
    return rates, errors


def parity_forwards(pairs: Pairs, discounts: Floats) -> Floats:
    """The forward of each series from European quotes. NaN for a series with no pair."""
    implied = pairs.strike + (pairs.call - pairs.put) / discounts[pairs.series]
    return _consensus(pairs, implied, pairs.noise / discounts[pairs.series], len(discounts))


def inverse_forwards(pairs: Pairs, count: int) -> Floats:
    """The same from prices in units of the underlying, where call - put = 1 - strike / F."""
    ratio = 1 - (pairs.call - pairs.put)
    implied = pairs.strike / np.where(ratio > 0, ratio, np.nan)
    return _consensus(pairs, implied, pairs.noise * implied**2 / pairs.strike, count)


def american_forwards(
    pairs: Pairs,
    discounts: Floats,
    maturities: Floats,
    implied_vols: Callable[[Pairs, Floats], Floats],
) -> Floats:
    """The forward of each series from American quotes: that at which calls and puts agree in vol.

    `implied_vols(pairs, forwards)` gives a row for the calls and one for the puts, or NaN. Black's
    prices at those vols are free of the early-exercise premium, and so give a better forward by
    parity. The secant method finds where the two forwards are the same. Only strikes near the money
    are used: further out, one of each pair is nearly all exercise value.
    """
    if not pairs.strike.size:
        return np.full_like(discounts, np.nan)
    gap = np.abs(pairs.call - pairs.put)
    nearest = [rows[np.argsort(gap[rows])[:_NEAR_THE_MONEY]] for _, rows in pairs.by_series()]
    pairs = pairs.take(np.concatenate(nearest))

    forwards = parity_forwards(pairs, discounts)
    pairs = pairs.take(np.flatnonzero(np.isfinite(forwards[pairs.series])))
    last_step = last_miss = np.full_like(forwards, np.nan)
    for _ in range(_MOST_PASSES):
        deviations = implied_vols(pairs, forwards) * np.sqrt(maturities[pairs.series])
        forward, discount = forwards[pairs.series], discounts[pairs.series]
        call, put = discount * _black_call(forward, pairs.strike, deviations)
        european = pairs._replace(call=call, put=put - discount * (forward - pairs.strike))
        miss = np.nan_to_num(parity_forwards(european, discounts) - forwards)
        with np.errstate(divide="ignore", invalid="ignore"):
            stretch = last_step / (last_miss - miss)
        step = miss * np.where((stretch > 0.5) & (stretch < 2), stretch, 1)
        forwards, last_step, last_miss = forwards + step, step, miss
        pairs = pairs.take(
            np.flatnonzero(np.abs(step / forwards)[pairs.series] > _FORWARD_TOLERANCE)
        )
        if not pairs.strike.size:
            break
    return forwards


def _black_call(forward: Floats, strike: Floats, deviation: Floats) -> Floats:
    """Undiscounted, and in NumPy: a few hundred prices are not worth a compilation."""
    normal = np.vectorize(lambda x: math.erfc(-x / math.sqrt(2)) / 2, otypes=[float])
    with np.errstate(invalid="ignore"):
        upper = np.log(forward / strike) / deviation + deviation / 2
        return forward * normal(upper) - strike * normal(upper - deviation)


def fill_yields(yields: Floats, maturities: Floats) -> Floats:
    """Give series that have no pair the yield of their neighbours in time, or 0 if none has one."""
    known = np.flatnonzero(np.isfinite(yields))
    if not known.size:
        return np.zeros_like(yields)
    known = known[np.argsort(maturities[known])]
    # Linear in yield times time, from zero today, and at a constant yield after the last.
    times = np.append(0, maturities[known])
    within = np.minimum(maturities, times[-1])
    paid = np.interp(within, times, times * np.append(0, yields[known]))
    return np.where(np.isfinite(yields), yields, paid / within)


def _consensus(pairs: Pairs, implied: Floats, noise: Floats, count: int) -> Floats:
    """A robust mean, for each series, of the forwards that its pairs imply."""
    forwards = np.full(count, np.nan)
    for series, rows in pairs.by_series():
        rows = rows[implied[rows] > 0]
        if rows.size:
            forward = np.median(implied[rows])
            for _ in range(_REWEIGHTINGS):
                weights = _weights(implied[rows] - forward, noise[rows])
                forward = np.average(implied[rows], weights=weights)
            forwards[series] = forward
    return forwards


def slope(pairs: Pairs) -> tuple[float, float]:
    """The slope of put - call in the strike, and its standard error."""
    strike, gap = pairs.strike, pairs.put - pairs.call
    # Siegel's repeated median, which stands even if nearly half of the pairs are wrong.
    run = strike - strike[:, None]
    slopes = (gap - gap[:, None]) / np.where(run == 0, np.nan, run)
    rise = np.median(np.nanmedian(slopes, axis=1))
    residuals = gap - rise * strike
    residuals -= np.median(residuals)
    for _ in range(_REWEIGHTINGS):
        weights = _weights(residuals, pairs.noise)
        offsets = strike - np.average(strike, weights=weights)
        leverage = np.sum(weights * offsets**2)
        if np.ptp(strike[weights > 0]) == 0:
            return np.nan, np.nan
        rise = np.sum(weights * offsets * gap) / leverage
        residuals = gap - np.average(gap, weights=weights) - rise * offsets
    return rise, leverage**-0.5


def _weights(residuals: Floats, noise: Floats) -> Floats:
    """One over each pair's variance, tapering to nothing for outliers."""
    scatter = noise * max(_MAD * np.median(np.abs(residuals / noise)), _LEAST_SCATTER)
    return np.maximum(1 - (residuals / (_TUKEY * scatter)) ** 2, 0) ** 2 / scatter**2


def _pools(order: NDArray[np.intp], precisions: Floats) -> list[list[int]]:
    """Runs of series that each reach the precision. What is left joins the last run."""
    pools: list[list[int]] = []
    pool: list[int] = []
    for series in order:
        pool.append(series)
        if precisions[pool].sum() >= _RATE_PRECISION**-2:
            pools.append(pool)
            pool = []
    return [*pools[:-1], pools[-1] + pool] if pools else [pool]
