"""Thomas's algorithm for the system of an implicit diffusion step,

    x_i - below_i (x_(i-1) - x_i) - above_i (x_(i+1) - x_i) = right_i,

with `below` and `above` not negative, so that it needs no pivoting. It is written as scans, which
autodiff can reverse and which `vmap` vectorises across the batch. LAPACK's routine is slower on a
batch, and can deadlock (see `linear`).

The derivative of each sweep is one linear sweep, and is written out as that. Autodiff would store
and fetch several rows in every turn of the loop, which costs far more than the arithmetic.
"""

import functools
from typing import Any, NamedTuple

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
        inverses = _inverse_pivots(below, above)
        return cls(inverses, above * inverses, below * inverses)

    def solve(self, right: Array) -> Array:
        return self.substitute(self.reduce(right))

    def reduce(self, right: Array) -> Array:
        return _recurrence(right * self.inverse_pivots, self.from_above, True)

    def substitute(self, reduced: Array, floor: Array | None = None) -> Array:
        """With a `floor`, this is Brennan and Schwartz's (1977) solution of the obstacle problem.

        That is exact if the floor binds on one run of rows, from the first on.
        """
        if floor is None:
            return _recurrence(reduced, self.from_below, False)
        return _floored_recurrence(reduced, self.from_below, floor)


def _before(rows: Array, reverse: bool) -> Array:
    """For each row, the one that a sweep has just left; zero for its first."""
    zero = jnp.zeros_like(rows[:1])
    return jnp.concatenate([rows[1:], zero] if reverse else [zero, rows[:-1]])


def _sweep(terms: Array, factors: Array, reverse: bool, floor: Array | None = None) -> Array:
    """x_i = terms_i + factors_i x_before, or the floor if that is more."""

    def step(before: Array, row: tuple[Array, Array, Array | None]) -> tuple[Array, Array]:
        free = row[0] + row[1] * before
        return (free if row[2] is None else jnp.where(free < row[2], row[2], free),) * 2

    return jax.lax.scan(step, jnp.zeros_like(terms[0]), (terms, factors, floor), reverse=reverse)[1]


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def _recurrence(terms: Array, factors: Array, reverse: bool) -> Array:
    return _sweep(terms, factors, reverse)


@_recurrence.defjvp
def _recurrence_jvp(reverse: bool, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (terms, factors), (d_terms, d_factors) = primals, tangents
    x = _recurrence(terms, factors, reverse)
    return x, _sweep(d_terms + d_factors * _before(x, reverse), factors, reverse)


@jax.custom_jvp
def _floored_recurrence(terms: Array, factors: Array, floor: Array) -> Array:
    return _sweep(terms, factors, False, floor)


@_floored_recurrence.defjvp
def _floored_recurrence_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (terms, factors, floor), (d_terms, d_factors, d_floor) = primals, tangents
    x = _floored_recurrence(terms, factors, floor)
    before = _before(x, False)
    binds = terms + factors * before < floor
    sources = jnp.where(binds, d_floor, d_terms + d_factors * before)
    return x, _sweep(sources, jnp.where(binds, 0, factors), False)


@jax.custom_jvp
def _inverse_pivots(below: Array, above: Array) -> Array:
    def eliminate(coupling: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        inverse_pivot = 1 / (1 + row[0] + row[1] * (1 - coupling))
        return row[0] * inverse_pivot, inverse_pivot

    return jax.lax.scan(eliminate, jnp.zeros_like(below[0]), (below, above), reverse=True)[1]


@_inverse_pivots.defjvp
def _inverse_pivots_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    (below, above), (d_below, d_above) = primals, tangents
    inverses = _inverse_pivots(below, above)
    squares, coupling = inverses * inverses, _before(below * inverses, True)
    direct = d_below + d_above * (1 - coupling) - above * _before(d_below * inverses, True)
    return inverses, _sweep(-squares * direct, squares * above * _before(below, True), True)
