"""A put with yield < rate < 0, which is exercised between two boundaries.

Until they meet, no path gets from one side of the region to the other without being exercised, so
each boundary solves its own equation (Andersen and Lake, 2021). They are tied only by the horizon
at which they meet, and with more time than that left the put is never exercised.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.method import Effort, Load, Regime, Region, unit_claim
from pijax._core.option import Option
from pijax._formulas.continuum import boundary
from pijax._formulas.continuum.boundary import Boundary, Scheme
from pijax._formulas.continuum.premium import american, carry_below, rule_for
from pijax._methods.put_call_symmetry import Put
from pijax._numerics.linear import solve
from pijax._numerics.roots import implicit

_SCHEMES = (
    Scheme(nodes=9, points=8, steps=10, memory=8, degree=10, price_points=24),
    Scheme(nodes=9, points=10, steps=14, memory=10, degree=12, price_points=32),
    Scheme(nodes=14, points=20, steps=20, memory=16, degree=18, price_points=64),
    Scheme(nodes=22, points=32, steps=28, memory=22, degree=22, price_points=128),
)


class Band(NamedTuple):
    sides: Boundary  # the upper and the lower, stacked
    life: Array  # the time to maturity at which they meet, or 1

    @property
    def today(self) -> tuple[Array, Array]:
        """The lower and upper log boundary; if the region is not yet open, where it will open."""
        upper, lower = jax.vmap(lambda side: side.last)(self.sides)
        return lower, upper


class TwoBoundaries(Regime):
    def _applies(self, option: Option) -> Array:
        return Put.of(option).has_two_boundaries & ~option.is_certain

    def _common(self, option: Option) -> Option:
        return unit_claim(option)

    def _solve(self, option: Option, effort: Effort) -> Band:
        return _band(_with_two_boundaries(option), effort.preset(_SCHEMES))

    def _read(self, solution: Band, option: Option, effort: Effort) -> Array:
        x, (lower, upper) = -option.kind * option.moneyness, solution.today
        extra = _premium(x, _with_two_boundaries(option), solution, effort.preset(_SCHEMES))
        return american(option, extra, (solution.life == 1) & (lower <= x) & (x <= upper))

    def _region(self, solution: Band, option: Option, effort: Effort) -> Region:
        return Region.between(*solution.today, option.kind, solution.life == 1)

    def _load(self, option: Option, effort: Effort) -> Load:
        scheme = effort.preset(_SCHEMES)
        return Load(scheme.nodes * scheme.points, 2 * scheme.price_points)


def _with_two_boundaries(option: Option) -> Put:
    put = Put.of(option)
    return put.or_else(put.has_two_boundaries, (-0.01, -0.04, 0.1))


def _band(put: Put, scheme: Scheme) -> Band:
    sides = jnp.array([1, -1], put.vol.dtype)
    held = jax.lax.stop_gradient(put)
    width, longest = -boundary.start(held, -1), boundary.settling_time(held, scheme)

    def meeting(depths: Array, width: Array, vol: Array) -> Array:
        return (width / (vol * jnp.sum(depths[:, -1]))) ** 2

    def sweep(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        depths, horizon = state
        improve = jax.vmap(lambda y, side: boundary.improve(y, held.over(horizon), side, scheme))
        depths = improve(depths, sides)
        # Damped, since a horizon far past the meeting has no upper boundary to find.
        wanted = horizon * (meeting(depths, width, held.vol) / horizon) ** 0.7
        return depths, jnp.minimum(jnp.minimum(wanted, 2 * horizon), longest)

    horizon = jnp.minimum((width / (4 * held.vol)) ** 2, longest)
    upper = boundary.first_guess(held.over(horizon), scheme)
    guess = jnp.stack([upper, jnp.full_like(upper, boundary.PARABOLIC_DEPTH)])
    found, horizon = jax.lax.fori_loop(0, scheme.steps, sweep, (guess, horizon))

    def side_boundary(depths: Array, side: Array) -> Boundary:
        depths = implicit(
            lambda given: given[2],
            lambda y, given: boundary.residual(y, given[0], given[1], scheme),
            lambda y, given, change: solve(
                boundary.linearise(y, given[0], given[1], scheme)[1], change
            ),
            (put.over(horizon), side, depths),
        )
        return boundary.assemble(depths, put.over(horizon), side, horizon, scheme)

    return Band(jax.vmap(side_boundary)(found, sides), jnp.where(horizon < longest, horizon, 1))


def _premium(x: Array, put: Put, band: Band, scheme: Scheme) -> Array:
    lower, upper = band.today
    above = x > (lower + upper) / 2
    rule = rule_for(
        jnp.where(above, x - upper, lower - x),
        jnp.where(above, x, band.sides.start[1] - x),
        jnp.where(above, -put.drift, put.drift),
        put,
        scheme,
        opens=1 - band.life,
    )
    carry = jax.vmap(lambda side: carry_below(side.at(rule.cube_root_left), x, put, rule, scheme))
    below_upper, below_lower = carry(band.sides)
    return below_upper - below_lower
