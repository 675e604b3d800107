"""Bachelier's implied vol, to the last digits and far into the wings.

With x = |F - K|, the standard deviation s and d = x / s, a European's undiscounted time value is
s phi(d) (1 - d R(d)), where R is the Mills ratio. Halley's method runs on its logarithm, in ln s.
An American's vol is at most the European one of the same price, and is searched for below that.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._core.shifted import forward_of
from pijax._formulas.bachelier_american import certain_value
from pijax._numerics.normal import mills_ratio
from pijax._pricing import batching, evaluate

Quote = tuple[Array, Option]

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_MOST_STEPS = 50


def normal_vols(
    quotes: Quote, price_and_vega: Callable[[Array, Option], tuple[Array, Array]], load: float
) -> Array:
    """The vols of a batch; NaN where there is no single one."""
    if quotes[1].exercise == "european":
        return batching.for_each(lambda quote: _european_vol(*quote), quotes, 4)

    def step(state: _Search, quote: Quote) -> _Search:
        return state.after(*price_and_vega(state.vol, quote[1]), quote[0])

    start = batching.for_each(lambda quote: _Search.start(*quote), quotes, 64)
    found = batching.iterate(step, lambda state: state.steps_left > 0, start, quotes, load)
    return jnp.where(found.settled, found.vol, jnp.nan)


def _european_vol(price: Array, option: Option) -> Array:
    gain = option.kind * (forward_of(option) - option.strike)
    x, time_value = jnp.abs(gain), price / option.discount() - jnp.maximum(gain, 0)
    exists = (time_value > _rounding(gain, option)) & (option.life > 0)

    def halley(_: int, s: Array) -> Array:
        d = x / s
        ratio = mills_ratio(d)
        share = 1 - d * ratio
        mismatch = jnp.log(s * share / (_ROOT_TWO_PI * time_value)) - d * d / 2
        bend = d * (d * share - ratio)
        return s * jnp.exp(-mismatch * share / jnp.maximum(1 - mismatch * bend / 2, 0.25))

    # The tangent at the money, or in a wing about where phi(d) alone would give the time value.
    near, far = _ROOT_TWO_PI * (time_value + x / 2), x / (jnp.sqrt(2 * jnp.log(x / time_value)) - 1)
    spread = jax.lax.fori_loop(0, 4, halley, jnp.where(time_value > x / 20, near, far))
    return jnp.where(exists, spread / jnp.sqrt(option.life), jnp.nan) * evaluate.validity(option)


class _Search(NamedTuple):
    """Newton's method inside a bracket, on the square root of the time value."""

    vol: Array
    below: Array
    above: Array
    floor: Array  # the price at zero vol
    settled: Array
    steps_left: Array

    @classmethod
    def start(cls, price: Array, option: Option) -> "_Search":
        floor, most = certain_value(option), _european_vol(price, option)
        exists = (price - floor > _rounding(floor, option)) & (most > 0)
        vol, steps = jnp.where(exists, most, 1), jnp.where(exists, _MOST_STEPS, 0)
        return cls(vol, 0 * vol, 2 * vol, floor, jnp.asarray(False), steps.astype(jnp.int32))

    def after(self, value: Array, vega: Array, price: Array) -> "_Search":
        eps = float(jnp.finfo(price.dtype).eps)
        below = jnp.where(value < price, self.vol, self.below)
        above = jnp.where(value < price, self.above, self.vol)
        root, target = jnp.sqrt(value - self.floor), jnp.sqrt(price - self.floor)
        newton = self.vol - (value - price) / vega * 2 * root / (root + target)
        arrived = (jnp.abs(newton - self.vol) < eps**0.5 * self.vol) & (value > self.floor)
        usable = arrived | ((newton > below) & (newton < above))
        settled = arrived | (above - below < eps**0.6 * above)
        vol = jnp.where(usable, newton, (below + above) / 2)
        steps = jnp.where(settled, 0, self.steps_left - 1)
        return _Search(vol, below, above, self.floor, settled, steps)


def _rounding(intrinsic: Array, option: Option) -> Array:
    """How much of a price may be rounding. Out of the money, it keeps its digits however small."""
    size = jnp.abs(option.market.spot) + jnp.abs(option.strike)
    return jnp.where(intrinsic > 0, 4 * jnp.finfo(size.dtype).eps * size, 0)
