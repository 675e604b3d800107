"""The paper's backward recursion with its step taken to zero.

An American option is then the European one plus the same kernel's integral over the exercise region
(`premium`), and the region's edge solves an integral equation (`boundary`, or `double` for two
edges). The edge depends on neither spot nor strike, so a surface shares one solve.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pijax._contracts.vanilla import American
from pijax._methods.closed_form import european
from pijax._methods.continuum import double
from pijax._methods.continuum.boundary import Boundary, Scheme, single_boundary
from pijax._methods.continuum.premium import Table, premium
from pijax._methods.continuum.put import Put
from pijax._methods.method import Effort, Load, Method, Region
from pijax._methods.option import Option
from pijax._numerics.branching import rarely

# Fast, standard, high, and the notch beyond that `estimate` checks high against.
_SINGLE = (
    Scheme(nodes=5, points=6, steps=2, memory=4, degree=10, price_points=12, cells=96),
    Scheme(nodes=8, points=8, steps=3, memory=7, degree=12, price_points=24, cells=256),
    Scheme(nodes=20, points=24, steps=5, memory=16, degree=18, price_points=64, cells=768),
    Scheme(nodes=28, points=40, steps=7, memory=22, degree=22, price_points=128, cells=1536),
)
_DOUBLE = (
    Scheme(nodes=9, points=12, steps=12, memory=8, degree=12, price_points=32, cells=0),
    Scheme(nodes=10, points=14, steps=16, memory=10, degree=12, price_points=48, cells=0),
    Scheme(nodes=18, points=24, steps=24, memory=16, degree=18, price_points=96, cells=0),
    Scheme(nodes=24, points=40, steps=32, memory=22, degree=22, price_points=160, cells=0),
)


class Solution(NamedTuple):
    boundary: Boundary
    table: Table | None
    band: double.Band


class Continuum(Method):
    """The early-exercise integral equation. The default for American options."""

    _contracts = (American,)

    def _solve(self, option: Option, effort: Effort) -> Solution:
        put, scheme = Put.of(option), effort.preset(_SINGLE)
        boundary = single_boundary(_with_one_boundary(put), scheme)
        # A table costs as many readings as it has cells, and makes all the others nearly free.
        tabulated = effort.readings > 4 * scheme.cells
        table = Table.of(_with_one_boundary(put), boundary, scheme) if tabulated else None

        band_scheme = effort.preset(_DOUBLE)
        band = rarely(
            put.has_two_boundaries,
            lambda: double.solve(_with_two_boundaries(put), band_scheme),
            double.placeholder(band_scheme, option.dtype),
        )
        return Solution(boundary, table, band)

    def _read(self, solution: Solution, option: Option, effort: Effort) -> Array:
        contract, spot = option.contract, option.market.spot
        put, x = Put.of(option), -contract.kind * option.moneyness
        edge = solution.boundary.last
        if solution.table is None:
            extra = premium(x, _with_one_boundary(put), solution.boundary, effort.preset(_SINGLE))
        else:
            extra = solution.table.at(x - edge)

        def between_two() -> tuple[Array, Array]:
            band, (lower, upper) = solution.band, solution.band.today
            extra = double.premium(x, _with_two_boundaries(put), band, effort.preset(_DOUBLE))
            return extra, (band.life == 1) & (lower <= x) & (x <= upper)

        one = put.has_one_boundary
        usual = jnp.where(one, extra, 0), one & (x <= edge)
        extra, exercised = rarely(put.has_two_boundaries, between_two, usual)

        unit = jnp.where(contract.kind > 0, spot, contract.strike)
        held = european(option) + unit * jnp.where(extra < 0, 0, extra)
        payoff = contract._exercise_value(spot)
        return jnp.where(exercised | (held < payoff), payoff, held)

    def _region(self, solution: Solution, option: Option, effort: Effort) -> Region:
        put = Put.of(option)
        lower, upper = solution.band.today
        two = put.has_two_boundaries & (solution.band.life == 1)
        ends = jnp.where(two, lower, -jnp.inf), jnp.where(two, upper, solution.boundary.last)
        return Region.between(*ends, option.contract.kind, exists=two | put.has_one_boundary)

    def _load(self, option: Option, effort: Effort) -> Load:
        scheme = effort.preset(_SINGLE)
        solve = scheme.nodes * scheme.points
        if effort.readings > 4 * scheme.cells:
            return Load(solve + scheme.cells * scheme.price_points, 2)
        return Load(solve, scheme.price_points)


def _with_one_boundary(put: Put) -> Put:
    return put.or_else(put.has_one_boundary, (0.05, 0.0, 0.2))


def _with_two_boundaries(put: Put) -> Put:
    return put.or_else(put.has_two_boundaries, (-0.01, -0.04, 0.1))
