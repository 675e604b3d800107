"""The inverse of the Black-Scholes formula, to the last digits and far into the wings.

Scaled by the geometric mean of forward and strike, an option's time value depends only on
x = |ln(F / K)| and the standard deviation s. With R the Mills ratio and v = phi(x/s) e^(-s^2/8),

    time value = v (R(x/s - s/2) - R(x/s + s/2)),
    room left under the upper bound = v (R(s/2 - x/s) + R(x/s + s/2))

(Jaeckel, 2015). Halley's method runs on the logarithm of whichever is smaller, which never
underflows and is nearly quadratic in s or in 1/s.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._numerics.normal import mills_ratio, pdf

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_STEPS = 4
# The most, as a fraction of a vol, that the rounding of its price may move it.
VAGUEST = 0.01


def european_vol(price: Array, option: Option) -> Array:
    """The vol at which the option, if European, is worth `price`; NaN if there is no single one."""
    kind = option.kind
    share = option.market.spot * jnp.exp(-option.income())
    cash = option.strike * jnp.exp(-option.interest())
    intrinsic = kind * (share - cash)
    time_value = price - jnp.maximum(intrinsic, 0)
    room = jnp.where(kind > 0, share, cash) - price

    eps = jnp.finfo(price.dtype).eps
    rounding = jnp.where(intrinsic > 0, 2 * eps * jnp.maximum(share, cash), 0)
    exists = (time_value > rounding) & (room > 2 * eps * price) & (option.life > 0)
    target = jnp.minimum(time_value, room) / (jnp.sqrt(share) * jnp.sqrt(cash))
    spread = _invert(jnp.abs(option.moneyness + option.growth()), target, time_value < room)
    vega = share * pdf((option.moneyness + option.growth()) / spread + spread / 2)
    underflow = jnp.finfo(price.dtype).tiny * jnp.maximum(share + cash, 1)
    exists &= 2 * (rounding + eps * price + 2 * underflow) < VAGUEST * vega * spread
    return jnp.where(exists, spread / jnp.sqrt(option.life), jnp.nan)


def _invert(x: Array, target: Array, low: Array) -> Array:
    side, log_target = jnp.where(low, 1, -1).astype(x.dtype), jnp.log(target * _ROOT_TWO_PI)

    def halley(_: int, s: Array) -> Array:
        centre = x / s
        ratio = _mills(side * (centre - s / 2)) - side * mills_ratio(centre + s / 2)
        mismatch = jnp.log(ratio) - centre**2 / 2 - s**2 / 8 - log_target
        newton = side * mismatch * ratio
        bend = centre**2 / s - s / 4 - side / ratio
        return jnp.maximum(s - newton / jnp.maximum(1 - newton * bend / 2, 0.25), s / 4)

    # Where the leading factor alone would give the target, corrected near the money.
    depth = jnp.sqrt(-2 * (jnp.log(target) + x / 2))
    far = jnp.sqrt(depth**2 + 2 * x)
    below = 2 * x / (far + depth) + _ROOT_TWO_PI * target
    above = 1.4 * depth - 0.6 + (far - depth)
    return jax.lax.fori_loop(0, _STEPS, halley, jnp.where(low, below, above))


def _mills(x: Array) -> Array:
    """The Mills ratio on both sides of zero."""
    tail = mills_ratio(jnp.abs(x))
    return jnp.where(x < 0, _ROOT_TWO_PI * jnp.exp(x * x / 2) - tail, tail)
