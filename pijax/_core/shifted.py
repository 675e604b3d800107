"""Smiles whose vols are those of the price plus a shift, so that a rate may go below zero."""

from typing import Protocol

import jax.numpy as jnp
from jax import Array

from pijax._core.curve import shifted
from pijax._core.option import Option
from pijax._core.protocols import has, named


@named("a shifted smile")
class IsShifted(Protocol):
    def _price_shift(self) -> Array: ...


def forward_of(option: Option) -> Array:
    """Net of cash dividends, and of either sign."""
    market = option.market
    return (market.spot - jnp.sum(market._cash_due(option.contract.maturity))) * jnp.exp(
        option.growth()
    )


def with_shift(option: Option) -> Option:
    """The call or put on the price plus its model's shift, if that has one.

    Spot and strike move together, which keeps the exercise value. The yield then takes what is
    needed for the forward to move by the shift too.
    """
    if not has(option.model, IsShifted):
        return option
    shift, market, growth = option.model._price_shift(), option.market, option.growth()
    excess = jnp.log1p(shift * jnp.expm1(growth) / (forward_of(option) + shift))
    income = shifted(market.dividend_yield, excess / jnp.where(option.life > 0, option.life, 1))
    moved = option.with_contract(strike=option.strike + shift)
    return moved.with_market(spot=market.spot + shift, dividend_yield=income)
