"""Paths under a local vol, and their derivatives.

A path that moves freely with the inputs has derivatives that miss a payoff's jumps. One that is
held still on each of its many slices has a likelihood ratio that is too noisy. So a path is steered
instead: each slice takes back its share of the change so far, and none is left on the next date
that the payoff sees, or at a barrier. The steered shocks z' are weighted by

    phi(z') / phi(z) dz'/dz,

whose derivatives of every order are unbiased. For delta this is the formula of Bismut, Elworthy
and Li.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._core.path import Path
from pijax._core.protocols import HasAverage, HasExtreme, HasLocalVariance, ask, has
from pijax._core.rules import FAR
from pijax._core.terms import slack
from pijax._methods.path_value import is_struck_today
from pijax._methods.sampled.local_steps import StepTable
from pijax._numerics.branching import largest
from pijax._numerics.elementary import log

# At d standard deviations from a barrier, a slice keeps d^2 / (d^2 + this) of a path's change.
_BARRIER_PULL = 3.0
# A Brownian path's extreme lies this many standard deviations of a step beyond that of its dates
# (Broadie, Glasserman and Kou, 1997).
_OVERSHOOT = 0.5826


def is_local(option: Option) -> bool:
    """Whether the model's steps depend on the price, so that a path needs many slices."""
    return has(option.model, HasLocalVariance) and not option.is_gaussian


def breaks_of(option: Option) -> Array:
    """The vol's breaks in time, unless `Dates` has them already."""
    breaks = ask(option.model, HasLocalVariance)._breaks()
    return jnp.zeros(0, option.dtype) if breaks is None or option.calendar.is_continuous else breaks


def with_breaks(dates: Dates, breaks: Array) -> Dates:
    today, maturity = dates.times[0], dates.times[-1]
    apart = jnp.abs(breaks[:, None] - dates.times[None, :]) > slack(maturity)
    live = (breaks > today) & (breaks < maturity) & jnp.all(apart, axis=1)
    ends = jnp.append(jnp.where(live, breaks, today), dates.ends)
    order = jnp.argsort(ends, stable=True)
    events = jax.tree.map(
        lambda events: jnp.pad(events, (len(breaks), 0))[order], (dates.observed, dates.dividends)
    )
    return Dates(jnp.append(today, ends[order]), *events)


class Diffusion(NamedTuple):
    """All that a path needs beside its shocks. Prices are in units of the spot's value."""

    option: Option
    dates: Dates
    table: StepTable

    @classmethod
    def of(cls, option: Option, dates: Dates) -> "Diffusion":
        return cls(option, dates, StepTable.of(option, dates))

    @property
    def log_zero(self) -> float:
        """What stands for the logarithm of a price of 0."""
        # A geometric average must vanish with any one price, however small that price's weight.
        if has(self.option.contract, HasAverage):
            return -FAR / 4
        return 2 * math.log(jnp.finfo(self.option.dtype).eps)

    def aligned(self, shocks: Array) -> Array:
        """The shocks reflected, so that their sum, which Sobol points sample best, sets the end."""
        variances = jax.vmap(StepTable.variance)(self.table, self.table.centre)
        mirror = jax.lax.stop_gradient(
            jnp.sqrt(variances / jnp.sum(variances)) - len(shocks) ** -0.5
        )
        size = jnp.sum(mirror**2)
        return shocks - mirror * jnp.sum(mirror * shocks) * jnp.where(size > 1e-12, 2 / size, 0)

    def walk(self, shocks: Array, steered: bool = False) -> tuple[Path, Array, Array]:
        """The path, its shocks as steered, and their likelihood ratio."""
        option, dates, spot = self.option, self.dates, self.option.market.spot
        unit, ruin = jax.lax.stop_gradient(spot), float(jnp.finfo(spot.dtype).eps) ** 2
        anchor = jnp.where(is_struck_today(option), spot / unit, 1)
        barriers = option.barriers.levels.values() if option.barriers else ()
        levels = [0, *(jax.lax.stop_gradient(level) / unit for level in barriers)]

        def advance(start: Array, this: tuple[Any, ...]) -> tuple[Array, Any]:
            table, growth, cash, time_left, shock = this
            alive = start > ruin
            step = table.step(log(jnp.where(alive, start, 1)) + growth / 2)
            forward = jnp.where(alive, start, 1) * jnp.exp(growth) / step.mean
            spread, move, log_ratio = forward * step.spread, step.move(shock), jnp.zeros_like(shock)
            end = forward + spread * move
            if steered:
                rise = spread * (1 + step.skew * move)  # of the end in the shock
                held, held_rise, size = jax.lax.stop_gradient((end, rise, spread))
                share = _free_share(time_left, levels, jax.lax.stop_gradient(cash), size)
                free, free_rise = jax.jvp(share, (held,), (held_rise,))
                random = alive & (step.spread > ruin**0.375)
                back = jnp.where(random, held * anchor - end, 0)
                back -= jax.lax.stop_gradient(back)
                end, move = end + (1 - free) * back, move + (1 - free) * back / spread
                moved = step.shock(move)
                shock += jnp.where(random, moved - jax.lax.stop_gradient(moved), 0)
                rise = free * rise + (1 - free) * held_rise * anchor - free_rise * back
                stretch = rise / (spread * (1 + step.skew * move))
                log_ratio = jnp.where(random, log(stretch) - shock**2 / 2, 0)
            before = jnp.where(alive & (end > ruin), end, 0)
            after = before if cash is None else jnp.where(before - cash > ruin, before - cash, 0)
            return after, (jnp.stack([before, after]), shock, log_ratio)

        cash = None if dates.dividends is None else dates.dividends / unit
        slices = self.table, option.growth(dates.starts, dates.ends), cash, self._time_left()
        _, (ends, shocks, log_ratios) = jax.lax.scan(advance, spot / unit, (*slices, shocks))
        before, after = jnp.where(ends > 0, log(jnp.where(ends > 0, ends, 1)), self.log_zero).T
        after = jnp.append(jnp.log(spot / unit), after)
        path = Path(dates, unit, before, after, jnp.zeros_like(before))
        if option.calendar.between == "range":
            path = path._replace(variances=self._bridge_variances(path))
        log_ratio = jnp.sum(log_ratios)
        return path, shocks, jnp.exp(log_ratio - jax.lax.stop_gradient(log_ratio))

    def _time_left(self) -> Array:
        """The part of the time to the next date where a path is held, that each slice leaves."""
        option, dates = self.option, jax.lax.stop_gradient(self.dates)
        held = dates.observed | option.calendar.is_continuous
        if option.barriers and option.rules.reset is None:
            held = jnp.zeros_like(held)
        due = jax.lax.cummin(jnp.where(held, dates.ends, dates.ends[-1]), reverse=True)
        return (due - dates.ends) / jnp.where(due > dates.starts, due - dates.starts, 1)

    def _bridge_variances(self, path: Path) -> Array:
        """Halfway between each slice and the level in question, which is right to second order."""
        option, ends = self.option, (path.after[:-1], path.before)
        variances = jax.vmap(StepTable.variance)
        if barriers := option.barriers:
            lower, upper = barriers.corridor(path.unit)
            near_lower = ends[0] + ends[1] < lower + upper
            level = jnp.where(near_lower, lower, upper)
        elif has(option.contract, HasExtreme):
            _, _, side, level = option.contract._extreme(option.market.spot)
            level = side * jnp.log(level / path.unit)
            seen = largest(side * jnp.append(path.before, path.after))
            spread = jnp.sqrt(variances(self.table, jnp.full_like(path.before, side * seen)))
            level = side * jnp.maximum(level, seen + _OVERSHOOT * jnp.minimum(spread, 1))
        else:
            level = jnp.logaddexp(*ends) - jnp.log(2)
        # In prices, since a log price may be far down on its way to ruin.
        halfway = (jnp.exp(ends[0]) + jnp.exp(ends[1])) / 4 + jnp.exp(level) / 2
        return jnp.minimum(variances(self.table, log(halfway)), 4)


def _free_share(
    time_left: Array, levels: list[Any], cash: Array | None, spread: Array
) -> Callable[[Array], Array]:
    """The share of its change that a slice's end keeps, as a function of that end."""

    def clear_of(distance: Array) -> Array:
        return 1 - _BARRIER_PULL / ((distance / spread) ** 2 + _BARRIER_PULL)

    def share(end: Array) -> Array:
        free = time_left
        for level in levels:
            free *= clear_of(end - level)
            if cash is not None:
                free *= jnp.where(cash > 0, clear_of(end - cash - level), 1)
        return free

    return share
