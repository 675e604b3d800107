"""Continuous barriers, by the method of images (Merton, 1973; Kunitomo and Ikeda, 1992).

The kernel that a barrier absorbs is the free one less its reflection. A source at an image point z
has the weight e^(mu z), where mu is the drift over the variance and the spot is at 0. Two barriers
reflect each other without end, but the images soon lie too far away to count.
"""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.barrier import Barrier
from pijax._contracts.touch import Touch
from pijax._core.method import needs_flat, needs_rules
from pijax._core.option import Option
from pijax._core.rules import paying_range
from pijax._formulas.registry import formula
from pijax._methods.gaussian import Motion, european, first_touch
from pijax._models.black_scholes import BlackScholes
from pijax._numerics import normal

# The chance of staying between two barriers while the path spreads over this many of their widths
# is e^(-36). The images then needed reach eight such spreads.
_WIDTHS = 2.7
_REFLECTIONS = np.arange(-11, 12)


def _needs(option: Option) -> Iterator[str]:
    yield from needs_rules(option, "barriers")
    yield from needs_flat(option)
    if not option.calendar.is_continuous:
        yield "levels that are always watched"


@formula(Barrier, BlackScholes, _needs)
@formula(Touch, BlackScholes, _needs)
def barrier(option: Option) -> Array:
    rules, spot, motion = option.rules, option.market.spot, Motion.of(option)
    assert rules.barriers is not None
    levels, (lower, upper) = rules.barriers.levels, rules.barriers.corridor(spot)
    touched = (lower >= 0) | (upper <= 0)
    lower, upper = jnp.where(touched, -1, lower), jnp.where(touched, 1, upper)
    shifts = jnp.zeros(1, spot.dtype)
    if len(levels) == 2:
        shifts = 2 * (upper - lower) * _REFLECTIONS.astype(spot.dtype)
        # No path is alive for longer, so nothing changes after that.
        fraction = jnp.minimum((_WIDTHS * (upper - lower)) ** 2 / motion.variance, 1)
        motion = Motion(*(fraction * part for part in motion))

    images = jnp.concatenate([shifts, shifts + 2 * (lower if 1 in levels else upper)])
    signs = np.repeat([1, -1], len(shifts)).astype(spot.dtype)

    def alive(low: Array, high: Array, power: Array) -> Array:
        return jnp.sum(signs * _claim(images, low, high, power, motion))

    def touch(side: int) -> Array:
        level = lower if side > 0 else upper
        passes = jnp.sign(shifts - side * level)
        return jnp.sum(passes * first_touch(passes * (shifts - side * level), level, motion))

    strike, kind, rebate = option.strike, option.kind, rules.barriers.rebate
    low, high = paying_range(jnp.log(strike / spot), kind, lower, upper)
    ranges = jnp.stack([low, low, lower]), jnp.stack([high, high, upper])
    stock, cash, bond = jax.vmap(alive)(*ranges, jnp.array([1, 0, 0], spot.dtype))
    value = rules.survivor.total(
        vanilla=kind * (spot * stock - strike * cash), cash=cash, asset=spot * stock, bond=bond
    )
    if rules.barriers.has_rebate:
        value += rebate * sum(touch(side) for side in levels)
    value = jnp.where(touched, rebate, value)
    return _positive(value + european(option, rules.knocked_in) if rules.knocked_in else value)


def _claim(source: Array, low: Array, high: Array, power: Array, motion: Motion) -> Array:
    """The value of (S_T / S)^power, paid between two log prices, from a weighted source."""
    drift, variance, interest = motion
    weight = source * drift / variance + power * (source + drift + variance / 2) - interest
    mean, spread = source + drift + power * variance, jnp.sqrt(variance)
    return normal.between((low - mean) / spread, (high - mean) / spread, weight)


def _positive(value: Array) -> Array:
    """The images can cancel to a little under zero."""
    return jnp.where(value < 0, 0, value)
