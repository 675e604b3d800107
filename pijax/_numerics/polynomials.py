"""Polynomials, and interpolation on equally spaced values."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._numerics.linear import apply


def horner(coefficients: Sequence[Any] | Array, x: Array) -> Array:
    """The sum of coefficients[k] x^k."""
    total = coefficients[-1]
    for k in reversed(range(len(coefficients) - 1)):
        total = total * x + coefficients[k]
    return total


def expm1(x: Array) -> Array:
    """e^x - 1 to all but the last two digits, at a third of the cost of XLA's on a CPU."""
    if jnp.iscomplexobj(x):
        return jnp.expm1(x)
    small = jnp.abs(x) < 0.01
    series = horner([1 / math.factorial(n) for n in range(1, 7)], jnp.where(small, x, 0))
    return jnp.where(small, x * series, jnp.exp(x) - 1)


def clenshaw(coefficients: Array, x: Array) -> Array:
    """The sum of coefficients[k] T_k(x), with T the Chebyshev polynomials."""
    later, latest = coefficients[-1], jnp.zeros_like(coefficients[-1])
    for k in reversed(range(1, len(coefficients) - 1)):
        later, latest = coefficients[k] + 2 * x * later - latest, later
    return coefficients[0] + x * later - latest


def stencil(width: int) -> np.ndarray:
    """The offsets of the `width` nodes around the cell from node 0 to node 1."""
    return np.arange(1 - width // 2, 1 + width // 2)


@functools.cache
def lagrange_basis(width: int) -> np.ndarray:
    """The matrix from values on a stencil to their polynomial's coefficients, lowest first."""
    nodes = stencil(width)
    columns = [np.polynomial.polynomial.polyfromroots(nodes[nodes != node]) for node in nodes]
    scales = [np.prod(node - nodes[nodes != node]) for node in nodes]
    return np.stack(columns, axis=1) / np.array(scales)


def lagrange_weights(fraction: Array, width: int) -> Array:
    """What each node of a stencil counts for, along a new first axis, at a fraction of its cell."""
    basis = lagrange_basis(width).astype(fraction.dtype)
    return horner(list(basis.reshape(width, width, *[1] * fraction.ndim)), fraction[None])


def cell_polynomial(values: Array, cell: Array, width: int) -> Array:
    """The polynomial through the `width` values around a cell, in the fraction of that cell."""
    window = jnp.take(values, cell + stencil(width).astype(cell.dtype), mode="clip")
    return apply(lagrange_basis(width), window)
