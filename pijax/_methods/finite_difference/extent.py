"""Where each stage's nodes lie: over what the spot can reach, and crowded where the value bends.

Every size is rounded to a step, so that near inputs have the very same mesh. Differences of prices
are then as smooth as the derivatives by autodiff.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option
from pijax._core.protocols import HasLocalVariance, ask
from pijax._methods.finite_difference.mesh import Extent, arcsinh
from pijax._methods.finite_difference.timeline import Stage, has_moving_nodes
from pijax._methods.tails import farthest

# The nodes are about even within so many standard deviations of the spot: few for an interval that
# starts today, where the Greeks are read, and more for a later one. These were tuned on random
# books of Americans, and the errors change little with them.
_EVEN_TODAY, _EVEN_LATER = 0.25, 1.2
# Likewise around a kink, in units of the distance over which it has been smoothed.
_EVEN_AT_KINK = 3.5
_SHARPEST = 0.02  # standard deviations; a kink that is sharper has too little area to matter
_PROBES = 24  # on each side of the spot, where a local vol is looked at
_OFFSET = math.sqrt(0.2)  # keeps the steps off the round numbers that people price


def extents(option: Option, stages: Stage, reach: float) -> Extent:
    """In today's prices, if the nodes follow the forward. Only a barrier moves under autodiff."""
    held, stages = jax.lax.stop_gradient((option, stages))
    spread, down, up = map(_rounded_size, _spreads(held, stages, reach))
    even = _rounded_size(jnp.minimum(_EVEN_TODAY + 2 * stages.remoteness, _EVEN_LATER))
    # Nodes any closer than this would have only rounding between their values.
    scale = jnp.maximum(even * spread, float(jnp.finfo(option.dtype).eps) ** (1 / 3))
    step, growth = spread / 8, held.growth(end=stages.end)
    moved = growth if has_moving_nodes(option) else jnp.zeros_like(growth)

    centre = held.strike * jnp.exp(_rounded(held.moneyness + _OFFSET * step, step) - _OFFSET * step)
    low = _rounded(jax.lax.cummin(jnp.minimum(growth - moved, 0)), step) - down
    high = _rounded(jax.lax.cummax(jnp.maximum(growth - moved, 0)), step) + up
    if stages.cash is not None:
        # Dividends carry the likely prices down, and the lowest ones further still.
        cash = stages.cash * jnp.exp(-moved) / centre
        paid = jnp.cumsum(cash) - cash
        fall = _rounded(jnp.log(jnp.maximum(1 - paid, 0.02)), step)
        low = _rounded(jnp.log(jnp.maximum(jnp.exp(low) - paid, jnp.exp(low + fall) / 4)), step)
        centre, low, high = centre * jnp.exp(fall), low - fall, high - fall

    hits_low = hits_high = jnp.zeros_like(low, bool)
    if (barriers := option.barriers) and option.calendar.is_continuous:
        lower, upper = barriers.corridor(centre)
        # A spot that has touched already has a mesh too, whose values go unused.
        low = jnp.minimum(low, jax.lax.stop_gradient(upper) - spread)
        high = jnp.maximum(high, jax.lax.stop_gradient(lower) + spread)
        hits_low, hits_high = lower > low, upper < high
        low, high = jnp.where(hits_low, lower, low), jnp.where(hits_high, upper, high)

    level, smoothed = _kink(held, stages)
    smoothed = _rounded_size(spread * jnp.maximum(smoothed, _SHARPEST))
    x = jnp.clip(jnp.log(level / centre) - moved, *jax.lax.stop_gradient((low, high)))
    x = _rounded(x, smoothed / 4)
    # A kink that few paths reach needs few nodes.
    width = _EVEN_AT_KINK * smoothed * jnp.exp(jnp.minimum((x / spread) ** 2 / 8, 9))
    focus, width = arcsinh(x / scale), jnp.minimum(width / jnp.hypot(scale, x), 30)

    def in_order(lower: Array, upper: Array) -> tuple[Array, Array]:
        return jnp.where(held.kind > 0, upper, lower), jnp.where(held.kind > 0, lower, upper)

    first, last = (arcsinh((arcsinh(end / scale) - focus) / width) for end in in_order(low, high))
    return Extent(centre, scale, focus, width, first, last, *in_order(hits_low, hits_high))


def _kink(option: Option, stages: Stage) -> tuple[Array, Array]:
    """The price at which the values are least smooth, and over how many deviations they bend."""
    barriers, lengths = option.barriers, stages.end - stages.start
    if barriers and not option.calendar.is_continuous:
        # The next date's watch has been smoothed for one interval. Two levels share the nodes.
        level = next(iter(barriers.levels.values()))
        following = jnp.searchsorted(stages.end, stages.end, side="right", method="compare_all")
        smoothing = jnp.minimum(lengths, lengths[jnp.minimum(following, len(lengths) - 1)])
        smoothing = jnp.where(len(barriers.levels) == 1, smoothing, jnp.inf)
    else:
        level, left = option.strike, option.contract.maturity - stages.end
        smoothing = jnp.where(left > 0, left, lengths)
    if stages.cash is not None:
        # An American call is exercised before a drop, and all else sees the price after it.
        top = jnp.searchsorted(stages.end, stages.end, side="right", method="compare_all") - 1
        level += jnp.where((option.kind > 0) & (option.exercise == "american"), 0, stages.cash[top])
    return level, jnp.sqrt(jnp.minimum(smoothing / (stages.end - option.market.time), 1e4))


def _spreads(option: Option, stages: Stage, reach: float) -> tuple[Array, Array, Array]:
    """By each stage's end: the log price's standard deviation, and how far it may fall and rise."""
    least, most = 100 * float(jnp.finfo(option.dtype).eps) ** 0.8, farthest(option)
    if option.is_gaussian:
        spread = jnp.maximum(jnp.sqrt(option.variance(end=stages.end)), least)
        far = jnp.minimum(spread * (reach + spread / 2), most)
        return jnp.minimum(spread, most / reach), far, far

    # A distance counts in standard deviations of the local vol along the way.
    distances = np.geomspace(1e-4, most, _PROBES, dtype=option.dtype)
    gaps = np.diff(distances, prepend=distances[:1] * 0)
    probes = option.market.spot * np.exp(np.stack([gaps / 2 - distances, distances - gaps / 2]))
    variance = jax.vmap(ask(option.model, HasLocalVariance)._local_variance, (0, 0, None))
    gained = variance(stages.start, stages.end, probes)
    is_new = jnp.diff(stages.end, prepend=option.market.time) > 0
    spreads = jnp.sqrt(jnp.cumsum(jnp.where(is_new[:, None, None], gained, 0), axis=0))
    spreads = jnp.clip(spreads, least, most)
    deviations = gaps[None, None] / spreads
    passed = jnp.cumsum(deviations, axis=-1) - deviations

    def distance_to(wanted: Array | float) -> Array:
        return jnp.sum(jnp.clip(wanted - passed, 0, deviations) * spreads, axis=-1)

    spread = jnp.min(distance_to(1.0), axis=-1)
    down, up = distance_to(reach + spread[:, None, None] / 2).T
    return spread, down, up


def _rounded_size(size: Array) -> Array:
    """To one of four steps in each doubling."""
    return jnp.exp2((jnp.round(4 * jnp.log2(size) + _OFFSET) - _OFFSET) / 4)


def _rounded(distance: Array, step: Array) -> Array:
    return step * jnp.round(distance / step)
