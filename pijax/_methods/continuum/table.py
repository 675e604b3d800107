"""A surface reads a million prices from one solve, so it first tabulates the unit put.

Each cell holds a quintic in the spot itself, which is exact wherever the price is linear. The cells
crowd at the two places where it bends: next to the boundary, and around the strike.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._methods.closed_form.european import black
from pijax._methods.continuum.boundary import Boundary, Scheme
from pijax._methods.continuum.premium import premium
from pijax._methods.continuum.put import Put
from pijax._methods.option import Option
from pijax._numerics.linear import apply
from pijax._numerics.polynomials import horner

POINTS = np.polynomial.chebyshev.chebpts2(6)
_FARTHEST = 30.0  # a log spot past any use


class Spacing(NamedTuple):
    """Where the cells crowd, in the log spot, and over what distances."""

    boundary: Array
    layer: Array
    strike: Array
    bend: Array

    def share(self, x: Array) -> Array:
        """The share of the cells that lie under a log spot."""
        # A point near the end of a cell may as well be read from the next, so float32 will do.
        distances = x - self.boundary, x - self.strike, self.layer, self.bend
        outside, beyond, layer, bend = (a.astype(jnp.float32) for a in distances)
        outside = jnp.maximum(outside, 0)
        first, second = outside + layer, jnp.abs(beyond) + bend
        return (outside * second / 2 + (second + beyond) * first / 4) / (first * second)


class Table(NamedTuple):
    spacing: Spacing
    middles: Array
    scales: Array  # one over each cell's half width
    coefficients: Array

    @classmethod
    def of(cls, true: Put, put: Put, boundary: Boundary, scheme: Scheme) -> "Table":
        """`put` has the boundary, and stands in for the `true` one if that has none."""
        early, least = true.has_one_boundary, 10 * float(jnp.finfo(put.vol.dtype).eps) ** 0.5
        toward, away = jnp.maximum(-put.drift, 0), jnp.maximum(put.drift, 0)
        spacing = Spacing(
            jnp.where(early, jnp.maximum(boundary.last, -_FARTHEST), -_FARTHEST),
            jnp.maximum(2 * (put.vol + toward) / (1 + away / put.vol), least),
            true.income - true.rate,
            jnp.clip(4 * true.vol, least, 3),
        )
        spacing = jax.lax.stop_gradient(spacing)
        ends = jnp.exp(_ends(spacing, scheme.cells))
        middles, halves = (ends[1:] + ends[:-1]) / 2, jnp.diff(ends) / 2

        def value(spot: Array) -> Array:
            forward, one = spot * jnp.exp(true.rate - true.income), jnp.ones_like(spot)
            held = jnp.exp(-true.rate) * black(forward, one, true.vol**2, -one)
            return held + jnp.where(early, premium(jnp.log(spot), put, boundary, scheme), 0)

        # Written from the lower end, which a wide cell's middle would round away.
        spots = ends[None, :-1] + (1 + POINTS.astype(ends.dtype))[:, None] * halves[None, :]
        values = jax.vmap(value)(spots.ravel()).reshape(spots.shape)
        coefficients = apply(np.linalg.inv(np.vander(POINTS, increasing=True)), values).T
        return cls(spacing, middles, 1 / jnp.where(halves > 0, halves, 1), coefficients)

    def price(self, option: Option) -> Array:
        """The value of holding on, outside the exercise region."""
        call, spot, strike = option.contract.kind > 0, option.market.spot, option.contract.strike
        # Each factor depends on a row or on a column of the surface alone.
        level = jnp.where(call, 1 / spot, spot) * jnp.where(call, strike, 1 / strike)
        unit = jnp.where(call, spot, 1) * jnp.where(call, 1, strike)
        cells, x = (
            len(self.middles),
            jax.lax.stop_gradient(-option.contract.kind * option.moneyness),
        )
        cell = jnp.clip((cells * self.spacing.share(x)).astype(jnp.int32), 0, cells - 1)

        def at(row: Array) -> Array:
            return row.at[cell].get(mode="promise_in_bounds", wrap_negative_indices=False)

        within = (level - at(self.middles)) * at(self.scales)
        value = horner([at(row) for row in self.coefficients], within)
        return jnp.where((value > 0) & (x < _FARTHEST), unit * value, 0)


def _ends(spacing: Spacing, cells: int) -> Array:
    """The log spots between the cells, by bisection. Those under the boundary collapse onto it."""
    wanted = np.linspace(0, 1, cells + 1, dtype=spacing.bend.dtype)

    def halve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        low, width = state[0], state[1] / 2
        return jnp.where(spacing.share(low + width) < wanted, low + width, low), width

    start = jnp.full(cells + 1, spacing.boundary), _FARTHEST - spacing.boundary
    return jax.lax.fori_loop(0, 48, halve, start)[0]
