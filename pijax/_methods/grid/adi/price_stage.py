"""The stage of a step that is implicit along the price, where an American's floor is enforced.

The floor pushes the values up, and that push is a source in the equation. If the exercise region
reaches an end of the prices, Brennan and Schwartz's (1977) sweep from that end finds the push
exactly. Otherwise the last push is corrected by what it missed (Ikonen and Toivanen, 2009).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pijax._numerics.tridiagonal import Tridiagonal


class Floor(NamedTuple):
    payoff: Array
    applies: Array  # at each node
    is_call: Array
    reaches_an_end: Array


class PriceStage:
    """Solves for the change in `values`. `below` and `above` are as for `Tridiagonal`."""

    def __init__(self, below: Array, above: Array, floor: Floor | None, values: Array) -> None:
        self.below, self.above, self.floor = below, above, floor
        if floor is None:
            self.system = Tridiagonal.of(below, above)
            return
        self.least = floor.payoff - values
        self.system = Tridiagonal.of(
            jnp.where(floor.is_call, above[::-1], below),
            jnp.where(floor.is_call, below[::-1], above),
        )

    def solve(self, right: Array, push: Array) -> tuple[Array, Array]:
        """The change and the push, from a right side that includes the last `push`."""
        if (floor := self.floor) is None:
            return self.system.solve(right), push

        def from_the_money(rows: Array) -> Array:
            return jnp.where(floor.is_call, rows[::-1], rows)

        exact = floor.reaches_an_end
        right -= jnp.where(exact, push, 0)
        least = from_the_money(jnp.where(exact & floor.applies, self.least, -jnp.inf))
        change = self.system.substitute(self.system.reduce(from_the_money(right)), least)
        change = from_the_money(change)

        down, up = to_neighbours(change)
        residual = change - self.below * down - self.above * up - right
        needed = jnp.where(exact, residual * (change <= self.least), push + self.least - change)
        needed = jnp.where(floor.applies & (needed > 0), needed, 0)
        return change + jnp.where(exact, 0, needed - push), needed


def to_neighbours(values: Array) -> tuple[Array, Array]:
    """What the value gains at the next price down and the next up; nothing past an end."""
    padded = jnp.concatenate([values[:1], values, values[-1:]])
    return padded[:-2] - values, padded[2:] - values
