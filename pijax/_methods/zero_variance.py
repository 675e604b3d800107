"""The limit of no variance, at zero vol or at maturity: the path integral has a single path.

The spot follows its forward, and the holder exercises when the discounted payoff is greatest.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.dates import Dates
from pijax._core.method import Effort, Load, Regime, Region
from pijax._core.option import Option
from pijax._core.path import Path
from pijax._core.protocols import IsGaussian, has
from pijax._methods.path_value import discounted_payoff, survival
from pijax._numerics.branching import largest

# Steps along the forward, where an average or the best time to exercise lies between the dates.
_SLICES = 256


class ZeroVariance(Regime):
    def _applies(self, option: Option) -> Array:
        return option.is_certain

    def _stand_in(self, option: Option) -> Option:
        return option

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        """`value`, with the one-sided vega that a vanilla exactly at the forward has."""
        vol = option.model._flat_vol() if has(option.model, IsGaussian) else None
        if vol is None or not _is_plain(option):
            return value(option)
        at_forward = _gain(option, option.contract.maturity) == 0
        on_kink = at_forward & (_best_gain(option) == 0) & (option.life > 0)
        spread = vol * jnp.sqrt(jnp.where(on_kink, option.life, 1))
        cash = option.strike * jnp.exp(-option.interest())
        return value(option) + jnp.where(on_kink, cash * spread / math.sqrt(2 * math.pi), 0)

    def _region(self, solution: Any, option: Option, effort: Effort) -> Region:
        """In the money, wherever every wait costs carry: kind (income S - rate K) > 0."""
        kind, (rate, income) = option.kind, _carries(option)
        pivot = rate / jnp.where(income == 0, 1, income)
        pivot = jnp.where(income == 0, jnp.where(kind * rate < 0, jnp.inf, 0), pivot)
        above = kind * income > 0
        lower = largest(jnp.where(above, pivot, 0))
        upper = -largest(-jnp.where(above, jnp.inf, pivot))
        return Region(*(jnp.where(lower < upper, side, jnp.nan) for side in (lower, upper)))

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(read=2 if _is_plain(option) else _SLICES + Dates.count(option))


def value(option: Option) -> Array:
    """The price if the vol were zero. On the payoff's kink, `maximum` averages the two deltas."""
    if _is_plain(option):
        return jnp.maximum(_best_gain(option), 0)
    dates = Dates.of(option)
    if option.exercise == "american" or option.calendar.between == "average":
        dates = dates.refined(_SLICES)
    path, _ = Path.walk(option, dates, option.growth(dates.starts, dates.ends))
    held = discounted_payoff(option, path, jnp.asarray(0.5, option.dtype))
    if option.exercise == "european":
        return held

    discounts = jnp.exp(-option.interest(end=dates.times))
    gains = discounts * option.rules.payoff.at(path.prices)
    if option.exercise == "bermudan":
        early = largest(jnp.where(dates.observed, gains[1:], 0))
    else:
        barriers = option.barriers
        alive = survival(option, barriers, path)[0] if barriers else jnp.ones_like(gains)
        arriving = discounts[1:] * option.rules.payoff.at(path.unit * jnp.exp(path.before))
        arrives = alive[1:] if option.calendar.is_continuous else alive[:-1]
        early = largest(jnp.append(alive * gains, arrives * arriving))
    return jnp.where(early > held, early, held)


def ceiling(option: Option) -> Array:
    """A bound that no vol reaches: what the holder receives, today or at maturity, for nothing."""
    call = option.kind > 0
    discount = jnp.exp(-jnp.where(call, option.income(), option.interest()))
    return jnp.where(call, option.market.spot, option.strike) * jnp.maximum(discount, 1)


def _is_plain(option: Option) -> bool:
    return option.is_call_or_put and option.exercise != "bermudan" and option.is_flat


def _carries(option: Option) -> tuple[Array, Array]:
    """The fractions of strike and spot that each wait forgoes. Never to exercise is one wait."""
    today, dates = option.market.time, Dates.of(option)

    def carry(end: Array) -> Array:
        return -jnp.expm1(-jnp.stack([option.interest(end=end), option.income(end=end)]))

    rate, income = carry(dates.ends)
    any_time = option.exercise != "bermudan"
    if dates.dividends is not None:
        cash = dates.dividends * jnp.exp(-option.growth(end=dates.ends)) / option.strike
        # An American call would be exercised just before an ex-date, and all else just after.
        paid = jnp.cumsum(cash) - jnp.where(any_time & (option.kind > 0), cash, 0)
        rate -= (1 - income) * paid
    open_ = (dates.ends > today) & (dates.observed.at[-1].set(True) | any_time)
    waits = [jnp.where(open_[None, :], jnp.stack([rate, income]), 1), jnp.ones((2, 1), today.dtype)]
    if any_time:
        waits.append(jax.jvp(carry, (today,), (jnp.ones_like(today),))[1][:, None])
    rate, income = jnp.concatenate(waits, axis=1)
    return rate, income


def _gain(option: Option, time: Array) -> Array:
    """Today's value of exercising at `time`, whatever the price then."""
    stock = option.market.spot * jnp.exp(-option.income(end=time))
    cash = option.strike * jnp.exp(-option.interest(end=time))
    return option.kind * (stock - cash)


def _best_gain(option: Option) -> Array:
    """An American's gain turns at most once, when the forward reaches strike * rate / yield."""
    contract, market = option.contract, option.market
    at_maturity = _gain(option, contract.maturity)
    if option.exercise == "european":
        return at_maturity
    rate, income = market.rate, market.dividend_yield
    turns = (rate * income > 0) & (rate != income)
    pivot = jnp.log(jnp.where(turns, rate, 1) / jnp.where(turns, income, 1))
    wait = (pivot - option.moneyness) / jnp.where(turns, rate - income, 1)
    turns &= (wait > 0) & (wait < option.life)
    at_turn = _gain(option, market.time + jnp.where(turns, wait, 0))
    now = option.intrinsic
    # At maturity the two ends tie, and the carry says which of them theta belongs to.
    waiting_pays = option.kind * (rate * option.strike - income * market.spot) >= 0
    best = jnp.where((at_maturity > now) | ((at_maturity == now) & waiting_pays), at_maturity, now)
    return jnp.where(turns & (at_turn > best), at_turn, best)
