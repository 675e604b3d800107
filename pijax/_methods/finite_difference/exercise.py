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

import jax.numpy as jnp
from jax import Array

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
    free = reduced + jnp.maximum(system.from_below, 0) * before - gap
    has_parabola = (carry > 0) & (coupling > 0)
    carry_or_1, coupling = (jnp.where(has_parabola, a, 1) for a in (carry, coupling))
    half = jnp.where(has_parabola, coupling * system.inverse_pivots / 2, 1)
    # The quadratic is (1 - half) s^2 + 2 half s = level, with s between 0 and 1.
    level = jnp.clip(free * coupling / carry_or_1 + half, 0, 1 + half)
    root = half + jnp.sqrt(half * half + (1 - half) * level)
    time_value = jnp.where(has_parabola, carry_or_1 * level**2, 0) / (coupling * root**2)
    return system.substitute(reduced, jnp.where(carry > 0, gap + time_value, -jnp.inf))
