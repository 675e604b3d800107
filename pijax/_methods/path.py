"""One path of the price, and what each contract pays on it."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.asian import Asian
from pijax._contracts.barrier import Barrier
from pijax._contracts.digital import Digital
from pijax._contracts.lookback import Lookback
from pijax._contracts.path_payoff import PathPayoff
from pijax._core.dates import Dates, fixes_today
from pijax._core.option import Option
from pijax._core.terms import dates as dates_of
from pijax._core.terms import slack
from pijax._methods.average import Fixings, accrued
from pijax._numerics import normal
from pijax._numerics.branching import largest


class Path(NamedTuple):
    """Log prices, as ln(S / unit). The unit has the spot's value but is a constant."""

    dates: Dates
    unit: Array
    before: Array  # at the end of each step, before any dividend
    after: Array  # today, and at the end of each step

    @classmethod
    def walk(
        cls, option: Option, dates: Dates, changes: Array, held: Array | bool = False
    ) -> tuple["Path", Array]:
        """The path of these changes in the log price, and the changes as it then shows them.

        Where a step is `held`, its end is a constant. The change that reaches it has the same
        value as before, but now depends on where the step starts.
        """
        unit = jax.lax.stop_gradient(option.market.spot)
        ruin = float(jnp.finfo(option.dtype).eps) ** 2  # stands for a price of zero

        def step(start: Array, this: tuple[Array, Array, Any]) -> tuple[Array, Array]:
            change, hold, dividend = this
            before = after = jnp.where(hold, jax.lax.stop_gradient(start + change), start + change)
            if dividend is not None:
                left = jnp.maximum(1 - dividend / unit * jnp.exp(-before), ruin)
                after = jnp.maximum(before + jnp.log(left), np.log(ruin).item())
            return after, jnp.stack([before, after])

        today, held = jnp.log(option.market.spot / unit), jnp.broadcast_to(held, changes.shape)
        before, after = jax.lax.scan(step, today, (changes, held, dates.dividends))[1].T
        after = jnp.append(today, after)
        shown = jax.lax.stop_gradient(changes) + (jax.lax.stop_gradient(after) - after)[:-1]
        return cls(dates, unit, before, after), shown

    @property
    def prices(self) -> Array:
        return self.unit * jnp.exp(self.after)

    def on(self, times: Array) -> Array:
        """The prices on some of the dates. Outside them the path stands still."""
        index = jnp.searchsorted(self.dates.times, times - slack(self.dates.times[-1]))
        return self.prices[jnp.minimum(index, len(self.before))]


def discounted_payoff(option: Option, path: Path, chance: Array) -> Array:
    """Today's value of what the path pays, if it is held to the end.

    Between the dates, a continuous contract takes its mean over the Brownian bridge. Where that is
    not in closed form, `chance` is a uniform number that samples it.
    """
    return _payoff(option.contract, option, path, chance)


def exercise_value(option: Option, prices: Array) -> Array:
    return jnp.maximum(option.contract.kind * (prices - option.contract.strike), 0)


def stays_between(lower: Array, upper: Array, start: Array, end: Array, variance: Array) -> Array:
    """The chance that a Brownian bridge touches neither level, by the method of images."""
    inside = (start > lower) & (start < upper) & (end > lower) & (end < upper)
    # Measured from the nearer level, since the other may be very far.
    from_lower, width = start + end < lower + upper, upper - lower
    a, b = (jnp.where(inside, jnp.where(from_lower, x - lower, upper - x), 0) for x in (start, end))
    scale = -2 / normal.floored(variance)
    chance = -jnp.expm1(scale * a * b)
    for shift in (n * width for n in (-3, -2, -1, 1, 2, 3)):
        chance += jnp.exp(scale * shift * (shift + b - a)) - jnp.exp(
            scale * (a + shift) * (b + shift)
        )
    return jnp.where(inside & (chance > 0), chance, 0)


def survival(option: Option, path: Path) -> tuple[Array, Array]:
    """The chance of no touch by today and by each date, and when a touch in each step would be."""
    contract, dates = option.contract, path.dates
    lower, upper = contract._corridor(path.unit)
    inside = (path.after > lower) & (path.after < upper)
    if not contract._is_continuous:
        watched = jnp.append(fixes_today(option) & (option.life == 0), dates.observed)
        return jnp.cumprod((inside | ~watched).astype(option.dtype)), dates.ends

    start, variance = path.after[:-1], normal.floored(option.variance(dates.starts, dates.ends))
    stays = stays_between(lower, upper, start, path.before, variance)
    # A touch is dated by its mean time on the bridge, or by the dividend if that is its cause.
    level = jnp.where(start + path.before < lower + upper, lower, upper)
    a, b = (jnp.abs(x - level) / jnp.sqrt(variance) for x in (start, path.before))
    dropped = jnp.where(inside[1:], 0, stays)
    share = 1 - (1 - a * normal.mills_ratio(a + b)) * jnp.where(inside[1:], 1, 1 - dropped)
    alive = jnp.cumprod(jnp.where(inside, jnp.append(1, stays), 0))
    return alive, dates.starts + share * (dates.ends - dates.starts)


@functools.singledispatch
def _payoff(contract: Any, option: Option, path: Path, chance: Array) -> Array:
    return _discount(option) * exercise_value(option, path.prices[-1])


@_payoff.register
def _(contract: Digital, option: Option, path: Path, chance: Array) -> Array:
    final = path.prices[-1]
    pays = (1 + contract.kind * jnp.sign(final - contract.strike)) / 2
    return _discount(option) * pays * (final if contract.pays == "asset" else 1)


@_payoff.register
def _(contract: Barrier, option: Option, path: Path, chance: Array) -> Array:
    alive, touch_times = survival(option, path)
    vanilla = exercise_value(option, path.prices[-1])
    if contract.knock == "in":
        return _discount(option) * ((1 - alive[-1]) * vanilla + alive[-1] * contract.rebate)
    touches = 1 - alive[0] - jnp.sum(jnp.diff(alive) * _discount(option, touch_times))
    return _discount(option) * alive[-1] * vanilla + contract.rebate * touches


@_payoff.register
def _(contract: Asian, option: Option, path: Path, chance: Array) -> Array:
    geometric = contract.average == "geometric"
    before, after = (
        jnp.log(path.unit) + x if geometric else path.unit * jnp.exp(x)
        for x in (path.before, path.after)
    )
    past, weights = Fixings.of(option, path.dates)
    average = past + jnp.sum(weights * after)
    if contract._is_continuous:
        average += jnp.sum(jnp.diff(accrued(option, path.dates)) * (before - after[1:])) / 2
    average = jnp.exp(average) if geometric else average
    gain = path.prices[-1] - average if contract.strike is None else average - contract.strike
    return _discount(option) * jnp.maximum(contract.kind * gain, 0)


@_payoff.register
def _(contract: Lookback, option: Option, path: Path, chance: Array) -> Array:
    cash, shares, side, level = contract._terms(option.market.spot)
    before, after, floor = side * path.before, side * path.after, side * jnp.log(level / path.unit)
    if contract._is_continuous:
        seen = largest(jnp.maximum(before, after[1:]))
    else:
        seen = largest(jnp.where(path.dates.observed, after[1:], -jnp.inf))
    record = jnp.where(seen > floor, seen, floor)
    beyond = jnp.where(seen > floor, side * (path.unit * jnp.exp(side * seen) - level), 0)
    if contract._is_continuous:
        # What the bridges add is an integral, over higher records, of the chance of reaching them.
        variance = normal.floored(option.variance(path.dates.starts, path.dates.ends))
        scale = jax.lax.stop_gradient(jnp.sqrt(jnp.max(variance)) / 2)
        higher = record - scale * jnp.log(chance)
        gaps = jnp.maximum(higher - after[:-1], 0) * (higher - before)
        reached = 1 - jnp.prod(-jnp.expm1(-2 * gaps / variance))
        beyond += path.unit * jnp.exp(side * higher) * reached * scale / chance
    paid = cash + shares * path.prices[-1] + beyond
    return _discount(option) * (paid - jax.lax.stop_gradient(jnp.minimum(paid, 0)))  # rounding


@_payoff.register
def _(contract: PathPayoff, option: Option, path: Path, chance: Array) -> Array:
    times, rounding = dates_of(contract.schedule, contract.maturity), slack(contract.maturity)
    amounts = jnp.asarray(contract.payoff(path.on(times), contract.parameters), option.dtype)
    if amounts.shape == ():
        return _discount(option) * amounts
    if amounts.shape != times.shape:
        raise ValueError(
            f"payoff must return one amount, or one for each of the {len(times)} dates, "
            f"but returned the shape {amounts.shape}"
        )
    paid = (times >= option.market.time - rounding) & (times <= contract.maturity + rounding)
    return jnp.sum(jnp.where(paid, _discount(option, times) * amounts, 0))


def _discount(option: Option, time: Array | None = None) -> Array:
    return jnp.exp(-option.interest(end=time))
