"""Every Asian option, as one with a fixed strike on a weighted average of martingales.

With the average as the strike, the stock is taken as the numeraire and the path is read backwards
from maturity, which makes the strike fixed (Henderson and Wojakowski, 2002).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._core.statistics import Average


class Fixings(NamedTuple):
    """The average is `past` plus the weighted prices; for a geometric one, of their logarithms."""

    past: Array
    weights: Array  # of the price on each of the `Dates`, today first
    geometric: bool


def accrued(option: Option, dates: Dates) -> Array:
    """The fraction of a continuous average that is known on each date."""
    maturity = option.contract.maturity
    fractions = jnp.where(dates.times >= 0, dates.times, 0) / jnp.where(maturity > 0, maturity, 1)
    return fractions.at[-1].set(1)


def with_fixed_strike(
    option: Option, dates: Dates, fixings: Fixings, strike: Array | None, kind: Array
) -> Average:
    (past, weights, geometric), spot, backwards = fixings, option.market.spot, strike is None
    growth, starts, ends = option.growth(end=dates.times), dates.starts, dates.ends
    unit = option.discount()
    if strike is None:
        # The past joins today's fixing, since both are the spot times a known number.
        gap = 1 - jnp.sum(weights)
        weights = weights.at[0].add(gap if geometric else past / spot)
        past = past - gap * jnp.log(spot) if geometric else jnp.zeros_like(past)
        weights, growth = weights[::-1], growth[::-1] - growth[-1]
        starts, ends = starts[::-1], ends[::-1]
        unit, kind = spot * jnp.exp(-option.income()), -kind
        spot = strike = jnp.ones_like(spot)

    if geometric:
        level = jnp.exp(past + jnp.sum(weights) * jnp.log(spot) + jnp.sum(weights * growth))
        weights = weights[1:]
    else:
        forwards = weights[1:] * jnp.exp(growth[1:])
        # With every fixing made, a negligible one at maturity keeps the methods well defined.
        negligible = jnp.finfo(forwards.dtype).eps ** 2
        forwards = forwards.at[-1].add(jnp.where(jnp.sum(forwards) > 0, 0, negligible))
        level, strike = spot * jnp.sum(forwards), strike - past - weights[0] * spot
        weights = forwards / jnp.sum(forwards)
    return Average(weights, starts, ends, geometric, backwards, unit, kind, level, strike)
