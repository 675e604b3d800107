"""The steps from today to maturity, and what happens at the end of each."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.curve import Curve
from pijax._core.option import Option
from pijax._core.protocols import HasLocalVariance, has
from pijax._core.terms import count, dates, slack


class Dates(NamedTuple):
    """Shapes cannot depend on values, so a date that is not live becomes an empty step at today.

    The empty steps come first, and the last step always ends at maturity.
    """

    times: Array  # today, then the end of each step
    observed: Array  # whether each step ends on the contract's schedule
    dividends: Array | None  # the cash paid at the end of each step

    @classmethod
    def of(cls, option: Option, knots: list[Array] | None = None) -> "Dates":
        """`knots` are further times to step to; by default, those a continuous contract feels."""
        today, maturity = option.market.time, option.contract.maturity
        schedule, cash = option.calendar.schedule, option.market.dividends
        knots = _knots(option) if knots is None else knots
        rounding, inner = (
            slack(maturity),
            jnp.concatenate([today[None], *knots, *_events(option)])[1:],
        )
        inner = jnp.where((inner > today + rounding) & (inner < maturity - rounding), inner, today)
        if len(inner) > 1 and not (isinstance(schedule, int) and len(inner) < schedule):
            inner = jnp.sort(inner)
            inner = jnp.sort(jnp.where(jnp.diff(inner, prepend=today) > rounding, inner, today))
        times = jnp.concatenate([today[None], inner, maturity[None]])

        def reached(events: Array) -> Array:
            return jnp.searchsorted(events, times + rounding, side="right")

        observed = jnp.zeros(len(times) - 1, bool)
        if schedule is not None:
            observed = jnp.diff(reached(dates(schedule, maturity))) > 0
        if cash is None:
            return cls(times, observed, None)
        paid = jnp.pad(jnp.cumsum(cash.amounts), (1, 0))[reached(cash.times)]
        return cls(times, observed, jnp.diff(paid))

    @staticmethod
    def count(option: Option, knots: list[Array] | None = None) -> int:
        """The number of steps. It needs shapes alone, so the option may be a batch."""
        schedule, cash = option.calendar.schedule, option.market.dividends
        knots = _knots(option) if knots is None else knots
        listed = 0 if schedule is None else count(schedule) - isinstance(schedule, int)
        return 1 + listed + (0 if cash is None else len(cash.times)) + sum(map(len, knots))

    @property
    def starts(self) -> Array:
        return self.times[:-1]

    @property
    def ends(self) -> Array:
        return self.times[1:]

    def refined(self, extra: int, parts: int = 1, grading: Array | None = None) -> "Dates":
        """With `extra` more steps, dealt out by length, and then each cut into `parts`.

        `grading` is the fraction of the life that has passed, at equal fractions of the steps.
        """
        steps, today = len(self.observed), self.times[0]
        if extra == 0 and parts == 1:
            return self
        life, total = self.times[-1] - today, parts * (steps + extra)
        progress = (self.times - today) / jnp.where(life > 0, life, 1)
        if grading is not None:
            even = np.linspace(0, 1, len(grading), dtype=life.dtype)
            progress = jnp.interp(progress, grading, even)
        added = jnp.round(jax.lax.stop_gradient(progress) * extra).astype(jnp.int32)
        index = parts * (added.at[-1].set(extra) + np.arange(steps + 1, dtype=np.int32))
        fine = jnp.interp(
            np.arange(total + 1, dtype=life.dtype), index.astype(life.dtype), progress
        )
        if grading is not None:
            fine = jnp.interp(fine, even, grading)

        def placed(events: Array) -> Array:
            return jnp.zeros(total, events.dtype).at[index[1:] - 1].set(events)

        times = (today + life * fine).at[index].set(self.times)
        return Dates(times, *jax.tree.map(placed, (self.observed, self.dividends)))


def fixes_today(option: Option) -> Array:
    """Whether today is on the contract's schedule."""
    schedule, maturity = option.calendar.schedule, option.contract.maturity
    if schedule is None:
        return jnp.asarray(False)
    return jnp.any(jnp.abs(dates(schedule, maturity) - option.market.time) <= slack(maturity))


def _events(option: Option) -> list[Array]:
    schedule, cash = option.calendar.schedule, option.market.dividends
    events = [] if cash is None else [cash.times]
    if isinstance(schedule, int):
        return [*events, dates(schedule, option.contract.maturity)[:-1]]
    return events if schedule is None else [*events, schedule]


def _knots(option: Option) -> list[Array]:
    """Where a coefficient changes or an average starts, which matters if the whole path does."""
    if not option.calendar.is_continuous:
        return []
    knots = [jnp.zeros(1, option.dtype)] if option.calendar.between == "average" else []
    levels = option.market.rate, option.market.dividend_yield
    knots += [level.times[:-1] for level in levels if isinstance(level, Curve)]
    breaks = option.model._breaks() if has(option.model, HasLocalVariance) else None
    return knots if breaks is None else [*knots, breaks]
