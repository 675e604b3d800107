"""The steps from today to maturity, on the dates of all the assets."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.assets import Assets
from pijax._core.dates import Dates, fixes_today
from pijax._core.option import Option
from pijax._core.terms import dates, slack


def timeline(assets: Assets, breaks: Array | None = None, slices: int = 1) -> Dates:
    """`Dates` whose dividends have a column for each asset, with `slices` - 1 steps to spare.

    Shapes cannot depend on values, so there is a step for every event. Assets share many dates,
    and those that repeat, or are past, are spare too. The spare steps are dealt out by length.
    """
    first = assets.first
    today, maturity = first.market.time, first.contract.maturity
    schedule, rounding = first.calendar.schedule, slack(maturity)
    paying = [market.dividends for market in assets.markets if market.dividends is not None]
    events = [cash.times for cash in paying] + ([] if breaks is None else [breaks])
    if schedule is not None:
        events.append(dates(schedule, maturity)[: -1 if isinstance(schedule, int) else None])

    ends = jnp.concatenate([*events, maturity[None]])
    ends = jnp.sort(jnp.where(is_inner(first, ends), ends, maturity))
    ends = jnp.sort(jnp.where(jnp.diff(ends, prepend=today) > rounding, ends, maturity))
    is_live, steps = is_inner(first, ends), len(ends) - 1 + slices
    progress = jax.lax.stop_gradient((ends - today) / jnp.where(first.life > 0, first.life, 1))
    spare = steps - 1 - jnp.sum(is_live, dtype=first.dtype)
    places = np.arange(1, len(ends) + 1, dtype=first.dtype) + jnp.round(progress * spare)
    places = jnp.pad(jnp.where(is_live, places, steps), (1, 0))
    times = jnp.interp(np.arange(steps, dtype=first.dtype), places, jnp.append(today, ends))
    times = jnp.append(times, maturity)

    observed = jnp.zeros(steps, bool)
    if schedule is not None:
        observed = jnp.diff(_reached(dates(schedule, maturity), times)) > 0
        observed = observed.at[-1].max(fixes_today(first) & (first.life == 0))
    if not paying:
        return Dates(times, observed, None)
    return Dates(times, observed, assets.each(lambda one: cash_paid(one, times), axis=1))


def cash_paid(option: Option, times: Array) -> Array:
    """One asset's dividend at the end of each step."""
    if (cash := option.market.dividends) is None:
        return jnp.zeros_like(times[1:])
    return jnp.diff(jnp.pad(jnp.cumsum(cash.amounts), (1, 0))[_reached(cash.times, times)])


def is_inner(option: Option, times: Array) -> Array:
    """Whether each time is after today and before maturity."""
    maturity = option.contract.maturity
    return (times > option.market.time + slack(maturity)) & (times < maturity - slack(maturity))


def _reached(events: Array, times: Array) -> Array:
    return jnp.searchsorted(events, times + slack(times[-1]), side="right")
