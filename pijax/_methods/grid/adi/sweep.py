"""One sweep from maturity back to today, on given nodes.

For an American it carries, beside the values, the rate at which waiting loses to exercise.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._methods.grid.adi.events import Date
from pijax._methods.grid.adi.nodes import carry, frame, variance_state
from pijax._methods.grid.adi.price_stage import Floor
from pijax._methods.grid.adi.scheme import Equation, Walls
from pijax._methods.grid.interpolation import interpolate
from pijax._numerics.branching import cond_any


def steps(option: Option, least: int, extra: int, parts: int) -> Dates:
    """`least` steps between two dates and `extra` more in all, each cut into `parts`.

    They are shortest just before each date, where the value is not yet smooth.
    """
    dates = Dates.of(option)
    lengths, total = dates.ends - dates.starts, least * len(dates.observed) + extra
    live = lengths > 0
    shares = jnp.sqrt(jax.lax.stop_gradient(lengths))
    # The Greeks are made in the stretch up to the first date, however short it is.
    shares += jnp.where(live & (jnp.cumsum(live) == 1), jnp.sum(shares) / 4, 0)
    spare = total - least * jnp.sum(live)
    dealt = jnp.round(spare * jnp.cumsum(shares) / jnp.sum(shares)).astype(jnp.int32)
    lasts = parts * (least * jnp.cumsum(live) + dealt).astype(jnp.int32).at[-1].set(total)
    counts, index = jnp.diff(lasts, prepend=0), np.arange(1, parts * total + 1, dtype=np.int32)
    stretch = jnp.searchsorted(lasts, index)
    left = (lasts[stretch] - index).astype(lengths.dtype) / counts[stretch].astype(lengths.dtype)
    # An exercise boundary leaves noise at every step, which only short steps smooth out.
    bend = 1.9 if option.exercise == "american" else 0.5
    ends = dates.ends[stretch] - lengths[stretch] * left**2 * (1 + bend * (1 - left))

    def placed(events: Array) -> Array:
        return jnp.where(left == 0, events[stretch], jnp.zeros_like(events[stretch]))

    events = jax.tree.map(placed, (dates.observed, dates.dividends))
    return Dates(jnp.concatenate([dates.times[:1], ends]), *events)


class Profile(NamedTuple):
    """Today's value at today's variance, in strikes, and where an American is exercised."""

    prices: Array
    values: Array
    exercised: Array


def sweep(option: Option, prices: Array, variances: Array, dates: Dates) -> Profile:
    state, walls = variance_state(option), _walls(option)
    equation, is_american = Equation(state, prices, variances, walls), option.exercise == "american"

    def prices_at(time: Array) -> Array:
        return prices * jnp.exp(frame(option, time))

    def floor(start: Array, end: Array) -> Floor | None:
        if not is_american:
            return None
        payoff, is_call = option.kind * (prices_at(start)[:, None] - 1), option.kind > 0
        # A negative rate on what exercise brings in can part the region from the end.
        earned = jnp.where(is_call, option.income(start, end), option.interest(start, end))
        reaches_an_end = (earned >= 0) & (option.barriers is None)
        return Floor(payoff, (payoff > 0) & (equation.free > 0), is_call, reaches_an_end)

    def on_walls(values: Array) -> Array:
        if not (option.barriers and option.calendar.is_continuous):
            return values
        for side, level in option.barriers.levels.items():
            paid = option.rules.paid_at_touch(level) / option.strike
            values = values.at[0 if side > 0 else -1].set(paid)
        return values

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def step(later: tuple[Array, Array], this: tuple) -> tuple[tuple[Array, Array], None]:
        (values, loss), (start, end, watched, cash) = later, this
        # Rounding can leave a step empty, when a date is moments away.
        dt = jnp.where(end > start, end - start, 1)
        drift = carry(option, start, end) - (frame(option, end) - frame(option, start))
        rates = option.interest(start, end) / dt, drift / dt
        values, push = equation.step(
            values, end - start, *rates, floor(start, end), loss * (end - start)
        )
        loss = push / dt
        if option.calendar.schedule is None and cash is None:
            return (values, loss), None

        def settled() -> tuple[Array, Array]:
            return on_walls(Date(option, prices_at(start), watched, cash).settle(values)), 0 * loss

        is_date = watched if cash is None else watched | (cash > 0)
        return cond_any(is_date, settled, (values, loss)), None

    events = dates.observed, dates.dividends
    last = Date(option, prices_at(dates.ends[-1]), *jax.tree.map(lambda a: a[-1], events))
    values = on_walls(jnp.tile(last.at_maturity(), (1, len(variances))))
    # Each step settles its start, and nothing happens today.
    at_starts = jax.tree.map(lambda a: jnp.pad(a[:-1], (1, 0)), events)
    first = values, jnp.zeros_like(values if is_american else values[:1, :1])
    (values, loss), _ = jax.lax.scan(
        step, first, (dates.starts, dates.ends, *at_starts), reverse=True
    )

    nearest = jnp.argmin(jnp.abs(variances - state.today))
    firsts = jnp.full(len(variances), jnp.clip(nearest - 2, 0, len(variances) - 5))
    today = interpolate(variances, values.T, state.today, 5, firsts)
    exercised = loss[:, nearest] > 0 if is_american else jnp.zeros(len(prices), bool)
    return Profile(prices, today, exercised)


def _walls(option: Option) -> Walls:
    barriers = option.barriers if option.calendar.is_continuous else None
    levels, rebate = (barriers.levels, barriers.rebate) if barriers else ({}, 0)
    return Walls(1 in levels, -1 in levels, rebate / option.strike)
