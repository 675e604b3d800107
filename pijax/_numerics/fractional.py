"""Fractional calculus on [0, 1], for a function h that starts at 0 and is smooth in t^order.

Such an h is taken as a piecewise polynomial in t^order = s^2, on equal cells of s. That crowds the
nodes toward 0, where the solution of a stiff equation does most of its moving. Then

    the integral of (t - u)^power dh(u) / Gamma(1 + power)

is a weighted sum of its values on the nodes. With power = -order it is Caputo's derivative. Each
cell's polynomial uses no later node, so at order 1 this is a backward differentiation formula.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._numerics.elementary import log
from pijax._numerics.linear import apply
from pijax._numerics.quadrature import gauss_legendre

CELLS = 96
_DEGREE = 5
_POINTS = 6  # of Gauss's rule in each cell


def derivative_matrix(order: Array) -> Array:
    """Row n gives the derivative at node n + 1, from h on the nodes 1 to n + 1."""
    return _weights(order, -order, np.arange(CELLS))


def integral_weights(order: Array, times: Array) -> Array:
    """The weights of h's Riemann-Liouville integral to t = 1, taken so many `times` (0 to 1)."""
    return _weights(order, times, np.array([CELLS - 1]))[0]


def _weights(order: Array, power: Array, rows: np.ndarray) -> Array:
    """For the ends of the cells in `rows`. The power is from -1 to 1."""
    nodes, weights = (a.astype(order.dtype) for a in gauss_legendre(_POINTS))
    # The axes are the row, the cell and the point, which is counted back from the cell's end.
    ends, cells = rows[:, None, None] + 1, np.arange(CELLS)[None, :, None] + 1
    log_fractions = np.log(np.where(cells <= ends, (cells - nodes) / ends, 0.5)).astype(order.dtype)
    log_ends = np.log(ends / CELLS).astype(order.dtype)
    lags = -jnp.expm1(2 / order * log_fractions)
    kernel = jnp.exp(power * (2 / order * log_ends + log(lags)))
    singular = _singular_rule(power) * nodes**-power
    rule = jnp.where(cells == ends, singular[None, None], (cells < ends) * weights * (1 + power))
    terms = (kernel * rule).reshape(len(rows), -1) * jnp.exp(-jax.lax.lgamma(2 + power))
    return jax.vmap(functools.partial(apply, _slopes()))(terms)


def _singular_rule(power: Array) -> Array:
    """Weights on Gauss's nodes for (1 + power) y^power dy, from its Legendre moments."""
    nodes, weights = gauss_legendre(_POINTS)
    degrees = np.arange(_POINTS, dtype=power.dtype)
    moments = jnp.cumprod(jnp.append(1, (power + 1 - degrees[1:]) / (power + 1 + degrees[1:])))
    legendre = np.polynomial.legendre.legvander(2 * nodes - 1, _POINTS - 1)
    return apply(weights[:, None] * legendre * (2 * degrees + 1), moments)


@functools.cache
def _slopes() -> np.ndarray:
    """What each node's value adds to the slope at each point of each cell."""
    slopes = np.zeros((CELLS + 1, CELLS, _POINTS))
    polynomial = np.polynomial.polynomial
    for end in range(1, CELLS + 1):
        stencil, points = (
            np.arange(max(end - _DEGREE, 0), end + 1),
            end - gauss_legendre(_POINTS)[0],
        )
        # The polynomial's variable is s^2, shifted and scaled to keep the basis well conditioned.
        basis = np.linalg.inv(polynomial.polyvander(stencil**2 / end - end, len(stencil) - 1))
        rises = polynomial.polyval(points**2 / end - end, polynomial.polyder(basis))
        slopes[stencil, end - 1] = rises * 2 * points / end
    return slopes[1:].reshape(CELLS, -1)
