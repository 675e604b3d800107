"""Quotients that are 0 / 0 at the origin, where a model reaches one of its limits.

Each takes complex numbers, and is its Taylor series near zero, so its derivatives are right too.
"""

import math
from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import Array

from pijax._numerics.polynomials import horner

# Inside this radius the series reach double precision; outside it the quotients lose two digits.
_RADIUS = 0.02


def exp_slope(x: Array) -> Array:
    """(e^x - 1) / x."""
    return _patched(lambda x: jnp.expm1(x) / x, [1 / math.factorial(k + 1) for k in range(7)], x)


def exp_bend(x: Array) -> Array:
    """(e^x - 1 - x) / x^2."""
    series = [1 / math.factorial(k + 2) for k in range(7)]
    return _patched(lambda x: (jnp.expm1(x) / x - 1) / x, series, x)


def log_slope(x: Array) -> Array:
    """ln(1 + x) / x."""
    return _patched(lambda x: jnp.log1p(x) / x, [(-1) ** k / (k + 1) for k in range(9)], x)


def log_bend(x: Array) -> Array:
    """(x - ln(1 + x)) / x^2."""
    series = [(-1) ** k / (k + 2) for k in range(9)]
    return _patched(lambda x: (1 - jnp.log1p(x) / x) / x, series, x)


def _patched(quotient: Callable[[Array], Array], series: Sequence[float], x: Array) -> Array:
    near = x.real**2 + x.imag**2 < _RADIUS**2
    return jnp.where(near, horner(series, jnp.where(near, x, 0)), quotient(jnp.where(near, 1, x)))
