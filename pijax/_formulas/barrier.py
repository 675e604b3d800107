"""Continuous barriers, by the method of images (Merton, 1973; Kunitomo and Ikeda, 1992).

The kernel that a barrier absorbs is the free one less its reflection. A source at an image point z
has the weight e^(mu z), where mu is the drift over the variance and the spot is at 0. Two barriers
reflect each other without end, but the images soon lie too far away to count.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.barrier import FAR
from pijax._core.option import Option
from pijax._formulas.european import european
from pijax._numerics import normal

# The chance of staying between two barriers while the path spreads over this many of their widths
# is e^(-36). The images then needed reach eight such spreads.
_WIDTHS = 2.7
_REFLECTIONS = np.arange(-11, 12)


class Motion(NamedTuple):
    """What the log price and the discounting do over some span of time."""

    drift: Array
    variance: Array
    interest: Array

    @classmethod
    def of(cls, option: Option, start: Array | None = None, end: Array | None = None) -> "Motion":
        variance = normal.floored(option.variance(start, end))
        return cls(option.drift(start, end), variance, option.interest(start, end))


def barrier(option: Option) -> Array:
    contract, spot, motion = option.contract, option.market.spot, Motion.of(option)
    lower, upper = contract._corridor(spot)
    touched = (lower >= 0) | (upper <= 0)
    lower, upper = jnp.where(touched, -1, lower), jnp.where(touched, 1, upper)
    shifts = jnp.zeros(1, spot.dtype)
    if len(contract._levels) == 2:
        shifts = 2 * (upper - lower) * _REFLECTIONS.astype(spot.dtype)
        # No path is alive for longer, so nothing changes after that.
        share = jnp.minimum((_WIDTHS * (upper - lower)) ** 2 / motion.variance, 1)
        motion = Motion(*(share * part for part in motion))

    mirror = 2 * (upper if contract.lower is None else lower)
    images = jnp.concatenate([shifts, shifts + mirror])
    signs = np.repeat([1, -1], len(shifts)).astype(spot.dtype)

    def alive(low: Array, high: Array, power: Array) -> Array:
        return jnp.sum(signs * _claim(images, low, high, power, motion))

    low, high = in_the_money(jnp.log(contract.strike / spot), contract.kind, lower, upper)
    ranges = jnp.stack([low, low, lower]), jnp.stack([high, high, upper])
    share, cash, bond = jax.vmap(alive)(*ranges, jnp.array([1, 0, 0], spot.dtype))
    survivor = contract.kind * (spot * share - contract.strike * cash)
    if contract.knock == "in":
        untouched = contract.rebate * bond - survivor
        return _positive(european(option) + jnp.where(touched, 0, untouched))

    def touch(side: int) -> Array:
        level = lower if side > 0 else upper
        passes = jnp.sign(shifts - side * level)
        return jnp.sum(passes * first_touch(passes * (shifts - side * level), level, motion))

    rebate = contract.rebate * sum(touch(side) for side in contract._levels)
    return jnp.where(touched, contract.rebate, _positive(survivor + rebate))


def in_the_money(
    strike: Array, kind: Array, lower: Array | float = -FAR, upper: Array | float = FAR
) -> tuple[Array, Array]:
    """The part of a range of log prices in which a call or a put pays."""
    edge = jnp.where(strike < lower, lower, jnp.where(strike > upper, upper, strike))
    return jnp.where(kind > 0, edge, lower), jnp.where(kind > 0, upper, edge)


@jax.jit
def first_touch(distance: Array, level: Array, motion: Motion) -> Array:
    """The value of 1 paid when a level is first reached, if that is in time.

    The log price moves by `level` to get there, from a source at `distance` from it. In units of
    the spread that is a, and with c = drift^2 / variance + 2 interest the value is

        e^(mu level) (e^(-a sqrt(c)) Phi(sqrt(c) - a) + e^(a sqrt(c)) Phi(-sqrt(c) - a)).

    A negative rate can make c negative, so for small c this sums the series of E e^(-c tau / 2) in
    the moments of the time tau of the touch.
    """
    a, weight = distance / jnp.sqrt(motion.variance), level * motion.drift / motion.variance
    c = motion.drift**2 / motion.variance + 2 * motion.interest
    root = jnp.sqrt(jnp.where(c < 0.25, 1, c))
    # This is weight - root a, whose two terms would cancel at a tiny vol.
    toward = jnp.where(motion.drift < 0, -1, 1)
    excess = 2 * motion.interest / (root + toward * motion.drift / jnp.sqrt(motion.variance))
    early = (level - toward * distance) * motion.drift / motion.variance - excess * a
    direct = normal.scaled_cdf(root - a, jnp.where(c < 0.25, 0, early))
    direct += normal.scaled_cdf(-root - a, weight + root * a)

    a, weight, small = jnp.minimum(a, 40), jnp.where((c < 0.25) & (a < 40), weight, 0), c < 0.25
    edge = a * jnp.exp(weight - a * a / 2) * math.sqrt(2 / math.pi)
    factor = jnp.where(small, -c / 2, 0)

    def add_term(state: tuple, n: Array) -> tuple[tuple, None]:
        edge, term, series = state
        edge = edge * factor / n
        term = (edge - a * a * term * factor / n) / (2 * n - 1)
        return (edge, term, series + term), None

    chance = 2 * normal.scaled_cdf(-a, weight)
    (_, _, series), _ = jax.lax.scan(
        add_term, (edge, chance, chance), jnp.arange(1, 16, dtype=a.dtype)
    )
    return jnp.where(small, series, direct)


def _claim(source: Array, low: Array, high: Array, power: Array, motion: Motion) -> Array:
    """The value of (S_T / S)^power, paid between two log prices, from a weighted source."""
    drift, variance, interest = motion
    weight = source * drift / variance + power * (source + drift + variance / 2) - interest
    mean, spread = source + drift + power * variance, jnp.sqrt(variance)
    return normal.between((low - mean) / spread, (high - mean) / spread, weight)


def _positive(value: Array) -> Array:
    """The images can cancel to a little under zero."""
    return jnp.where(value < 0, 0, value)
