"""The nodes of the grid: equally spaced in the log price, and drifting with the forward.

They are constants to autodiff. A lattice that moved with the spot would make the price piecewise
linear in it, and gamma zero.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._numerics.cuts import WIDTH, Cut
from pijax._numerics.polynomials import lagrange_weights, stencil

_STENCIL = 8


class Lattice(NamedTuple):
    nodes: Array
    spacing: Array
    # e^(x/2) up to a factor, which takes a function to the line where every kernel is known, and
    # its inverse. They are kept, since XLA would find them again in every slice.
    root_prices: Array
    inverse_roots: Array
    prices: Array

    @classmethod
    def covering(cls, low: Array, high: Array, size: int) -> "Lattice":
        low, spacing = jax.lax.stop_gradient((low, (high - low) / (size - 1)))
        index = np.arange(size, dtype=low.dtype)
        nodes, halves = low + spacing * index, spacing / 2 * (index - size // 2)
        return cls(nodes, spacing, jnp.exp(halves), jnp.exp(-halves), jnp.exp(nodes))

    @property
    def angles(self) -> np.ndarray:
        """The frequencies of the FFT, times the spacing."""
        return (2 * np.pi * np.fft.rfftfreq(len(self.nodes))).astype(self.nodes.dtype)

    @property
    def damping(self) -> np.ndarray:
        """The log of a filter, for a kernel so peaked that it would ring at the lattice's scale."""
        return -36 * (self.angles / np.pi) ** 12

    def position(self, x: Array) -> Array:
        return (x - self.nodes[0]) / self.spacing

    def place(self, position: Array) -> Array:
        return self.nodes[0] + self.spacing * position

    def contains(self, x: Array) -> Array:
        return (x > self.nodes[WIDTH]) & (x < self.nodes[-WIDTH])

    def above(self, x: Array) -> Array:
        """Weights that integrate a smooth function from x upwards, wherever x is between nodes."""
        cut = Cut.at(jnp.clip(self.position(x), -1, len(self.nodes)))
        plain = (jnp.arange(len(self.nodes), dtype=jnp.int32) > cut.cell).astype(x.dtype)
        return cut.correct(plain, jnp.ones_like(plain), jnp.ones_like(x))

    def interpolate(self, values: Array, x: Array) -> Array:
        """Along the last axis of `values`. It is flat in the last few cells, and beyond them."""
        nodes, weights = self._stencil(x)
        near = values.at[..., nodes].get(mode="promise_in_bounds")
        terms = near * jnp.expand_dims(weights, range(values.ndim - 1))
        return functools.reduce(jnp.add, jnp.unstack(terms, axis=values.ndim - 1))

    def spread(self, masses: Array, x: Array) -> Array:
        """Masses at x as masses on the nodes: the transpose of `interpolate`."""
        nodes, weights = self._stencil(x)
        empty = jnp.zeros_like(self.nodes)
        return empty.at[nodes].add(weights * masses[None, :], mode="promise_in_bounds")

    def _stencil(self, x: Array) -> tuple[Array, Array]:
        position = jnp.clip(self.position(x), _STENCIL // 2, len(self.nodes) - 1 - _STENCIL // 2)
        cell = jnp.where(jnp.isnan(position), _STENCIL, position).astype(jnp.int32)
        offsets = stencil(_STENCIL).astype(np.int32).reshape(-1, *[1] * x.ndim)
        return cell[None] + offsets, lagrange_weights(position - cell.astype(x.dtype), _STENCIL)
