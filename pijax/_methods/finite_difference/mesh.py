"""The nodes in price. With u equally spaced,

    ln(price / centre) = scale sinh(focus + width sinh(u)).

The outer sinh crowds them at the centre, which is near the spot, and the inner one at a kink.

Each interval between dates has a mesh of its own, over what the spot can reach by its end. So the
mesh closes in on the spot as the recursion nears today, and an hour is resolved as well as a year.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._numerics.elementary import log
from pijax._numerics.fusion import stored
from pijax._numerics.piecewise import lookup
from pijax._numerics.polynomials import horner, lagrange_basis, stencil

_STENCIL = 6


class Extent(NamedTuple):
    """A mesh but for its number of nodes. It runs from in the money to out of it."""

    centre: Array
    scale: Array
    focus: Array
    width: Array
    first: Array  # u at each end
    last: Array
    first_is_barrier: Array
    last_is_barrier: Array

    def price(self, fraction: Array | np.ndarray) -> Array:
        """At that fraction of the way from the first node to the last."""
        u = self.first + (self.last - self.first) * fraction
        return self.centre * jnp.exp(self.scale * _sinh(self.focus + self.width * _sinh(u)))


class Mesh(NamedTuple):
    extent: Extent
    prices: Array

    @classmethod
    def of(cls, extent: Extent, cells: int) -> "Mesh":
        return cls(extent, extent.price(np.linspace(0, 1, cells + 1, dtype=extent.scale.dtype)))

    def price_at(self, position: Array) -> Array:
        return self.extent.price(position / self.cells)

    @property
    def cells(self) -> int:
        return len(self.prices) - 1

    @property
    def on_barrier(self) -> Array:
        index, extent = np.arange(self.cells + 1), self.extent
        first, last = index == 0, index == self.cells
        return (first & extent.first_is_barrier) | (last & extent.last_is_barrier)

    def position(self, price: Array) -> Array:
        """Counted in nodes from the first. A price of zero or less is far beyond an end."""
        centre, scale, focus, width, first, last, *_ = self.extent
        ratio = jnp.maximum(price / centre, jnp.finfo(centre.dtype).eps ** 2)
        return (arcsinh((arcsinh(log(ratio) / scale) - focus) / width) - first) * (
            self.cells / (last - first)
        )

    def interpolate(
        self, values: Array, price: Array, lowest: Array | int = 0, highest: Array | None = None
    ) -> Array:
        """By a polynomial in u, made exact for values that are linear in the price.

        It goes on smoothly for one cell past each end, and linearly from there. If there is room,
        only the nodes from `lowest` to `highest` are used.
        """
        half, position = _STENCIL // 2, jnp.clip(self.position(price), -1, self.cells + 1)
        cell = jnp.nan_to_num(jax.lax.stop_gradient(position)).astype(jnp.int32)
        cell = cell if highest is None else jnp.minimum(cell, highest - half)
        cell = jnp.minimum(jnp.maximum(cell, lowest + half - 1), self.cells - half)
        cell, fraction = stored(cell), stored(position - cell.astype(position.dtype))
        values = stored(values)

        def at(table: Array, offset: int = 0) -> Array:
            return stored(lookup(table, cell + offset))

        own_value, own_price = at(values), at(self.prices)
        value = level = jnp.zeros_like(position)
        for offset, basis in zip(
            stencil(_STENCIL).tolist(), lagrange_basis(_STENCIL).T.tolist(), strict=True
        ):
            weight = stored(horner(basis, fraction))
            value += weight * (at(values, offset) - own_value)
            level += weight * (at(self.prices, offset) - own_price)
        slope = at(jnp.diff(values) / jnp.diff(self.prices))
        return stored(own_value + value + slope * (price - own_price - level))

    def above(self, price: Array) -> Array:
        """Weights that cut a smooth function off below a price, wherever that is between nodes."""
        nodes = np.arange(self.cells + 1, dtype=self.prices.dtype)
        rising = jnp.sign(self.extent.last - self.extent.first)
        return stored(_step(rising * (nodes - stored(self.position(price)))))


def larger(first: Array, second: Array) -> Array:
    """The larger of two smooth functions of the nodes, cut wherever they cross."""
    gain = stored(first - second)
    wins = (gain > 0).astype(gain.dtype)
    crosses = jnp.diff(wins)
    fraction = jnp.where(crosses != 0, -gain[:-1], 0) / jnp.where(crosses != 0, jnp.diff(gain), 1)
    # These are `_step` less the plain 0 or 1, at the four nodes around a crossing.
    changes = (
        -_tail(1 + fraction),
        _middle(fraction) - 1,
        1 - _middle(1 - fraction),
        _tail(2 - fraction),
    )
    for offset, change in enumerate(changes):
        wins -= jnp.pad(stored(crosses * change), (offset, 3 - offset))[1:-1]
    return second + wins * gain


def arcsinh(x: Array) -> Array:
    sign = jnp.where(x < 0, -1, 1).astype(x.dtype)
    return sign * log(sign * x + jnp.sqrt(1 + x * x))


def _sinh(x: Array) -> Array:
    rising = jnp.exp(x)
    return (rising * rising - 1) / (2 * rising)


def _step(distance: Array) -> Array:
    """The step from 0 to 1, as a node sees it that lies so many cells past it.

    A plain 0 or 1 would make the error depend on where the nodes happen to lie, which spoils both
    the extrapolation and the Greeks. This is the integral of the node's cubic Lagrange polynomial,
    so a sum over the nodes keeps the moments of the function that is cut.
    """
    sign = jnp.where(distance < 0, -1, 1).astype(distance.dtype)
    d = jnp.minimum(sign * distance, 2)
    return 1 / 2 + sign * (jnp.where(d < 1, _middle(d), 1 - _tail(d)) - 1 / 2)


def _middle(d: Array) -> Array:
    """The step within one cell past it."""
    return 1 / 2 + d * (1 + d * (-1 / 4 + d * (-1 / 3 + d / 8)))


def _tail(d: Array) -> Array:
    """What the step lacks of 1, from one cell past it to two."""
    return (2 - d) ** 2 * ((2 - d) ** 2 - 2) / 24
