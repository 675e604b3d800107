"""An implicit solve in which the holder may exercise.

The plain method floors each node at the payoff, which puts the exercise boundary on a node. Its
error is then of second order, and jumps about as the inputs move, which ruins the Greeks. But next
to the boundary the time value w is known: it is a parabola that touches zero there, and the pricing
equation makes its second difference carry / coupling. So the first node that is held, s cells from
the boundary, has

    w = s^2 carry / coupling.

Only 1 - (1 - s)^2 / 2 of that node's hat function lies where the option is held, so only that part
of the carry is lost. With p the inverse pivot, and `free` the w of a node that loses all of it,

    w = free + p carry (1 - s)^2 / 2.

That is a quadratic in s, whose root gives each node a floor for Brennan and Schwartz's sweep.
"""

import jax
import jax.numpy as jnp
from jax import Array

from pijax._numerics.elementary import reciprocal
from pijax._numerics.tridiagonal import Tridiagonal


def solve_with_exercise(
    system: Tridiagonal, right: Array, gap: Array, carry: Array, coupling: Array
) -> Array:
    """The change in the values, if the exercise region reaches the first node.

    Args:
        gap: the change that would leave each node at the payoff.
        carry: what exercise earns over the solve. Where it earns nothing, nobody exercises.
        coupling: the sum of each node's couplings to its two neighbours.
    """
    reduced, before = system.reduce(right), jnp.concatenate([gap[:1], gap[:-1]])
    free = reduced + jnp.where(system.from_below > 0, system.from_below, 0) * before - gap
    has_parabola = (carry > 0) & (coupling > 0)
    bend = jnp.where(has_parabola, carry, 0) * reciprocal(jnp.where(coupling > 0, coupling, 1))
    time_value = _parabola(free, bend, coupling * system.inverse_pivots / 2)
    return system.substitute(reduced, jnp.where(carry > 0, gap + time_value, -jnp.inf))


@jax.custom_jvp
def _parabola(free: Array, bend: Array, half: Array) -> Array:
    """w = bend s^2, where w = free + half bend (1 - s)^2 and s is held between 0 and 1."""
    return bend * _cells_held(free, bend, half) ** 2


@_parabola.defjvp
def _parabola_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    """By the implicit function theorem, so that a direction costs no root and no division."""
    (free, bend, half), (d_free, d_bend, d_half) = primals, tangents
    s = _cells_held(free, bend, half)
    is_inside = (s > 0) & (free < bend)
    share = jnp.where(is_inside, s, 0) / jnp.where(is_inside, half + (1 - half) * s, 1)
    pushed = d_free + (1 - s) ** 2 * (bend * d_half + half * d_bend) - s * s * d_bend
    return bend * s * s, s * s * d_bend + share * pushed


def _cells_held(free: Array, bend: Array, half: Array) -> Array:
    """The root of (1 - half) bend s^2 + 2 half bend s = level."""
    level = jnp.where(free < bend, free, bend) + half * bend
    is_held = (level > 0) & (bend > jnp.finfo(bend.dtype).tiny ** 0.4) & (half > 0)
    square = bend * (half * half * bend + (1 - half) * level)
    root = half * bend + jnp.sqrt(jnp.where(is_held, square, 1))
    return jnp.where(is_held, level, 0) / root
