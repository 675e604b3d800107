"""The normal quantile for sampling: eight digits, by one polynomial that vectorises.

With w = -ln(4 u (1 - u)), the quantile is (2 u - 1) times a smooth function of w that grows as its
root (Giles, 2011). Here that function is p(t) (w + 4) t, with t = 1 / (1 + sqrt(w + 4)).
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._numerics import normal
from pijax._numerics.elementary import log
from pijax._numerics.polynomials import horner

_DEEPEST = 76.0  # of w: a chance of 2e-34, or twelve standard deviations
_LOW, _HIGH = 1 / (1 + (_DEEPEST + 4) ** 0.5), 1 / 3


@jax.custom_jvp
@jax.jit
def quantile(chance: Array) -> Array:
    depth = jnp.minimum(-log(4 * chance * (1 - chance)), _DEEPEST) + 4
    root = 1 + jnp.sqrt(depth)
    x = (2 / root - (_LOW + _HIGH)) * (1 / (_HIGH - _LOW))
    series = _coefficients(14 if chance.dtype == jnp.float32 else 22)
    # XLA copies cheap operations into each consumer, but stops at a division: so this ends in one.
    return (2 * chance - 1) * horner(series, x) * depth / root


quantile.defjvps(lambda change, value, _: change / normal.pdf(value))


@functools.cache
def _coefficients(degree: int) -> list[float]:
    from scipy.special import ndtri

    x = np.cos(np.pi * (np.arange(200) + 0.5) / 200)
    t = (_LOW + _HIGH + x * (_HIGH - _LOW)) / 2
    w = (1 / t - 1) ** 2 - 4
    signed = np.sqrt(-np.expm1(-w))  # 2 u - 1
    target = -ndtri(np.exp(-w) / (2 * (1 + signed))) / (signed * (w + 4) * t)
    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebfit(x, target, degree)).tolist()
