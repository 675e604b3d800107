"""Thomas's algorithm for the system of an implicit diffusion step,

    x_i - below_i (x_(i-1) - x_i) - above_i (x_(i+1) - x_i) = right_i,

with `below` and `above` not negative, so that it needs no pivoting. It is written as sweeps along
the rows, which vectorise across a batch. LAPACK's routine is slower on a batch, and can deadlock
(see `linear`). The derivative of each sweep is one linear recurrence, and is written out as that.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._numerics.recurrence import before, recurrence, sweep


class Tridiagonal(NamedTuple):
    """The system, eliminated from its last row up. Then x_i = reduced_i + from_below_i x_(i-1)."""

    inverse_pivots: Array
    from_above: Array
    from_below: Array

    @classmethod
    def of(cls, below: Array, above: Array) -> "Tridiagonal":
        """The first of `below` and the last of `above` couple to a zero beyond the ends."""
        inverses = _inverse_pivots(below, above)
        return cls(inverses, above * inverses, below * inverses)

    def solve(self, right: Array) -> Array:
        return self.substitute(self.reduce(right))

    def reduce(self, right: Array) -> Array:
        return recurrence(right * self.inverse_pivots, self.from_above, True)

    def substitute(self, reduced: Array, floor: Array | None = None) -> Array:
        """With a `floor`, this is Brennan and Schwartz's (1977) solution of the obstacle problem.

        That is exact if the floor binds on one run of rows, from the first on.
        """
        if floor is None:
            return recurrence(reduced, self.from_below, False)
        return _floored_recurrence(reduced, self.from_below, floor)


@jax.custom_jvp
def _floored_recurrence(terms: Array, factors: Array, floor: Array) -> Array:
    def step(x: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        free = row[0] + row[1] * x
        return (jnp.where(free < row[2], row[2], free),) * 2

    return sweep(step, (terms, factors, floor), reverse=False)


@_floored_recurrence.defjvp
def _floored_recurrence_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (terms, factors, floor), (d_terms, d_factors, d_floor) = primals, tangents
    x = _floored_recurrence(terms, factors, floor)
    previous = before(x, False)
    binds = terms + factors * previous < floor
    sources = jnp.where(binds, d_floor, d_terms + d_factors * previous)
    return x, recurrence(sources, jnp.where(binds, 0, factors), False)


@jax.custom_jvp
def _inverse_pivots(below: Array, above: Array) -> Array:
    def eliminate(coupling: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        inverse_pivot = 1 / (1 + row[0] + row[1] * (1 - coupling))
        return row[0] * inverse_pivot, inverse_pivot

    return sweep(eliminate, (below, above), reverse=True)


@_inverse_pivots.defjvp
def _inverse_pivots_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (below, above), (d_below, d_above) = primals, tangents
    inverses = _inverse_pivots(below, above)
    squares, coupling = inverses * inverses, before(below * inverses, True)
    direct = d_below + d_above * (1 - coupling) - above * before(d_below * inverses, True)
    return inverses, recurrence(-squares * direct, squares * above * before(below, True), True)
