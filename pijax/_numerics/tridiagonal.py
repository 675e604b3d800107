"""Thomas's algorithm for the system of an implicit diffusion step,

    x_i - below_i (x_(i-1) - x_i) - above_i (x_(i+1) - x_i) = right_i,

with `below` and `above` not negative, so that it needs no pivoting. It is written as scans, which
autodiff can reverse and which `vmap` vectorises across the batch. LAPACK's routine is slower on a
batch, and can deadlock (see `linear`).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Tridiagonal(NamedTuple):
    """The system, eliminated from its last row up. Then x_i = reduced_i + from_below_i x_(i-1)."""

    inverse_pivots: Array
    from_above: Array
    from_below: Array

    @classmethod
    def of(cls, below: Array, above: Array) -> "Tridiagonal":
        """The first of `below` and the last of `above` couple to a zero beyond the ends."""

        def eliminate(coupling: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            inverse_pivot = 1 / (1 + row[0] + row[1] * (1 - coupling))
            return row[0] * inverse_pivot, inverse_pivot

        inverses = jax.lax.scan(eliminate, jnp.zeros_like(below[0]), (below, above), reverse=True)[
            1
        ]
        return cls(inverses, above * inverses, below * inverses)

    def solve(self, right: Array) -> Array:
        return self.substitute(self.reduce(right))

    def reduce(self, right: Array) -> Array:
        def step(later: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            return (row[0] + row[1] * later,) * 2

        rows = right * self.inverse_pivots, self.from_above
        return jax.lax.scan(step, jnp.zeros_like(right[0]), rows, reverse=True)[1]

    def substitute(self, reduced: Array, floor: Array | None = None) -> Array:
        """With a `floor`, this is Brennan and Schwartz's (1977) solution of the obstacle problem.

        That is exact if the floor binds on one run of rows, from the first on.
        """

        def step(earlier: Array, row: tuple[Array, Array, Array | None]) -> tuple[Array, Array]:
            free = row[0] + row[1] * earlier
            return (free if row[2] is None else jnp.where(free < row[2], row[2], free),) * 2

        return jax.lax.scan(step, jnp.zeros_like(reduced[0]), (reduced, self.from_below, floor))[1]
