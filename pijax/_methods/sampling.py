"""Averaging over paths in independent replicas, a block at a time."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

_BLOCK = 2**17  # random numbers in use at once


class Sample(NamedTuple):
    """How a number of paths is split. Each replica holds `paths` of them."""

    replicas: int
    paths: int
    block: int

    @classmethod
    def of(cls, paths: int, replicas: int, dimensions: int) -> "Sample":
        replicas = min(replicas, paths)
        each = -(-paths // replicas)
        return cls(replicas, each, min(each, max(_BLOCK // (replicas * dimensions), 1)))

    @property
    def load(self) -> int:
        return self.replicas * self.block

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
        return jax.lax.map(jax.checkpoint(block_sums), starts).sum(axis=0) / self.paths
