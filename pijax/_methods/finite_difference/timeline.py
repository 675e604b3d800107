"""The steps in time.

The dates cut the life into intervals. Shapes cannot depend on values, so there is a fixed number of
stages, each of the same number of steps, and they are dealt out among the intervals that are live.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.curve import Curve
from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._core.protocols import HasLocalVariance, ask

# The length of a step, over the mean in its interval: at the two kinds of end, and today.
_AT_A_KINK, _ELSEWHERE, _TODAY = 0.15, 1.15, 0.5
# The extra stages of the first interval, if it ends with a kink.
FIRST_KINK = 2


class Stage(NamedTuple):
    """A run of steps, backwards from `end`; with a leading axis, all of them, today's first."""

    start: Array  # of its interval
    end: Array
    begins: Array  # how far back through the interval's steps it begins, from 0 to 1
    spans: Array  # the fraction of those steps that it takes
    remoteness: Array  # from 0 for an interval that starts today, to 1 for a short one far ahead
    is_sharp: Array  # whether its interval ends with a kink or a jump in the value
    observed: Array  # whether it ends on the contract's schedule
    cash: Array | None  # the dividend at its end

    @classmethod
    def all(cls, option: Option, count: int) -> "Stage":
        dates = Dates.of(option, knots(option))
        lengths = jax.lax.stop_gradient(dates.ends - dates.starts)
        sharp = dates.observed.at[-1].set(True)
        if dates.dividends is not None and option.exercise == "american":
            sharp |= (dates.dividends > 0) & (option.kind > 0)
        # What a date leaves unsmooth is smoothed as the root of time, and so is the price's error.
        # But gamma feels a kink at the first date however soon that is, so it gets extra stages.
        weights, is_first = jnp.sqrt(lengths), jnp.cumsum(lengths > 0) == 1
        extra = jnp.where(is_first & (lengths > 0) & sharp, FIRST_KINK, 0)
        live = jnp.cumsum((lengths > 0) + extra, dtype=lengths.dtype)
        # The offset is no round number, so that a schedule of equal steps is not on a tie.
        spare = (count - live[-1]) * jnp.cumsum(weights) / jnp.sum(weights) + math.sqrt(0.2)
        ends = live + jnp.floor(spare)
        stages, index = jnp.diff(ends, prepend=0), np.arange(count, dtype=lengths.dtype)
        interval = jnp.searchsorted(ends, index, side="right", method="compare_all")
        later, spans = ends[interval] - 1 - index, 1 / stages[interval]
        cash = None if dates.dividends is None else dates.dividends[interval] * (later == 0)
        observed = dates.observed[interval] & (later == 0)
        start, end = dates.starts[interval], dates.ends[interval]
        remoteness = jnp.sqrt(
            jax.lax.stop_gradient((start - dates.times[0]) / (end - dates.times[0]))
        )
        return cls(start, end, later * spans, spans, remoteness, sharp[interval], observed, cash)

    def times(self, steps: int) -> Array:
        """From the stage's end back to its start.

        Steps are short just before a date, where the value has a kink and an exercise boundary
        moves fast, and short again near today, where the Greeks are read.
        """
        u = self.begins + self.spans * np.linspace(0, 1, steps + 1, dtype=self.end.dtype)
        first = jnp.where(self.is_sharp, _AT_A_KINK, _ELSEWHERE)
        last = jnp.minimum(jnp.where(self.is_sharp, 2, 1) * _TODAY + 3 * self.remoteness, 2 - first)
        # The cubic from 0 to 1 with those two slopes.
        passed = u * (first + u * (3 - 2 * first - last + u * (first + last - 2)))
        return self.end - (self.end - self.start) * passed


class Deflators(NamedTuple):
    """What turn a node's price, and an amount of cash, at some time into today's money."""

    stock: Array
    cash: Array

    @classmethod
    def at(cls, option: Option, time: Array) -> "Deflators":
        cash = option.discount(time)
        return cls(jnp.exp(-option.income(end=time)) if has_moving_nodes(option) else cash, cash)


def has_moving_nodes(option: Option) -> bool:
    """Nodes that follow the forward leave no drift, but a barrier or a local vol holds them."""
    return option.is_gaussian and not option.calendar.is_continuous


def knots(option: Option) -> list[Array]:
    """The times at which the pricing equation's coefficients jump."""
    levels = () if has_moving_nodes(option) else (option.market.rate, option.market.dividend_yield)
    found = [level.times[:-1] for level in levels if isinstance(level, Curve)]
    breaks = ask(option.model, HasLocalVariance)._breaks()
    return found if breaks is None else [*found, breaks]
