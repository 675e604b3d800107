"""The early-exercise premium of American quotes under a local vol.

With x = price / forward, a value in today's money obeys dV/dt + vol^2 x^2 / 2 d2V/dx2 = 0. That is
solved backward for a few strikes of each expiry, all at once, by Crank-Nicolson steps with the
splitting of Ikonen and Toivanen (2004) for exercise. The transposed steps give the Europeans.
The difference has little of the grid's error, and is interpolated to the other strikes.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pijax._fitting.host_market import Floats, HostMarket
from pijax._fitting.local_vol.grid import Grid, ImplicitStep, cubic_weights
from pijax._fitting.local_vol.smile import Smile

# Between the strikes that are solved for, in units of `Smile.place_of`.
_ANCHOR_SPACING = 0.45


class _Step(NamedTuple):
    start: float
    end: float
    euler: ImplicitStep
    # 2 for Crank-Nicolson. It is 1 for implicit Euler, which damps what a kink sets ringing.
    order: int
    # Takes values from after a dividend at `end` to before it.
    drop: sparse.csr_array | None


class Premium(NamedTuple):
    """One expiry's premiums at a few options, as shares of the European prices."""

    smile: Smile
    place: Floats
    kind: Floats
    share: Floats

    def __call__(self, strike: Floats, kind: Floats) -> Floats:
        found, place = np.zeros_like(strike), self.smile.place_of(strike)
        for side in {*kind} & {*self.kind}:
            places, shares = self.place[self.kind == side], self.share[self.kind == side]
            within = np.clip(place[kind == side], places[0], places[-1])
            near, weights = cubic_weights(places, within)
            found[kind == side] = np.sum(weights * shares[near], axis=1)
        return np.maximum(found, 0)


def premiums(
    smiles: Sequence[Smile], log_vols: Floats, market: HostMarket, grid: Grid, steps: int
) -> list[Premium]:
    """A lone expiry would take so many `steps`."""
    timeline = list(_timeline(smiles, log_vols, market, grid, steps))
    anchors = [_anchors(smile) for smile in smiles]
    maturity, strike, kind = np.hstack(
        [
            [np.full_like(place, smile.maturity), smile.strike_at(place), kind]
            for smile, (place, kind) in zip(smiles, anchors, strict=True)
        ]
    )
    gains = kind[:, None] * (market.forward(maturity)[:, None] * grid.k - strike[:, None])
    payoffs = market.discount(maturity)[:, None] * np.maximum(gains, 0)
    americans = _americans(timeline, grid, market, payoffs, maturity, strike, kind)
    europeans = _europeans(timeline, grid, payoffs, maturity)
    shares = (americans - europeans) / np.maximum(europeans, 1e-9 * strike)
    return [
        Premium(smile, place, kind, shares[maturity == smile.maturity])
        for smile, (place, kind) in zip(smiles, anchors, strict=True)
    ]


def _anchors(smile: Smile) -> Floats:
    """The places and kinds to solve for. They span each kind's quotes, and the pairs."""
    expiry, anchors = smile.expiry, []
    for kind in (-1, 1):
        quoted = smile.place_of(np.r_[expiry.strike[expiry.kind == kind], expiry.pairs.strike])
        if quoted.size:
            first, last = quoted.min() - 0.01, quoted.max() + 0.01
            places = np.linspace(first, last, max(2 + int((last - first) / _ANCHOR_SPACING), 4))
            anchors.append([places, np.full_like(places, kind)])
    return np.hstack(anchors)


def _timeline(
    smiles: Sequence[Smile], log_vols: Floats, market: HostMarket, grid: Grid, steps: int
) -> Iterator[_Step]:
    stops = market.with_ex_dates(np.array([0, *(smile.maturity for smile in smiles)]))
    for first, last in itertools.pairwise(stops):
        period = next(at for at, smile in enumerate(smiles) if smile.maturity >= last)
        log_levels, knots = np.log(smiles[period].levels), np.exp(log_vols[period])
        # The steps are shortest just before a kink.
        count = 2 + int(steps * (1 - first / last) ** 0.75)
        times = np.r_[first, last - (last - first) * np.linspace(1, 0, count + 1)[1:] ** 1.5]
        log_prices = np.log(market.forward((times[1:] + times[:-1]) / 2))[:, None] + grid.log_k
        variances = np.diff(times)[:, None] * np.interp(log_prices, log_levels, knots) ** 2
        for start, end, variance in zip(times, times[1:], variances, strict=False):
            order = 1 if end >= times[-2] else 2
            drop = None
            if end == last and (amount := market.dividend(end)):
                after = 1 + (grid.k - 1) * (1 + amount / market.forward(end))
                drop = grid.reading(np.clip(after, 0, grid.k[-1])).matrix
            yield _Step(start, end, ImplicitStep(grid, variance / order), order, drop)


def _americans(
    timeline: Sequence[_Step],
    grid: Grid,
    market: HostMarket,
    payoffs: Floats,
    maturity: Floats,
    strike: Floats,
    kind: Floats,
) -> Floats:
    # `income` is what exercise adds in a unit of time: the constraint's Lagrange multiplier.
    every_value, every_income = payoffs.copy(), np.zeros_like(payoffs)
    terms, starts = np.c_[kind, -kind * strike], np.array([step.start for step in timeline])

    def exercise_value(first: int, forward: Floats, discount: Floats) -> Floats:
        return terms[first:] @ (discount * np.array([forward * grid.k, np.ones_like(grid.k)]))

    rows = zip(timeline, market.forward(starts), market.discount(starts), strict=True)
    for step, forward, discount in reversed(list(rows)):
        first, length = int(np.searchsorted(maturity, step.end)), step.end - step.start
        value, income = every_value[first:], every_income[first:]
        if step.drop is not None:
            with_dividend = market.forward(step.end) + market.dividend(step.end)
            before = exercise_value(first, with_dividend, market.discount(step.end))
            value[:], income[:] = np.maximum(value @ step.drop.T, before), 0
        added = income * length
        held = step.euler.solve((step.order * value + added) * step.euler.mass) - added
        if step.order == 2:
            held -= value
        np.maximum(held, exercise_value(first, forward, discount), out=value)
        np.multiply(value - held, 1 / length, out=income)
    return every_value[:, grid.at_the_money]


def _europeans(timeline: Sequence[_Step], grid: Grid, payoffs: Floats, maturity: Floats) -> Floats:
    chances, values = np.eye(1, len(grid.k), grid.at_the_money)[0], np.zeros(len(maturity))
    for step in timeline:
        stepped = step.euler.mass * step.euler.solve(chances.copy())
        chances = stepped if step.order == 1 else 2 * stepped - chances
        chances = chances if step.drop is None else chances @ step.drop
        values[maturity == step.end] = payoffs[maturity == step.end] @ chances
    return values
