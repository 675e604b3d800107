"""A surface reads a million prices from one solve, so it first tabulates them in S / K.

Each cell holds a quintic in that ratio, which is exact wherever the price is linear. The cells
crowd at the two places where it bends: next to the boundary, and around the strike.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option
from pijax._formulas.continuum.boundary import Boundary, Scheme
from pijax._formulas.continuum.premium import premium
from pijax._methods.gaussian import black
from pijax._methods.put_call_symmetry import Put
from pijax._numerics.linear import apply
from pijax._numerics.piecewise import lookup, piecewise

POINTS = np.polynomial.chebyshev.chebpts2(6)
_FARTHEST = 30.0  # a log spot past any use


class Spacing(NamedTuple):
    """Where the cells crowd, in the log spot, and over what distances."""

    boundary: Array
    layer: Array
    strike: Array
    bend: Array

    def fraction(self, x: Array) -> Array:
        """The fraction of the cells that lie under a log spot."""
        # A point near the end of a cell may as well be read from the next, so float32 will do.
        distances = x - self.boundary, x - self.strike, self.layer, self.bend
        outside, beyond, layer, bend = (a.astype(jnp.float32) for a in distances)
        outside = jnp.maximum(outside, 0)
        first, second = outside + layer, jnp.abs(beyond) + bend
        return (outside * second / 2 + (second + beyond) * first / 4) / (first * second)


class Table(NamedTuple):
    spacing: Spacing
    scales: Array  # one over each cell's middle
    coefficients: Array  # of the price in strikes, in powers of (S / K) scale - 1

    @classmethod
    def of(cls, option: Option, put: Put, boundary: Boundary, scheme: Scheme) -> "Table":
        """`put` has the boundary, and stands in for the option's own if that has none."""
        true, kind = Put.of(option), option.kind
        early, least = true.has_one_boundary, 10 * float(jnp.finfo(put.vol.dtype).eps) ** 0.5
        toward, away = jnp.maximum(-put.drift, 0), jnp.maximum(put.drift, 0)
        spacing = Spacing(
            jnp.where(early, jnp.maximum(boundary.last, -_FARTHEST), -_FARTHEST),
            jnp.maximum(2 * (put.vol + toward) / (1 + away / put.vol), least),
            true.income - true.rate,
            jnp.clip(4 * true.vol, least, 3),
        )
        spacing = jax.lax.stop_gradient(spacing)
        ends = jnp.exp(-kind * _ends(spacing, scheme.cells))
        lows, halves = jnp.minimum(ends[1:], ends[:-1]), jnp.abs(jnp.diff(ends)) / 2

        def value(level: Array) -> Array:
            spot, one = jnp.where(kind > 0, 1 / level, level), jnp.ones_like(level)
            forward = spot * jnp.exp(true.rate - true.income)
            held = jnp.exp(-true.rate) * black(forward, one, true.vol**2, -one)
            held += jnp.where(early, premium(jnp.log(spot), put, boundary, scheme), 0)
            return jnp.where(kind > 0, level, 1) * held

        # Written from the lower end, which a wide cell's middle would round away.
        levels = lows[None, :] + (1 + POINTS.astype(ends.dtype))[:, None] * halves[None, :]
        values = jax.vmap(value)(levels.ravel()).reshape(levels.shape)
        fitted = apply(np.linalg.inv(np.vander(POINTS, increasing=True)), values).T
        stretch = jnp.where(halves > 0, (lows + halves) / jnp.where(halves > 0, halves, 1), 0)
        powers = jnp.stack([stretch**k for k in range(len(POINTS))])
        return cls(spacing, 1 / (lows + halves), fitted * powers)

    def price(self, option: Option) -> Array:
        """The value of holding on, outside the exercise region."""
        spacing, scales, x = jax.lax.stop_gradient(
            (self.spacing, self.scales, -option.kind * option.moneyness)
        )
        cell = ((len(scales) - 0.01) * spacing.fraction(x)).astype(jnp.int32)  # which is 0 to 1
        level = option.market.spot * (1 / option.strike)
        value = piecewise(self.coefficients, cell, level * lookup(scales, cell) - 1)
        # Far out of the money a quintic can dip a hair under zero.
        value -= jax.lax.stop_gradient(jnp.where(value < 0, value, 0))
        return jnp.where(x < _FARTHEST, option.strike * value, 0)


def _ends(spacing: Spacing, cells: int) -> Array:
    """The log spots between the cells, by bisection. Those under the boundary collapse onto it."""
    wanted = np.linspace(0, 1, cells + 1, dtype=spacing.bend.dtype)

    def halve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        low, width = state[0], state[1] / 2
        return jnp.where(spacing.fraction(low + width) < wanted, low + width, low), width

    start = jnp.full(cells + 1, spacing.boundary), _FARTHEST - spacing.boundary
    return jax.lax.fori_loop(0, 48, halve, start)[0]
