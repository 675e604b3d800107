"""The standard normal distribution, accurate to the last digits far into the lower tail.

On a CPU, XLA's `erfc` costs about eight times its `exp`. So the tail is written as
Phi(-x) = exp(-x^2/2) p(t) / (x + 4), with t = (x - 4) / (x + 4) and p a polynomial (Shepherd and
Laframboise, 1981), whose one exponential is the density's too.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from pijax._numerics.polynomials import horner

_CENTRE = 4.0


def pdf(x: Array) -> Array:
    return jnp.exp(-0.5 * x * x) * (1 / math.sqrt(2 * math.pi))


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def cdf(x: Array, degree: int = 22) -> Array:
    """Phi(x). The default degree gives double precision; 12 gives nine digits."""
    tail = pdf(x) * mills_ratio(jnp.abs(x), degree)
    return jnp.where(x > 0, 1 - tail, tail)


@cdf.defjvp
def _cdf_jvp(degree: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return cdf(primals[0], degree), pdf(primals[0]) * tangents[0]


@jax.custom_jvp
def scaled_cdf(x: Array, log_scale: Array) -> Array:
    """e^log_scale Phi(x), also where the first would overflow and the second underflow."""
    tail = _scaled_pdf(x, log_scale) * mills_ratio(jnp.abs(x))
    return jnp.where(x > 0, jnp.exp(jnp.where(x > 0, log_scale, 0)) - tail, tail)


@scaled_cdf.defjvp
def _scaled_cdf_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    value = scaled_cdf(*primals)
    return value, _scaled_pdf(*primals) * tangents[0] + value * tangents[1]


def _scaled_pdf(x: Array, log_scale: Array) -> Array:
    return jnp.exp(log_scale - 0.5 * x * x) * (1 / math.sqrt(2 * math.pi))


def between(low: Array, high: Array, log_scale: Array) -> Array:
    """e^log_scale (Phi(high) - Phi(low)), from whichever tail keeps its digits."""
    sign = jnp.where(low + high > 0, -1, 1).astype(low.dtype)
    return sign * (scaled_cdf(sign * high, log_scale) - scaled_cdf(sign * low, log_scale))


@jax.custom_jvp
def quantile(chance: Array) -> Array:
    return ndtri(chance)


@quantile.defjvp
def _quantile_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    x = quantile(*primals)
    return x, tangents[0] / pdf(x)


def truncated(low: Array, high: Array, chance: Array) -> tuple[Array, Array]:
    """That quantile of the part of the distribution between two points, and the part's mass."""
    limit = math.sqrt(-2 * math.log(jnp.finfo(low.dtype).eps)) - 0.4  # the mass beyond is rounding
    sign = jnp.where(low + high > 0, -1, 1).astype(low.dtype)
    first, last = (cdf(sign * jnp.clip(end, -limit, limit)) for end in (low, high))
    return sign * quantile(first + chance * (last - first)), sign * (last - first)


def floored(variance: Array) -> Array:
    """A variance that is safe to divide by, and otherwise indistinguishable."""
    least = float(jnp.finfo(variance.dtype).eps) ** 2
    return jnp.where(variance < least, least, variance)


@functools.partial(jax.jit, static_argnums=1)  # so that its many terms are traced only once
def mills_ratio(x: Array, degree: int = 22) -> Array:
    """Phi(-x) / phi(x), for x >= 0."""
    if x.dtype == jnp.float32:
        degree = min(degree, 10)
    # XLA copies cheap operations into each consumer, but stops at a division: so this ends in one.
    return horner(_coefficients(degree), 1 - 2 * _CENTRE / (x + _CENTRE)) / (x + _CENTRE)


@functools.cache
def _coefficients(degree: int) -> list[float]:
    from scipy.special import erfcx

    t = np.cos(np.pi * (np.arange(400) + 0.5) / 400)
    x = _CENTRE * (1 + t) / (1 - t)
    target = (x + _CENTRE) * math.sqrt(math.pi / 2) * erfcx(x / math.sqrt(2))
    chebyshev = np.polynomial.chebyshev
    series = chebyshev.chebfit(t, target, degree)
    # Fitting what is left removes the first fit's own rounding.
    series += chebyshev.chebfit(t, target - chebyshev.chebval(t, series), degree)
    return chebyshev.cheb2poly(series).tolist()
