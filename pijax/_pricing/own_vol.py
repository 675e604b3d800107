"""The Black-Scholes vol of a call or a put under any model, and the Greeks at that vol."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.contract import Contract
from pijax._core.inputs import is_concrete
from pijax._core.market import Market
from pijax._core.method import Effort, Method
from pijax._core.model import Model
from pijax._core.option import Option
from pijax._core.protocols import IsGaussian, IsSmile, ask, has
from pijax._core.shifted import IsShifted
from pijax._models.black_scholes import BlackScholes
from pijax._pricing import batching, calls, evaluate
from pijax._pricing.compiled import kept
from pijax._pricing.counts import settled
from pijax._pricing.implied_vol import implied_vol


def own_vols(option: Option, method: Method | None, effort: Effort) -> Array:
    """The vol at which Black-Scholes gives each option its price. NaN if there is none."""
    option, method = settled(option, method)
    if names_its_vol(option):
        return named_vols(option)
    if option.exercise == "european":
        # In the money, the time value would be lost beside the intrinsic value.
        option = option.with_contract(kind=_cheaper_kinds(option.contract, option.market))
    prices = calls.values(option, method, effort, ["price"])["price"]
    # Under this share of the strike, a price is mostly its method's error.
    faintest = max(1e-12, float(jnp.finfo(option.dtype).eps))
    is_clear = prices > faintest * jnp.broadcast_to(option.strike, prices.shape)
    prices = jnp.where(is_clear, prices, jnp.nan)
    return implied_vol(prices, option.contract, option.market, accuracy=effort.accuracy)


def at_sticky_strike(option: Option, method: Method | None, effort: Effort) -> Option:
    """The options under Black-Scholes, each at its own implied vol."""
    if not option.is_call_or_put:
        name = type(option.contract).__name__
        raise ValueError(f'sticky="strike" is for calls and puts, and {name} has no implied vol')
    vols = own_vols(option, method, effort)
    # With no time value, as when an American is to be exercised, the Greeks are those of no vol.
    vols = jnp.where(vols > 0, vols, _zeros_where_valid(option))
    return option._replace(model=BlackScholes._unchecked(vol=vols))


def names_its_vol(option: Option) -> bool:
    """Whether the vol can be read from the model, with no price to invert."""
    if has(option.model, IsShifted):
        # Its vols are those of the price plus the shift.
        shift = option.model._price_shift()
        return is_concrete(shift) and not np.any(shift)
    model = evaluate.as_priced(option).model
    is_plain = option.exercise == "european" and option.market.dividends is None
    return isinstance(model, BlackScholes) and (
        is_plain or has(option.model, IsSmile) or model._flat_vol() is not None
    )


@kept
def named_vols(option: Option) -> Array:
    """For a model that `names_its_vol`."""

    def named(one: Option) -> Array:
        is_live = one.life > 0
        one, valid = evaluate.at_own_vol(one), evaluate.validity(one)
        if (vol := ask(one.model, IsGaussian)._flat_vol()) is None:
            vol = jnp.sqrt(jnp.where(is_live, one.variance(), 1) / jnp.where(is_live, one.life, 1))
        return jnp.where(is_live, vol * valid, jnp.nan)

    return batching.for_each(named, option)


@kept
def _cheaper_kinds(contract: Contract, market: Market) -> Array:
    def cheaper(one: Option) -> Array:
        plain = one.without_cash()
        return jnp.where(plain.moneyness + plain.growth() > 0, -1, 1).astype(one.dtype)

    return batching.for_each(cheaper, Option(contract, market, Model()))


@kept
def _zeros_where_valid(option: Option) -> Array:
    return 0 * batching.for_each(evaluate.validity, option)
