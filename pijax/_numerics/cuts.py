"""Sums over equally spaced nodes that stay accurate when the integrand stops between two of them.

The trapezoidal rule is exponentially accurate for a smooth integrand, but a kink or a jump costs it
two or three orders, and makes its error depend on where the nodes happen to lie. The weights here
are its Euler-Maclaurin terms: next to the cut, each node counts by the integral of its Lagrange
polynomial over the side that is kept.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._numerics.polynomials import cell_polynomial, horner, lagrange_basis, stencil

WIDTH = 10


class Cut(NamedTuple):
    """A point `fraction` of the way from node `cell` to the next."""

    cell: Array
    fraction: Array

    @classmethod
    def at(cls, position: Array) -> "Cut":
        cell = jnp.floor(jax.lax.stop_gradient(position))
        return cls(cell.astype(jnp.int32), position - cell)

    @classmethod
    def at_root(cls, values: Array, cell: Array) -> "Cut":
        """Where smooth `values` change sign, in a cell where they do."""
        polynomial = cell_polynomial(values, cell, WIDTH)
        slopes = polynomial[1:] * np.arange(1, WIDTH, dtype=values.dtype)
        rise = jnp.sum(polynomial[1:])
        rise = jnp.where(jnp.abs(rise) > jnp.finfo(rise.dtype).eps ** 1.5, rise, 1)
        secant = jnp.clip(-polynomial[0] / rise, 0, 1)
        # One Newton step is enough, since a kink's terms are stationary in the place of the root.
        slope = horner(slopes, secant)
        newton = secant - horner(polynomial, secant) / jnp.where(slope / rise > 0.3, slope, rise)
        return cls(cell, jnp.clip(newton, -0.5, 1.5))

    @property
    def position(self) -> Array:
        return self.cell.astype(self.fraction.dtype) + self.fraction

    def correct(self, summed: Array, smooth: Array, side: Array) -> Array:
        """Corrects `summed`, which holds `smooth` only on the nodes above (`side` 1) or below (-1).

        A cut too near either end, or a `side` of 0, changes nothing.
        """
        inside = (self.cell >= WIDTH // 2) & (self.cell < len(summed) - 1 - WIDTH // 2)
        first = jnp.where(inside, self.cell + 1 - WIDTH // 2, 0)
        nodes = first + np.arange(WIDTH, dtype=np.int32)
        weights = horner(jnp.asarray(_corrections(), summed.dtype), self.fraction)
        terms = jnp.where(
            inside, side * weights * smooth.at[nodes].get(mode="promise_in_bounds"), 0
        )
        return summed.at[nodes].add(terms, mode="promise_in_bounds", unique_indices=True)


def sums_beyond(values: Array, side: Array) -> Array:
    """The corrected sum of smooth `values` above (`side` 1) or below (-1) each node."""
    padded, size = jnp.pad(values, WIDTH // 2), len(values)
    terms = zip(stencil(WIDTH).tolist(), _corrections()[0].tolist(), strict=True)
    correction = sum(weight * padded[WIDTH // 2 + k :][:size] for k, weight in terms)
    above = jnp.cumsum(values[::-1])[::-1] - values
    return jnp.where(side > 0, above + correction, jnp.cumsum(values) - correction)


@functools.cache
def _corrections() -> np.ndarray:
    """For each node of the stencil, its weight above the cut less the plain 0 or 1."""
    integrals = np.polynomial.polynomial.polyint(lagrange_basis(WIDTH))
    # Node j takes from the cells above what the nodes up to j take from one whole cell.
    coefficients = -integrals
    coefficients[0] = np.cumsum(integrals.sum(axis=0)) - (stencil(WIDTH) > 0)
    return coefficients
