"""The time values at every node and time, by Richardson extrapolation over two grids.

The finer grid has twice the nodes and twice the steps.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._core.protocols import HasLocalVariance, ask
from pijax._methods.forward_equation.strikes import TERMS, Strikes, hat_means
from pijax._methods.forward_equation.times import Clock, timeline
from pijax._numerics.branching import cond_any
from pijax._numerics.linear import apply

# Where a dividend leaves less than this share of the forward, the nodes are scaled by this share.
_LEAST_LEFT = 0.2


class Sizes(NamedTuple):
    """Of the coarser grid."""

    nodes: int  # on each side of the forward
    steps: int
    samples: int  # of the vol, for each node of the finer grid


class Surface(NamedTuple):
    today: Array
    spot: Array
    strikes: Strikes
    # The ends of the steps, and in each step the forward's present value, net of dividends paid.
    times: Array
    stocks: Array
    # At the start, the middle and the end of each step.
    values: Array

    def at(self, option: Option) -> tuple[Array, Array]:
        """The time value in forwards with its derivatives in the spot, and the forward."""
        maturity, times = option.contract.maturity, self.times
        step = jnp.searchsorted(times[1:-1], maturity, side="right", method="compare_all")
        length = times[step + 1] - times[step]
        x = jnp.clip((maturity - times[step]) / jnp.where(length > 0, length, 1), -1, 2)
        parabola = jnp.stack([(1 - x) * (1 - 2 * x), 4 * x * (1 - x), x * (2 * x - 1)])

        forward = self.stocks[step] * jnp.exp(option.growth(start=self.today))
        rows, weights, offset = (
            part[0] for part in self.strikes.cubic((option.strike / forward)[None])
        )
        near = self.values[step, jnp.append(rows, 0)]
        # By put-call parity, in which the value at a strike of zero is the true forward's excess.
        weights = jnp.append(weights, jnp.minimum(option.kind, 0))
        return apply(apply(near, parabola).T, weights).at[0].add(offset), forward


def solve(option: Option, shortest: Array, longest: Array, sizes: Sizes) -> Surface:
    """For options whose lives lie between `shortest` and `longest`."""
    model, market = ask(option.model, HasLocalVariance), option.market
    today, spot = jax.lax.stop_gradient((market.time, market.spot))
    clock = Clock.of(option, shortest, longest, sizes.steps)
    times, dividends = timeline(option, clock.graded(shortest, sizes.steps))

    def growth(time: Array) -> Array:
        return jnp.exp(option.growth(today, time))

    # The nodes are close enough for the shortest option, and reach far enough for the longest.
    width = 0.7 * jnp.sqrt(clock.at(shortest))
    reach = jnp.fmin(4 + 8 * jnp.sqrt(clock.variances[-1]), 25)
    coarse, fine, sampled = (
        Strikes.of(width, reach, sizes.nodes * every) for every in (1, 2, 2 * sizes.samples)
    )

    def pay(state: tuple[Array, Array, Array], amount: Array) -> tuple[Array, Array, Array]:
        stock, rough, exact = state
        change = stock, amount, jnp.maximum(stock - amount, _LEAST_LEFT * stock)
        return change[2], coarse.after_dividend(rough, *change), fine.after_dividend(exact, *change)

    def half_step(carry: tuple[Array, Array], span: Array) -> tuple[tuple, tuple[Array, Array]]:
        stock, values = carry
        prices = stock * growth(jnp.mean(span)) * sampled.k[1:]
        variances = model._local_variance(span[0], span[1], prices)
        values = fine.step(values, hat_means(variances, sizes.samples)[:-1])
        return (stock, values), (values, variances)

    def step(state: tuple, row: tuple) -> tuple[tuple, tuple[Array, Array]]:
        start, end, (is_ex_date, amount) = row
        if market.dividends is not None:
            state = cond_any(
                is_ex_date, functools.partial(pay, state, amount / growth(start)), state
            )
        stock, rough, exact = state
        middle = (start + end) / 2
        spans = jnp.array([[start, middle], [middle, end]])
        (_, stepped), (later, variances) = jax.lax.scan(half_step, (stock, exact), spans)
        roughly = coarse.step(rough, hat_means(variances.sum(axis=0), 2 * sizes.samples)[:-1])

        before, after = _correction(exact, rough), _correction(stepped, roughly)
        values = [exact + before, later[0] + (before + after) / 2, stepped + after]
        return (stock, roughly, stepped), (stock, jnp.stack(values, axis=-1))

    start: tuple = spot, coarse.start(), fine.start()
    rows: tuple = times[:-1], times[1:], dividends
    _, by_step = jax.lax.scan(step, start, rows)
    return Surface(today, spot, fine, times, *by_step)


def _correction(fine: Array, coarse: Array) -> Array:
    """Richardson's, at the fine nodes. It fades in the far tails, where it would be too large."""
    gap = jnp.concatenate([fine[:1], fine[1::2]]) - coarse
    between = (9 * (gap[2:-2] + gap[3:-1]) - gap[1:-3] - gap[4:]) / 16
    between = jnp.pad(between, ((1, 2), (0, 0)))
    gap = jnp.concatenate([gap[:1], jnp.stack([gap[1:], between], axis=1).reshape(-1, TERMS)[:-1]])
    size, change = jax.lax.stop_gradient((jnp.abs(fine[:, :1]), jnp.abs(gap[:, :1])))
    return gap / 3 * jnp.where(change > 0, size / (size + 2 / 3 * change), 1)
