"""The limit of no variance, at zero vol or at maturity: the path integral has a single path.

The spot follows its forward, and the holder exercises when the discounted payoff is greatest.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from pijax._contracts.terms import dates
from pijax._contracts.vanilla import American, Bermudan
from pijax._methods.method import Effort, Regime, Region
from pijax._methods.option import Option
from pijax._models.black_scholes import BlackScholes


class Certain(Regime):
    def _applies(self, option: Option) -> Array:
        return option.is_certain

    def _stand_in(self, option: Option) -> Option:
        return option

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        """`value`, with the one-sided vega that an option exactly at the forward has."""
        at_forward = _gain(option, option.contract.maturity) == 0
        on_kink = at_forward & (_best_gain(option) == 0) & (option.life > 0)
        vol = option.model.vol if isinstance(option.model, BlackScholes) and option.is_flat else 0
        spread = vol * jnp.sqrt(jnp.where(on_kink, option.life, 1))
        cash = option.contract.strike * jnp.exp(-option.interest())
        return value(option) + jnp.where(on_kink, cash * spread / math.sqrt(2 * math.pi), 0)

    def _region(self, solution: Any, option: Option, effort: Effort) -> Region:
        """In the money, wherever waiting costs carry: kind (yield S - rate K) > 0."""
        kind, rate, income = option.contract.kind, option.market.rate, option.market.dividend_yield
        if isinstance(option.contract, Bermudan):
            # To the next date; at maturity there is nothing to wait for, so waiting loses all.
            times = dates(option.contract.schedule, option.contract.maturity)
            end = jnp.min(jnp.where(is_live(option, times), times, option.contract.maturity))
            rate, income = (
                jnp.where(option.life > 0, -jnp.expm1(-paid), 1)
                for paid in (option.interest(end=end), option.income(end=end))
            )
        pivot = rate / jnp.where(income == 0, 1, income)
        pivot = jnp.where(income == 0, jnp.where(kind * rate < 0, jnp.inf, 0), pivot)
        above = kind * income > 0
        lower = jnp.maximum(jnp.where(kind > 0, 1, 0), jnp.where(above, pivot, 0))
        upper = jnp.minimum(jnp.where(kind > 0, jnp.inf, 1), jnp.where(above, jnp.inf, pivot))
        return Region(*(jnp.where(lower < upper, side, jnp.nan) for side in (lower, upper)))


def value(option: Option) -> Array:
    """The price if the vol were zero. On the payoff's kink, `maximum` averages the two deltas."""
    return jnp.maximum(_best_gain(option), 0)


def ceiling(option: Option) -> Array:
    """A bound that no vol reaches: what the holder receives, today or at maturity, for nothing."""
    call = option.contract.kind > 0
    discount = jnp.exp(-jnp.where(call, option.income(), option.interest()))
    return jnp.where(call, option.market.spot, option.contract.strike) * jnp.maximum(discount, 1)


def is_live(option: Option, times: Array) -> Array:
    """Which times lie between today and maturity, by more than rounding."""
    slack = 8 * jnp.finfo(option.dtype).eps * option.contract.maturity
    return (times > option.market.time + slack) & (times < option.contract.maturity - slack)


def _gain(option: Option, time: Array) -> Array:
    """Today's value of exercising at `time`, whatever the price then."""
    share = option.market.spot * jnp.exp(-option.income(end=time))
    cash = option.contract.strike * jnp.exp(-option.interest(end=time))
    return option.contract.kind * (share - cash)


def _best_gain(option: Option) -> Array:
    contract = option.contract
    best = _gain(option, contract.maturity)
    if isinstance(contract, Bermudan):
        times = dates(contract.schedule, contract.maturity)
        early = jnp.max(jnp.where(is_live(option, times), _gain(option, times), -jnp.inf))
        return jnp.where(early > best, early, best)
    if isinstance(contract, American):
        return _best_american_gain(option, best)
    return best


def _best_american_gain(option: Option, at_maturity: Array) -> Array:
    """The gain turns at most once, when the forward reaches strike * rate / yield."""
    contract, market = option.contract, option.market
    rate, income = market.rate, market.dividend_yield
    turns = (rate * income > 0) & (rate != income)
    pivot = jnp.log(jnp.where(turns, rate, 1) / jnp.where(turns, income, 1))
    wait = (pivot - option.moneyness) / jnp.where(turns, rate - income, 1)
    turns &= (wait > 0) & (wait < option.life)
    at_turn = _gain(option, market.time + jnp.where(turns, wait, 0))
    now = contract._exercise_value(market.spot)
    # At maturity the two ends tie, and the carry says which of them theta belongs to.
    waiting_pays = contract.kind * (rate * contract.strike - income * market.spot) >= 0
    best = jnp.where((at_maturity > now) | ((at_maturity == now) & waiting_pays), at_maturity, now)
    return jnp.where(turns & (at_turn > best), at_turn, best)
