"""The limit of no variance, at zero vol or at maturity: the path integral has a single path.

The spot follows its forward, and the holder exercises when the discounted payoff is greatest.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.asian import Asian
from pijax._contracts.barrier import Barrier
from pijax._contracts.vanilla import American, Bermudan, European
from pijax._core.dates import Dates
from pijax._core.method import Effort, Load, Regime, Region
from pijax._core.option import Option
from pijax._methods.path import Path, discounted_payoff, exercise_value, survival
from pijax._models.black_scholes import BlackScholes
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
        if not (_is_plain(option) and isinstance(option.model, BlackScholes)):
            return value(option)
        at_forward = _gain(option, option.contract.maturity) == 0
        on_kink = at_forward & (_best_gain(option) == 0) & (option.life > 0)
        spread = option.model.vol * jnp.sqrt(jnp.where(on_kink, option.life, 1))
        cash = option.contract.strike * jnp.exp(-option.interest())
        return value(option) + jnp.where(on_kink, cash * spread / math.sqrt(2 * math.pi), 0)

    def _region(self, solution: Any, option: Option, effort: Effort) -> Region:
        """In the money, wherever every wait costs carry: kind (income S - rate K) > 0."""
        kind, (rate, income) = option.contract.kind, _carries(option)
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
    contract, dates = option.contract, Dates.of(option)
    any_time = contract._exercises_early and not isinstance(contract, Bermudan)
    if any_time or (isinstance(contract, Asian) and contract._is_continuous):
        dates = dates.refined(_SLICES)
    path, _ = Path.walk(option, dates, option.growth(dates.starts, dates.ends))
    held = discounted_payoff(option, path, jnp.asarray(0.5, option.dtype))
    if not contract._exercises_early:
        return held

    discounts = jnp.exp(-option.interest(end=dates.times))
    gains = discounts * exercise_value(option, path.prices)
    if isinstance(contract, Bermudan):
        early = largest(jnp.where(dates.observed, gains[1:], 0))
    else:
        alive = survival(option, path)[0] if isinstance(contract, Barrier) else jnp.ones_like(gains)
        arriving = discounts[1:] * exercise_value(option, path.unit * jnp.exp(path.before))
        arrives = alive[1:] if contract._is_continuous else alive[:-1]
        early = largest(jnp.append(alive * gains, arrives * arriving))
    return jnp.where(early > held, early, held)


def ceiling(option: Option) -> Array:
    """A bound that no vol reaches: what the holder receives, today or at maturity, for nothing."""
    call = option.contract.kind > 0
    discount = jnp.exp(-jnp.where(call, option.income(), option.interest()))
    return jnp.where(call, option.market.spot, option.contract.strike) * jnp.maximum(discount, 1)


def _is_plain(option: Option) -> bool:
    return isinstance(option.contract, European | American) and option.is_flat


def _carries(option: Option) -> tuple[Array, Array]:
    """The shares of the strike and of the spot that each wait forgoes. Never to exercise is one."""
    contract, today, dates = option.contract, option.market.time, Dates.of(option)

    def carry(end: Array) -> Array:
        return -jnp.expm1(-jnp.stack([option.interest(end=end), option.income(end=end)]))

    rate, income = carry(dates.ends)
    any_time = not isinstance(contract, Bermudan)
    if dates.dividends is not None:
        cash = dates.dividends * jnp.exp(-option.growth(end=dates.ends)) / contract.strike
        # An American call would be exercised just before an ex-date, and all else just after.
        paid = jnp.cumsum(cash) - jnp.where(any_time & (contract.kind > 0), cash, 0)
        rate -= (1 - income) * paid
    open_ = (dates.ends > today) & (dates.observed.at[-1].set(True) | any_time)
    waits = [jnp.where(open_[None, :], jnp.stack([rate, income]), 1), jnp.ones((2, 1), today.dtype)]
    if any_time:
        waits.append(jax.jvp(carry, (today,), (jnp.ones_like(today),))[1][:, None])
    rate, income = jnp.concatenate(waits, axis=1)
    return rate, income


def _gain(option: Option, time: Array) -> Array:
    """Today's value of exercising at `time`, whatever the price then."""
    share = option.market.spot * jnp.exp(-option.income(end=time))
    cash = option.contract.strike * jnp.exp(-option.interest(end=time))
    return option.contract.kind * (share - cash)


def _best_gain(option: Option) -> Array:
    """An American's gain turns at most once, when the forward reaches strike * rate / yield."""
    contract, market = option.contract, option.market
    at_maturity = _gain(option, contract.maturity)
    if isinstance(contract, European):
        return at_maturity
    rate, income = market.rate, market.dividend_yield
    turns = (rate * income > 0) & (rate != income)
    pivot = jnp.log(jnp.where(turns, rate, 1) / jnp.where(turns, income, 1))
    wait = (pivot - option.moneyness) / jnp.where(turns, rate - income, 1)
    turns &= (wait > 0) & (wait < option.life)
    at_turn = _gain(option, market.time + jnp.where(turns, wait, 0))
    now = option.intrinsic
    # At maturity the two ends tie, and the carry says which of them theta belongs to.
    waiting_pays = contract.kind * (rate * contract.strike - income * market.spot) >= 0
    best = jnp.where((at_maturity > now) | ((at_maturity == now) & waiting_pays), at_maturity, now)
    return jnp.where(turns & (at_turn > best), at_turn, best)
