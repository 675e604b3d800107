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


def mills_ratio(x: Array, degree: int = 22) -> Array:
    """Phi(-x) / phi(x), for x >= 0."""
    if x.dtype == jnp.float32:
        degree = min(degree, 10)
    # XLA copies cheap operations into each consumer, but stops at a division: so this ends in one.
    return horner(_coefficients(degree), (x - _CENTRE) / (x + _CENTRE)) / (x + _CENTRE)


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
