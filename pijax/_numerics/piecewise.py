"""Polynomials that are looked up in a table, a column for each cell.

On a CPU, XLA stores a lookup that two results share, in an array as large as they are. Autodiff of
Horner's rule would share every coefficient between a polynomial and its derivatives. So the table
is differentiated instead, and each result is one loop over a table of its own.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from pijax._numerics.linear import apply
from pijax._numerics.polynomials import horner


def lookup(row: Array, cell: Array) -> Array:
    return jnp.asarray(row).at[cell].get(mode="promise_in_bounds", wrap_negative_indices=False)


def last_at_or_below(x: Array, knots: Array) -> Array:
    """The index of that knot, or 0 if there is none, by a bisection with no loop to compile."""
    cell, count = jnp.zeros(x.shape, jnp.int32), len(knots)
    while count > 1:
        half = count // 2
        cell = jnp.where(x >= lookup(knots, cell + half), cell + half, cell)
        count -= half
    return cell


@jax.custom_jvp
def piecewise(table: Array, cell: Array, x: Array) -> Array:
    """The sum of table[k, cell] x^k."""
    return _evaluate(table, cell, x)


@functools.partial(piecewise.defjvp, symbolic_zeros=True)
def _piecewise_jvp(primals: tuple[Array, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    (table, cell, x), (table_change, _, x_change) = primals, tangents
    changes = []
    if not isinstance(table_change, SymbolicZero):
        changes.append(_evaluate(table_change, cell, x))
    if not isinstance(x_change, SymbolicZero):
        slopes = np.polynomial.polynomial.polyder(np.eye(len(table)))
        changes.append(x_change * piecewise(apply(slopes, table).T, cell, x))
    return piecewise(table, cell, x), sum(changes[1:], changes[0])


def _evaluate(table: Array, cell: Array, x: Array) -> Array:
    return horner([lookup(row, cell) for row in table], x)
