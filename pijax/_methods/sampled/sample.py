"""Averaging over paths in independent replicas, a block at a time."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

_BLOCK = 2**16  # random numbers in use at once


class Draws(NamedTuple):
    """The random numbers of one path, or with a leading axis of several."""

    shocks: Array  # a standard normal for each step
    chances: Array  # uniform numbers, for whatever else is random


def tilted(shocks: Array, spreads: Array, chance: Array) -> tuple[Array, Array]:
    """Shocks that follow the stock's measure up to a random date, perhaps today, and their weight.

    The weight is one over the path's mean price in forwards. So it bounds any payoff that grows as
    the prices do, however high the vol. Spreads of zero change nothing.
    """
    dates = jnp.arange(1, len(shocks) + 1, dtype=shocks.dtype)
    shocks += jnp.where(dates <= (len(shocks) + 1) * chance, spreads, 0)
    prices = jnp.exp(jnp.cumsum(spreads * (shocks - spreads / 2)))
    return shocks, (len(shocks) + 1) / (1 + jnp.sum(prices))


class Sample(NamedTuple):
    """How a number of paths is split. Each replica holds `paths` of them."""

    replicas: int
    paths: int
    block: int

    @classmethod
    def of(cls, paths: int, replicas: int, dimensions: int) -> "Sample":
        replicas = min(replicas, paths)
        each = -(-paths // replicas)
        most = max(_BLOCK // (replicas * dimensions), 8)
        return cls(replicas, each, min(each, 2 ** (most.bit_length() - 1)))

    def means(self, values: Callable[[Array, Array], Array], key: Array) -> Array:
        """Each replica's mean of `values(its key, indices of its paths)`."""
        keys = jax.random.split(key, self.replicas)

        def block_sums(first: Array) -> Array:
            indices = first + jnp.arange(self.block, dtype=jnp.int32)
            found = jax.vmap(values, (0, None))(keys, indices)
            return jnp.sum(found, axis=1, where=(indices < self.paths)[None, :])

        starts = jnp.arange(0, self.paths, self.block, dtype=jnp.int32)
        if len(starts) == 1:
            return block_sums(starts[0]) / self.paths

        # Reverse mode draws each block again, so that its memory does not grow with the paths.
        def add(total: Array, first: Array) -> tuple[Array, None]:
            return total + jax.checkpoint(block_sums)(first) / self.paths, None

        nothing = jnp.zeros_like(jax.eval_shape(block_sums, starts[0]))
        return jax.lax.scan(add, nothing, starts)[0]
