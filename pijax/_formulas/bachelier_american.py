"""Americans under Bachelier's model: the European, plus the early-exercise premium.

A put is a call on the negated price, so all here are calls, with prices in standard deviations from
the strike and time in lives. With t left, the forward z stands for the spot S = z e^(-(r - q) t).
Exercise earns q S - r K a year, so over the exercise region R(t) the premium is (Kim, 1990)

    the integral over s from 0 to t of e^(-rs) E[(q S - r K) 1(z in R(t - s))] ds.

R is an interval, which under a negative yield has a far edge too, and may close. Each edge makes
the price's slope the payoff's. It is found at even steps of sqrt(t), from maturity backwards, as a
depth inside its limit of no vol.
"""

from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.vanilla import American
from pijax._core.method import Effort, Load, Method, Regime, Region, needs_no_cash
from pijax._core.option import Option
from pijax._formulas.bachelier import european, spread_of
from pijax._formulas.registry import pair_of
from pijax._models.bachelier import Bachelier
from pijax._numerics import normal
from pijax._numerics.branching import largest
from pijax._numerics.quadrature import gauss_legendre
from pijax._numerics.roots import implicit

_FAR = 1e4  # an edge that is not there
_SIDES = np.array([1, -1])  # the way into the region, from its near and its far edge


class Call(NamedTuple):
    """The terms in those units, and the edges at maturity as spots less the strike."""

    rate: Array
    income: Array
    strike: Array
    limits: Array

    @classmethod
    def of(cls, option: Option) -> "Call":
        rate, income = option.interest(), option.income()
        strike = option.kind * option.strike / spread_of(option)[0]
        # Exercise earns income * (spot - strike) + at_strike.
        at_strike = (income - rate) * strike
        has_pivot = jnp.abs(at_strike) < _FAR * jnp.abs(income)
        pivot = jnp.where(has_pivot, -at_strike / jnp.where(has_pivot, income, 1), _FAR)
        earns = (at_strike > 0) | ((at_strike == 0) & (income > 0))
        near = jnp.where(earns, 0, jnp.where(income > 0, pivot, _FAR))
        return cls(
            rate, income, strike, jnp.stack([near, jnp.where(earns & (income < 0), pivot, _FAR)])
        )

    def forward(self, spot: Array, time: Array) -> Array:
        growth = jnp.expm1((self.rate - self.income) * time)
        return spot + (spot + self.strike) * growth

    def flows(self, depths: Array, root: Array, z: Array, points: int) -> tuple[Array, Array]:
        """The premium, and the price's slope less the payoff's, at z with root^2 left."""
        steps, root = len(depths) - 1, jax.lax.stop_gradient(root)
        nodes, weights = (a.astype(z.dtype)[:, None] for a in gauss_legendre(points))
        knots = np.arange(steps + 1, dtype=z.dtype)[None, :] / steps
        live = knots[:, :-1] < root - 0.5 / steps
        # Gauss's rule in the standard deviation sqrt(s) removes the kernel's singularity.
        ends = jnp.sqrt(jnp.where(knots < root - 0.5 / steps, root**2 - knots**2, 0))
        widths = ends[:, :-1] - ends[:, 1:]
        spread = jnp.where(live, ends[:, 1:] + nodes * widths, root / 2)
        left = root**2 - spread**2
        within = jnp.where(live, (jnp.sqrt(left) - knots[:, :-1]) * steps, 0)
        near, far = (
            self.forward(limit, left) + side * _between(depth, within)
            for limit, side, depth in zip(self.limits, (1, -1), depths.T[:, None], strict=True)
        )
        far = jnp.where(far > near, far, near)

        per_forward = self.income * jnp.exp((self.income - self.rate) * left)
        fixed = (per_forward - self.rate) * self.strike
        weight = 2 * spread * widths * weights * jnp.exp(-self.rate * spread**2)
        low, high = (near - z) / spread, (far - z) / spread
        outside = normal.cdf(low) + normal.cdf(-high)
        at_near, at_far = normal.pdf(low), normal.pdf(high)
        premium = (per_forward * z + fixed) * (1 - outside)
        premium += per_forward * spread * (at_near - at_far)
        edges = (per_forward * near + fixed) * at_near - (per_forward * far + fixed) * at_far
        unexercised = jnp.exp(-self.rate * root**2) * normal.cdf(-z / root)
        slope = jnp.sum(weight * (edges / spread - per_forward * outside)) - unexercised
        return jnp.sum(weight * premium), slope

    def depths(self, steps: int) -> Array:
        """A row for each step from maturity on, and a column for each edge."""

        def step(depths: Array, index: Array) -> tuple[Array, None]:
            root, last = index.astype(depths.dtype) / steps, depths[index - 1]
            gap = jnp.diff(self.forward(self.limits, root**2))[0]
            room = last + 8 / steps
            room = jnp.where(self.limits[1] < _FAR, jnp.minimum(room, gap - last[::-1]), room)
            ahead = 2 * last - depths[jnp.maximum(index - 2, 0)]
            given = self, depths.at[index].set(ahead), index, root, jax.lax.stop_gradient(room)
            found = implicit(_search, _mismatch, _newton_step, given)
            # Edges that meet go on through each other, which leaves the region empty.
            meet = jnp.any(found >= room) | (jnp.sum(ahead) >= gap)
            found = jnp.where(
                meet & (self.limits[1] < _FAR), jnp.where(index > 1, ahead, gap), found
            )
            return depths.at[index].set(jnp.where(self.limits < _FAR, found, 0)), None

        start = jnp.zeros((steps + 1, 2), self.rate.dtype)
        return jax.lax.scan(step, start, jnp.arange(1, steps + 1, dtype=jnp.int32))[0]


def _between(depths: Array, within: Array) -> Array:
    """In each step, the parabola through its two ends and the knot before them."""
    bend = jnp.pad(jnp.diff(depths, 2), [(0, 0), (1, 0)])
    return depths[:, :-1] + within * (jnp.diff(depths) + (within - 1) * bend / 2)


def _mismatch(trials: Array, given: tuple[Any, ...]) -> Array:
    """For each edge, with the other at its extrapolated depth. It is negative while too shallow."""
    call, depths, index, root, _ = given

    def at(edge: Array, side: Array, trial: Array) -> Array:
        z = call.forward(call.limits[edge], root**2) + side * trial
        return side * call.flows(depths.at[index, edge].set(trial), root, z, 3)[1]

    return jax.vmap(at)(jnp.arange(2), jnp.asarray(_SIDES, root.dtype), trials)


def _newton_step(trials: Array, given: tuple[Any, ...], mismatch: Array) -> Array:
    _, slope = jax.jvp(lambda t: _mismatch(t, given), (trials,), (jnp.ones_like(trials),))
    rises = slope > float(jnp.finfo(slope.dtype).eps) ** 1.5
    return jnp.where(rises, mismatch / jnp.where(rises, slope, 1), 0)


def _search(given: tuple[Any, ...]) -> Array:
    """Newton's method inside a bracket. It ends at the room that there is, if it finds no root."""
    _, depths, index, _, room = given
    last, ahead = depths[index - 1], depths[index]

    def improve(_: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        trial, low, high = state
        mismatch = _mismatch(trial, given)
        low, high = jnp.where(mismatch < 0, trial, low), jnp.where(mismatch < 0, high, trial)
        newton = trial - _newton_step(trial, given, mismatch)
        inside = (newton >= low) & (newton <= high)
        return jnp.where(inside, newton, (low + high) / 2), low, high

    guess = jnp.minimum(jnp.where(index > 1, ahead, room / 4), (last + room) / 2)
    found, _, high = jax.lax.fori_loop(0, 6, improve, (guess, jnp.zeros_like(room), room))
    return jnp.where((high == room) & (found > room - (room - last) / 16), room, found)


class NormalContinuum(Method):
    """The early-exercise integral equation under `Bachelier`."""

    # Fast, standard, high, and the notch that checks high.
    _steps: ClassVar[tuple[int, ...]] = (8, 24, 64, 128)

    def _needs(self, option: Option) -> Iterator[str]:
        if pair_of(option) != (American, Bachelier):
            yield "an American under Bachelier"
        yield from needs_no_cash(option)
        if option.curves:
            yield "one rate, one yield and one vol, with no curves"

    def _regimes(self, option: Option) -> tuple[Regime, ...]:
        return (_TwoEdges(),)

    def _common(self, option: Option) -> Option:
        return option.with_market(spot=jnp.ones((), option.dtype))

    def _solve(self, option: Option, effort: Effort) -> Array:
        return Call.of(option).depths(effort.preset(self._steps))

    def _read(self, solution: Array, option: Option, effort: Effort) -> Array:
        call, (spread, moves), one = Call.of(option), spread_of(option), jnp.ones((), option.dtype)
        z = call.forward(option.intrinsic / spread, one)
        near, far = call.forward(call.limits, one) + _SIDES.astype(z.dtype) * solution[-1]
        held = european(option) + spread * call.flows(solution, one, z, 12)[0]
        exercised = (z > near) & ((z < far) | (call.limits[1] == _FAR)) & (call.limits[0] < _FAR)
        value = jnp.where(exercised | (held < option.intrinsic), option.intrinsic, held)
        return jnp.where(moves, value, certain_value(option))

    def _region(self, solution: Array, option: Option, effort: Effort) -> Region:
        raise ValueError(
            "exercise_boundary is in multiples of the strike, and so not for Bachelier"
        )

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(solve=24 * effort.preset(self._steps), read=48 * effort.preset(self._steps))


class _TwoEdges(NormalContinuum, Regime):
    """The Greeks depend on when the edges meet, which only short steps can tell."""

    _steps: ClassVar[tuple[int, ...]] = (16, 96, 160, 256)

    def _applies(self, option: Option) -> Array:
        return (Call.of(option).limits[1] < _FAR) & spread_of(option)[1]


def certain_value(option: Option) -> Array:
    """With no vol: the best of now, maturity, and the one time at which the gain may turn."""
    stock, cash = option.market.spot * option.income(), option.strike * option.interest()
    turns = (stock * cash > 0) & (option.growth() != 0)
    ratio = jnp.where(turns, cash, 1) / jnp.where(turns, stock, 1)
    turn = jnp.clip(jnp.log(ratio) / jnp.where(turns, option.growth(), 1), 0, 1)
    waits = jnp.stack([jnp.zeros_like(turn), jnp.ones_like(turn), turn])
    gains = option.kind * (
        option.market.spot * jnp.exp(-option.income() * waits)
        - option.strike * jnp.exp(-option.interest() * waits)
    )
    return jnp.maximum(largest(gains), 0)
