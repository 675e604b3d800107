"""The backward recursion where the variance is a second state: alternating-direction steps.

`nodes` grades a lattice in price and variance, `scheme` steps it back, `events` applies the
contract's rules on their dates, and `sweep` joins them. The error is of second order in all three
spacings, so the price is the Richardson extrapolation of a sweep and one twice as coarse.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.dates import Dates
from pijax._core.method import Effort, Region
from pijax._core.option import Option
from pijax._methods.grid.adi import nodes
from pijax._methods.grid.adi.sweep import Profile, steps, sweep
from pijax._methods.grid.events import has_touched
from pijax._methods.grid.interpolation import cell_of, interpolate
from pijax._methods.grid.resolution import size_of, tolerance

_STENCIL = 6


class Sizes(NamedTuple):
    """Of the coarse sweep."""

    prices: int
    variances: int
    least_steps: int  # between two dates
    extra_steps: int
    at_spot: bool  # whether the lattice is made for one spot

    @classmethod
    def of(
        cls, option: Option, effort: Effort, slices: int | None, points: int | None, at_spot: bool
    ) -> "Sizes":
        scale = effort.preset((0.6, 1, 2, 3)) if points is None else effort.size(points, ()) / 19
        # An American's preset is looser, and its value has no jump.
        is_plain_american = option.exercise == "american" and not option.barriers
        scale *= 1 if is_plain_american else 1.6
        scale *= (1.25 if option.calendar.schedule is not None else 1.75) if at_spot else 1
        dated = (
            len(option.barriers.levels)
            if option.barriers and not option.calendar.is_continuous
            else 0
        )
        extra = round((36 if option.exercise == "american" else 24) * scale)
        return cls(
            prices=max(round(((80 if is_plain_american else 96) + 32 * dated) * scale), 16),
            variances=max(round(24 * scale**0.75), 8),
            least_steps=max(round(2.5 * scale), 2),
            extra_steps=extra if slices is None else -(-effort.size(slices, ()) // 2),
            at_spot=at_spot,
        )


class Solution(NamedTuple):
    coarse: Profile
    fine: Profile
    agreed: Array  # for each coarse cell, whether the two are close enough to extrapolate
    vanilla: "Solution | None"  # what a knock-in becomes


def solve(option: Option, sizes: Sizes, effort: Effort) -> Solution:
    fixed = jax.lax.stop_gradient(option)
    ends, clusters = nodes.price_ends(option), nodes.price_clusters(fixed, sizes.at_spot)
    # The differences in the variance are of fourth order, so its nodes need only sqrt(2) as many.
    few, variances = (
        nodes.variance_nodes(nodes.variance_state(fixed), round(sizes.variances * factor))
        for factor in (1, 2**0.5)
    )

    def dates(parts: int) -> Dates:
        return steps(option, sizes.least_steps, sizes.extra_steps, parts)

    def coarse_sweep(clusters: list[nodes.Cluster]) -> tuple[Array, Profile]:
        prices = jnp.exp(nodes.graded(*ends, clusters, 2 * sizes.prices))
        return prices, sweep(option, prices[::2], few, dates(1))

    if option.exercise == "american":
        # The coarse sweep runs twice, the first time to find where to put a cluster.
        def pilot(boundary: nodes.Cluster, _: None) -> tuple[nodes.Cluster, tuple[Array, Profile]]:
            prices, profile = coarse_sweep([*clusters, boundary])
            return _at_boundary(jax.lax.stop_gradient(profile), fixed, boundary), (prices, profile)

        guess = nodes.Cluster(clusters[0].centre, 2 * clusters[0].width, jnp.ones_like(ends[0]))
        prices, coarse = jax.tree.map(lambda a: a[-1], jax.lax.scan(pilot, guess, length=2)[1])
    else:
        prices, coarse = coarse_sweep(clusters)
    knocked_in = option.rules.knocked_in
    vanilla = solve(option.european(knocked_in), sizes, effort) if knocked_in else None
    fine = sweep(option, prices, variances, dates(2))
    return Solution(
        coarse, fine, _agreed(*jax.lax.stop_gradient((coarse, fine)), fixed, effort), vanilla
    )


def _agreed(coarse: Profile, fine: Profile, option: Option, effort: Effort) -> Array:
    """Extrapolation leaves about a tenth of the gap between the sweeps, in price and gamma."""

    def curvature(profile: Profile) -> Array:
        """S^2 gamma at each node, and how far rounding can move it."""
        gaps, inner = jnp.diff(profile.prices), profile.prices[1:-1]
        weight = 2 * inner**2 / (gaps[1:] + gaps[:-1])
        noise = 20 * jnp.finfo(gaps.dtype).eps * (jnp.abs(profile.values[1:-1]) + size_of(option))
        found = jnp.stack(
            [weight * jnp.diff(jnp.diff(profile.values) / gaps), weight * noise / gaps[1:]]
        )
        return jnp.pad(found, ((0, 0), (1, 1)))

    (rough, _), (gamma, noise) = curvature(coarse), curvature(fine)[:, ::2]
    at_the_money = size_of(option) / jnp.sqrt(2 * np.pi * option.variance())
    allowed = effort.preset((0.3, 0.02)) * jnp.maximum(jnp.abs(gamma), at_the_money / 10) + noise
    # Gamma jumps at an exercise boundary, and is not promised there.
    exercised = jnp.pad(coarse.exercised | fine.exercised[::2], 2)
    at_boundary = jnp.any(jnp.stack([exercised[k:][: len(gamma)] for k in range(5)]), axis=0)
    values = fine.values[::2]
    gap = jnp.abs(values - coarse.values) / jnp.maximum(jnp.abs(values), 1)
    close = (gap < 10 * tolerance(option, effort)) & (
        at_boundary | (jnp.abs(gamma - rough) < allowed)
    )
    return close[1:] & close[:-1]


def resolves(solution: Solution, option: Option) -> Array:
    cell = cell_of(solution.coarse.prices, option.market.spot / option.strike)
    agreed = solution.agreed[cell] | has_touched(option)
    if solution.vanilla is None:
        return agreed
    cell = cell_of(solution.vanilla.coarse.prices, option.market.spot / option.strike)
    return agreed & solution.vanilla.agreed[cell]


def region(solution: Solution, option: Option) -> Region:
    """An American's. The time value grows as the square of the distance from a boundary."""
    prices, values, exercised = solution.fine
    roots = jnp.sqrt(jnp.maximum(values - option.kind * (prices - 1), 1e-30))
    index, last = np.arange(len(prices), dtype=np.int32), len(prices) - 1

    def boundary(edge: Array, outward: int, open_end: float) -> Array:
        near, far = (jnp.clip(edge + outward * cells, 0, last) for cells in (2, 4))
        rise = roots[far] - roots[near]
        found = prices[near] - roots[near] * (prices[far] - prices[near]) / jnp.where(
            rise > 0, rise, 1
        )
        found = jnp.where((edge == 0) | (edge == last), open_end, found)
        return jnp.where(jnp.any(exercised), found, jnp.nan)

    return Region(
        boundary(jnp.min(jnp.where(exercised, index, last)), -1, 0),
        boundary(jnp.max(jnp.where(exercised, index, 0)), 1, jnp.inf),
    )


def _at_boundary(profile: Profile, option: Option, otherwise: nodes.Cluster) -> nodes.Cluster:
    """A cluster at the end of today's exercise region that is nearest the money."""
    logs = jnp.log(profile.prices)
    edge = jnp.argmin(jnp.where(profile.exercised, option.kind * logs, jnp.inf))
    cell = jnp.gradient(logs)[edge]
    width = jnp.maximum(0.25 * nodes.spread(option, option.life), cell)
    found = nodes.Cluster(logs[edge] - option.kind * cell, width, otherwise.weight)
    near = jnp.any(profile.exercised) & (edge > 0) & (edge < len(logs) - 1)
    return jax.tree.map(lambda a, b: jnp.where(near, a, b), found, otherwise)


def read(solution: Solution, option: Option) -> Array:
    """The value in strikes."""
    price, fine = option.market.spot / option.strike, solution.fine
    value = _extrapolated(solution, option, price)
    if option.exercise == "american":
        payoff, cell = option.kind * (price - 1), cell_of(fine.prices, price)
        exercised = (fine.exercised[cell] & fine.exercised[cell + 1]) | (value < payoff)
        value = jnp.where(exercised, payoff, value)
    if option.barriers:
        value = jnp.where(has_touched(option), option.barriers.rebate / option.strike, value)
    if solution.vanilla is not None:
        value += _extrapolated(solution.vanilla, option, price)
    return jnp.where((value < 0) & option.rules.is_never_negative, 0, value)


def _extrapolated(solution: Solution, option: Option, price: Array) -> Array:
    coarse, fine = (_value(profile, option, price) for profile in (solution.coarse, solution.fine))
    return fine + (fine - coarse) / 3


def _value(profile: Profile, option: Option, price: Array) -> Array:
    """Gamma jumps at an exercise boundary, so the stencil keeps to the nodes outside the region."""
    size, firsts = len(profile.prices), None
    if option.exercise == "american":
        index = np.arange(size, dtype=np.int32)
        below = jax.lax.cummax(jnp.where(profile.exercised, index, -1))[:-1]
        above = jax.lax.cummin(jnp.where(profile.exercised, index, size), reverse=True)[1:]
        firsts = jnp.clip(index[:-1] + 1 - _STENCIL // 2, below + 1, above - _STENCIL)
        inside = above - below == 1
        # Where only the finer sweep holds on, this one's curve is carried on past its boundary.
        firsts = jnp.where(inside, jnp.where(option.kind > 0, above - _STENCIL, below + 1), firsts)
        firsts = jnp.clip(firsts, 0, size - _STENCIL)
    return interpolate(profile.prices, profile.values, price, _STENCIL, firsts)
