"""Elementary functions in real arithmetic, which XLA vectorises on a CPU where its own are not.

XLA copies cheap operations into each of their consumers, but stops at a division. So each function
here ends in one, and has its derivative in terms of its value: it is then computed once, however
many directions are differentiated.
"""

import math
from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._numerics.polynomials import horner

Function = Callable[[Array], Array]


def _analytic(slope: Callable[[Array, Array], Array]) -> Callable[[Function], Function]:
    """Gives a function the derivative `slope(x, value)`."""

    def wrap(function: Function) -> Function:
        wrapped = jax.custom_jvp(function)
        wrapped.defjvps(lambda change, value, x: slope(x, value) * change)
        return jax.jit(wrapped)

    return wrap


@_analytic(lambda turns, _: 2 * math.pi * cosine(turns + 0.25))
def cosine(turns: Array) -> Array:
    """cos(2 pi turns) of real turns, by a Taylor series."""
    angle = 2 * math.pi * (0.25 - jnp.abs(turns - jnp.round(turns)))
    return angle * horner([(-1) ** k / math.factorial(2 * k + 1) for k in range(11)], angle**2)


@_analytic(lambda _, value: value)
def exp(z: Array) -> Array:
    if not jnp.iscomplexobj(z):
        return jnp.exp(z)
    turns, shrink = z.imag / (2 * math.pi), jnp.exp(-z.real)
    return jax.lax.complex(cosine(turns) / shrink, cosine(turns - 0.25) / shrink)


@_analytic(lambda z, _: reciprocal(z))
def log(z: Array) -> Array:
    if not jnp.iscomplexobj(z):
        return _real_log(z)
    return jax.lax.complex(_real_log(_square(z)) / 2, jnp.arctan2(z.imag, z.real))


@_analytic(lambda _, value: -value * value)
def reciprocal(z: Array) -> Array:
    return _divide(jnp.ones_like(z), z)


def _over_z(function: Function, series: Sequence[float]) -> Function:
    """function(z) / z, or near 0 its series, so that the derivatives are right there too."""

    def patched(series: Sequence[float], above: Array, z: Array) -> Array:
        return _divide(
            jnp.where(_is_near(z), horner(series, jnp.where(_is_near(z), z, 0)), above), _far(z)
        )

    def slope(z: Array, value: Array) -> Array:
        _, rise = jax.jvp(function, (_far(z),), (jnp.ones_like(z),))
        return patched([k * term for k, term in enumerate(series)][1:], rise - value, z)

    return _analytic(slope)(lambda z: patched(series, function(_far(z)), z))


# (e^z - 1) / z and ln(1 + z) / z, which are 1 at the origin, where a model reaches a limit.
exp_slope = _over_z(lambda z: exp(z) - 1, [1 / math.factorial(k + 1) for k in range(7)])
log_slope = _over_z(lambda z: log(1 + z), [(-1) ** k / (k + 1) for k in range(8)])


def _real_log(x: Array) -> Array:
    """With x = m 2^n and m near 1, ln x = n ln 2 + 2 artanh((m - 1) / (m + 1))."""
    if x.dtype != jnp.float64:
        return jnp.log(x)
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    n = (bits - int(np.sqrt(0.5).view(np.int64))) >> 52
    m = jax.lax.bitcast_convert_type(bits - (n << 52), x.dtype)
    # This adds 0, but reverse mode through a scan may differentiate this code and not its rule.
    slope = jax.lax.bitcast_convert_type(jnp.clip(1023 - n, 1, 2046) << 52, x.dtype)
    m += jnp.where(x < jnp.inf, x - jax.lax.stop_gradient(x), 0) * slope
    series = horner([2 / (2 * k + 1) for k in range(11)], ((m - 1) / (m + 1)) ** 2)
    scaled = n.astype(jnp.int32).astype(x.dtype) * math.log(2) * (m + 1) + series * (m - 1)
    limit = jnp.where(x == 0, -jnp.inf, jnp.where(x < 0, jnp.nan, x))
    return jnp.where((x > 0) & (x < jnp.inf), scaled, limit) / (m + 1)


def _is_near(z: Array) -> Array:
    """Inside this radius the series are exact to rounding; outside it, a digit or two are lost."""
    return _square(z) < float(jnp.finfo(z.dtype).eps) ** 0.25


def _far(z: Array) -> Array:
    return jnp.where(_is_near(z), 1, z)


def _divide(above: Array, below: Array) -> Array:
    if not jnp.iscomplexobj(below):
        return above / below
    product, size = above * jnp.conj(below), _square(below)
    return jax.lax.complex(product.real / size, product.imag / size)


def _square(z: Array) -> Array:
    return z.real**2 + z.imag**2
