"""Interpolation on nodes that need not be evenly spaced."""

import jax.numpy as jnp
from jax import Array


def interpolate(
    nodes: Array, values: Array, at: Array, width: int, firsts: Array | None = None
) -> Array:
    """Along the first axis of `values`, by the polynomial on `width` nodes; linear beyond the ends.

    `firsts` is the first of those nodes for each cell. By default they lie evenly about it.
    """
    cell = cell_of(nodes, at)
    first = (
        jnp.clip(cell + 1 - width // 2, 0, len(nodes) - width) if firsts is None else firsts[cell]
    )
    within = jnp.where(at < nodes[0], nodes[0], jnp.where(at > nodes[-1], nodes[-1], at))

    def column(a: Array) -> Array:
        return a.reshape(a.shape + (1,) * (values.ndim - 1))

    # Newton's divided differences, which are small where the values are nearly linear.
    knots = [column(nodes[first + k]) for k in range(width)]
    table = [values[first + k] for k in range(width)]
    for order in range(1, width):
        for k in reversed(range(order, width)):
            table[k] = (table[k] - table[k - 1]) / (knots[k] - knots[k - order])
    total = table[-1]
    for k in reversed(range(width - 1)):
        total = table[k] + (column(within) - knots[k]) * total
    slope = (values[cell + 1] - values[cell]) / column(nodes[cell + 1] - nodes[cell])
    return total + slope * column(at - within)


def cell_of(nodes: Array, at: Array) -> Array:
    return jnp.clip(jnp.searchsorted(nodes, at, side="right") - 1, 0, len(nodes) - 2)
