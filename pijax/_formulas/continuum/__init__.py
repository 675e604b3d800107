"""The paper's backward recursion with its step taken to zero.

An American option is then the European one plus the same kernel's integral over the exercise region
(`premium`), and the region's edge solves an integral equation (`boundary`, or `double` for two
edges). The edge depends on neither spot nor strike, so a surface shares one solve.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pijax._contracts.vanilla import American
from pijax._core.method import (
    Effort,
    Load,
    Method,
    Regime,
    Region,
    needs_flat,
    needs_rules,
    unit_claim,
)
from pijax._core.option import Option
from pijax._formulas.continuum.boundary import Boundary, Scheme, single_boundary
from pijax._formulas.continuum.double import TwoBoundaries
from pijax._formulas.continuum.premium import american, premium
from pijax._formulas.continuum.table import POINTS, Table
from pijax._formulas.registry import pair_of
from pijax._methods.put_call_symmetry import Put
from pijax._models.black_scholes import BlackScholes

# Fast, standard, high, and the notch beyond that `estimate` checks high against.
_SCHEMES = (
    Scheme(nodes=5, points=6, steps=2, memory=4, degree=10, price_points=12, cells=64),
    Scheme(nodes=8, points=8, steps=3, memory=7, degree=12, price_points=24, cells=160),
    Scheme(nodes=20, points=24, steps=5, memory=16, degree=18, price_points=64, cells=512),
    Scheme(nodes=28, points=40, steps=7, memory=22, degree=22, price_points=128, cells=1024),
)


class Solution(NamedTuple):
    boundary: Boundary
    table: Table | None


class Continuum(Method):
    """The early-exercise integral equation: the default for flat Black-Scholes Americans.

    It takes no arguments.

    >>> put, market = pj.American(100, 0.5, "put"), pj.Market(100, 0.1)
    >>> print(f"{pj.price(put, market, pj.BlackScholes(0.4), method=pj.Continuum()):.3f}")
    9.219
    """

    def _needs(self, option: Option) -> Iterator[str]:
        if pair_of(option) != (American, BlackScholes):
            yield "an American under BlackScholes"
        yield from needs_rules(option, "american")
        yield from needs_flat(option)

    def _regimes(self, option: Option) -> tuple[Regime, ...]:
        return (TwoBoundaries(),)

    def _common(self, option: Option) -> Option:
        return unit_claim(option)

    def _solve(self, option: Option, effort: Effort) -> Solution:
        put, scheme = _with_one_boundary(option), effort.preset(_SCHEMES)
        boundary = single_boundary(put, scheme)
        table = Table.of(option, put, boundary, scheme) if _tabulates(effort) else None
        return Solution(boundary, table)

    def _read(self, solution: Solution, option: Option, effort: Effort) -> Array:
        boundary, table = solution
        x, early = -option.kind * option.moneyness, Put.of(option).has_one_boundary
        exercised = early & (x <= boundary.last)
        if table is not None:
            return jnp.where(exercised, option.intrinsic, table.price(option))
        extra = premium(x, _with_one_boundary(option), boundary, effort.preset(_SCHEMES))
        return american(option, jnp.where(early, extra, 0), exercised)

    def _region(self, solution: Solution, option: Option, effort: Effort) -> Region:
        early = Put.of(option).has_one_boundary
        return Region.between(-jnp.inf, solution.boundary.last, option.kind, early)

    def _load(self, option: Option, effort: Effort) -> Load:
        scheme = effort.preset(_SCHEMES)
        solve = scheme.nodes * scheme.points
        if _tabulates(effort):
            # A lookup is one loop for each result, and small chunks would only add copies.
            return Load(solve + len(POINTS) * scheme.cells * scheme.price_points, 1 / 16)
        return Load(solve, scheme.price_points)


def _tabulates(effort: Effort) -> bool:
    """A table costs a reading for each of its points, and makes all the others nearly free."""
    return effort.readings > 2 * len(POINTS) * effort.preset(_SCHEMES).cells


def _with_one_boundary(option: Option) -> Put:
    put = Put.of(option)
    return put.or_else(put.has_one_boundary, (0.05, 0.0, 0.2))
