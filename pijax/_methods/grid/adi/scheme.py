"""One step back in time of the pricing equation in the price S and the variance v:

    -V_t = v S^2 V_SS / 2 + carry S V_S                                (along the price)
         + variance(v) V_vv / 2 + drift(v) V_v                         (along the variance)
         + covariance(v) S V_Sv + jump_rate (E V(S Y) - V) - r V.      (the rest)

The step is the modified Craig-Sneyd scheme (in 't Hout and Welfert, 2009), which is implicit along
each axis in turn and of second order. The differences in S are exact for a claim linear in the
price, on any nodes. Values have the axes (price, variance).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.protocols import Jumps, VarianceState
from pijax._methods.grid.adi.price_stage import Floor, PriceStage, to_neighbours
from pijax._numerics.linear import matmul

_IMPLICIT = 1 / 3  # the least weight of the implicit stages that is stable at any correlation


class Walls(NamedTuple):
    """Which ends of the prices are continuous barriers. Beyond the others, values are linear."""

    lower: bool
    upper: bool
    rebate: Array


class Equation:
    """The equation on the nodes. The value on a wall stays as it is given."""

    def __init__(self, state: VarianceState, prices: Array, variances: Array, walls: Walls) -> None:
        self.walls, self.jumps = walls, state.jumps
        self.gaps = jnp.diff(prices)[:, None]
        self.half_variances = variances[None, :] / 2
        self.free = (
            jnp.ones_like(prices)[:, None].at[0].set(not walls.lower).at[-1].set(not walls.upper)
        )
        self.slope, self.curvature = _price_stencils(prices)

        slope, curvature = _variance_matrices(variances)
        # At the top the variance only falls back, which needs no boundary condition.
        inner = (np.arange(len(variances)) < len(variances) - 1).astype(variances.dtype)
        self.along_variance = (
            state.drift(variances)[None, :] * slope
            + (inner * state.variance(variances) / 2)[None, :] * curvature
        )
        self.coupling = (inner * state.covariance(variances))[None, :] * slope
        if state.jumps:
            self.crossed, self.past_walls = _jump_weights(state.jumps, prices, walls)

    def step(
        self, values: Array, dt: Array, rate: Array, carry: Array, floor: Floor | None, push: Array
    ) -> tuple[Array, Array]:
        """The values `dt` earlier, and the push of the `floor`, of which `push` is a guess."""
        below, above = (
            self.free * (self.half_variances * curvature + carry * slope)
            for slope, curvature in zip(self.slope, self.curvature, strict=True)
        )
        by_price = PriceStage(_IMPLICIT * dt * below, _IMPLICIT * dt * above, floor, values)
        one = np.eye(values.shape[1], dtype=values.dtype)
        by_variance = _inverse(one - _IMPLICIT * dt * self.along_variance)

        def terms(values: Array, rebate: Array | float) -> tuple[Array, Array]:
            """The terms along the two axes, and the rest."""
            down, up = to_neighbours(values)
            # Taking out what is the same at every variance keeps float32's digits.
            varying, slope = values - values[:, :1], self.slope[0] * down + self.slope[1] * up
            rest = matmul(slope, self.coupling) - rate * values + self._jumped(values, rebate)
            along_axes = below * down + above * up + matmul(varying, self.along_variance)
            return along_axes, self.free * rest

        def implicit(change: Array, push: Array) -> tuple[Array, Array]:
            return by_price.solve(matmul(change + push, by_variance), push)

        explicit = dt * jnp.add(*terms(values, self.walls.rebate))
        predicted, push = implicit(explicit, push)
        along_axes, rest = terms(predicted, 0)
        change, push = implicit(explicit + dt * ((0.5 - _IMPLICIT) * along_axes + rest / 2), push)
        return values + change, push

    def _jumped(self, values: Array, rebate: Array | float) -> Array | float:
        """The jumps' term, for values that are linear between the nodes."""
        if self.jumps is None:
            return 0
        change = matmul(self.crossed, jnp.diff(values, axis=0) / self.gaps)
        for end, chance in self.past_walls.items():
            change += chance[:, None] * (rebate - values[end])[None, :]
        return self.jumps.rate * change


def _inverse(matrix: Array) -> Array:
    """By Gauss-Jordan elimination with no pivoting. On one small matrix LAPACK is far slower."""
    units = np.eye(len(matrix), dtype=matrix.dtype)

    def eliminate(rows: Array, given: tuple) -> tuple[Array, None]:
        k, unit = given
        pivot_row = (rows[k] + unit) / rows[k, k]
        return rows - (rows[:, k] - unit)[:, None] * pivot_row[None, :], None

    return jax.lax.scan(eliminate, matrix, (np.arange(len(matrix), dtype=np.int32), units))[0]


def _price_stencils(prices: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """The weights of those two gains in S V_S, and in S^2 V_SS, from a parabola in sqrt(S)."""
    gaps, roots, none = jnp.diff(prices), jnp.sqrt(prices), jnp.zeros_like(prices[:1])
    steps = gaps / (roots[1:] + roots[:-1])
    down, up = steps[:-1] / roots[1:-1], steps[1:] / roots[1:-1]
    below, above = 1 / (down * (down + up)), 1 / (up * (down + up))

    def column(first: Array, inner: Array, last: Array) -> Array:
        return jnp.concatenate([first, inner, last])[:, None]

    slope = (
        column(none, -up * below / 2, -prices[-1:] / gaps[-1:]),
        column(prices[:1] / gaps[:1], down * above / 2, none),
    )
    curvature = (2 + up) * below / 4, (2 - down) * above / 4
    return slope, (column(none, curvature[0], none), column(none, curvature[1], none))


def _variance_matrices(variances: Array) -> tuple[Array, Array]:
    """Values times these are V_v and V_vv, from the polynomial through the five nearest nodes.

    Towards the top, where the nodes are far apart, three and then two are safer.
    """
    index = np.arange(len(variances))
    firsts = np.clip(index - 2, 0, len(index) - 5)
    firsts[-2:] = len(index) - 3, len(index) - 2
    ends = np.minimum(firsts + 5, len(index))
    # Entry (i, j) is for node j in the stencil of node i.
    used = (index[None, :] >= firsts[:, None]) & (index[None, :] < ends[:, None])
    others = used & (index[None, :] != index[:, None])
    apart = variances[:, None] - variances[None, :] + np.eye(len(index), dtype=variances.dtype)
    inverses = jnp.where(others, 1 / apart, 0)
    # The slope of j's Lagrange polynomial at i is a product over the stencil's other nodes k.
    third = others[:, None, :] & (index[:, None] != index[None, :])[None]
    factors = jnp.where(third, apart[:, None, :] / apart[None, :, :], 1)
    slope = -inverses * jnp.prod(factors, axis=2)
    curvature = 2 * slope * (jnp.sum(inverses, axis=1, keepdims=True) - inverses)
    slope, curvature = (m - jnp.diag(jnp.sum(m, axis=1)) for m in (slope, curvature))
    return slope.T, curvature.T


def _jump_weights(jumps: Jumps, prices: Array, walls: Walls) -> tuple[Array, dict[int, Array]]:
    """From each node: the mean length of each cell that a jump crosses, negative going down, and
    the chance that it passes each wall."""
    ratios, index = prices[None, :] / prices[:, None], np.arange(len(prices))
    (falls, puts), (rises, calls) = jumps.beyond(ratios, -1), jumps.beyond(ratios, 1)
    # With no wall, the last cell goes on for ever.
    puts = puts if walls.lower else puts.at[:, 0].set(0)
    calls = calls if walls.upper else calls.at[:, -1].set(0)
    crossed = -jnp.where(index[None, :-1] >= index[:, None], jnp.diff(calls), jnp.diff(puts))
    past_walls = {0: falls[:, 0]} if walls.lower else {}
    past_walls |= {-1: rises[:, -1]} if walls.upper else {}
    if not walls.lower:
        crossed = crossed.at[0, 0].add(-jumps.beyond(ratios[0, 0], -1)[1])
    if not walls.upper:
        crossed = crossed.at[-1, -1].add(jumps.beyond(ratios[0, 0], 1)[1])
    return prices[:, None] * crossed, past_walls
