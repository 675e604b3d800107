"""Bachelier's implied vol, to the last digits and far into the wings.

With x = |F - K|, the standard deviation s and d = x / s, a European's undiscounted time value is
s phi(d) (1 - d R(d)), where R is the Mills ratio. Halley's method runs on its logarithm, in ln s.
An American's vol is at most the European one of the same price, and is searched for below that.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._core.shifted import forward_of
from pijax._formulas.bachelier_american import certain_value
from pijax._numerics.normal import mills_ratio
from pijax._pricing import evaluate
from pijax._pricing.vol_search import Search, rounding

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def european_vol(price: Array, option: Option) -> Array:
    gain = option.kind * (forward_of(option) - option.strike)
    x, time_value = jnp.abs(gain), price / option.discount() - jnp.maximum(gain, 0)
    exists = (time_value > rounding(gain, option)) & (option.life > 0)

    def halley(_: int, s: Array) -> Array:
        d = x / s
        ratio = mills_ratio(d)
        fraction = 1 - d * ratio
        mismatch = jnp.log(s * fraction / (_ROOT_TWO_PI * time_value)) - d * d / 2
        bend = d * (d * fraction - ratio)
        return s * jnp.exp(-mismatch * fraction / jnp.maximum(1 - mismatch * bend / 2, 0.25))

    # The tangent at the money, or in a wing about where phi(d) alone would give the time value.
    near, far = _ROOT_TWO_PI * (time_value + x / 2), x / (jnp.sqrt(2 * jnp.log(x / time_value)) - 1)
    spread = jax.lax.fori_loop(0, 4, halley, jnp.where(time_value > x / 20, near, far))
    return jnp.where(exists, spread / jnp.sqrt(option.life), jnp.nan) * evaluate.validity(option)


def start(price: Array, option: Option) -> Search:
    """An American's vol is at most that of a European with its price."""
    most = european_vol(price, option)
    guess = jnp.where(most > 0, most, 1)
    return Search.start(price, option, certain_value(option), guess, 2 * guess, most > 0)
