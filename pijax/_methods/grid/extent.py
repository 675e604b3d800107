"""Which range of today's ln(S / K) the lattice covers."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._core.protocols import HasVarianceState, has
from pijax._core.record import shape_of
from pijax._core.terms import slack
from pijax._methods.tails import farthest, reach

REACH = 6.0  # standard deviations on each side of a Gaussian kernel; its mass beyond is 1e-9
_SPARE = 16  # nodes beyond the outermost spots, however narrow the kernel


class Span(NamedTuple):
    """The least and the greatest ln(S / K) that will be read from a solve."""

    low: Array
    high: Array

    @classmethod
    def of(cls, batch: Option, common: Option) -> "Span":
        rank = len(shape_of(batch))
        spot, strike = (
            jnp.expand_dims(a, range(rank - a.ndim)) for a in (batch.market.spot, batch.strike)
        )
        x = jax.lax.stop_gradient(jnp.log(spot) - jnp.log(strike))
        solves = (1,) * (rank - len(shape_of(common))) + shape_of(common)
        shared = tuple(axis for axis in range(rank) if solves[axis] == 1)
        over = {"axis": shared, "keepdims": True, "where": jnp.isfinite(x)}
        return cls(jnp.min(x, initial=jnp.inf, **over), jnp.max(x, initial=-jnp.inf, **over))  # type: ignore[arg-type]


def extent(option: Option, nodes: int) -> tuple[Array, Array]:
    """All that the spots can reach if their `Span` is known, and else all that has optionality."""
    # Each node of variance has a dense matrix, so those lattices are kept small.
    down, up = reach(option, 1e-6 if has(option.model, HasVarianceState) else 1e-9)
    if isinstance(span := option.market.spot, Span):
        low, high = _within_reach(option, span, down, up)
        spare = _SPARE * (high - low) / nodes
        return low - jnp.maximum(spare - down, 0), high + jnp.maximum(spare - up, 0)
    low, high = _optionality(option, jnp.maximum(down, up))
    return low - up, high + jnp.log1p(jnp.sum(_cash(option))) + down


def _within_reach(option: Option, span: Span, down: Array, up: Array) -> tuple[Array, Array]:
    # The ends move in steps, off the round numbers, so that nearby spots have the same lattice.
    step, offset = (down + up) / 8, math.sqrt(0.2)
    low, high = (step * (jnp.floor(end / step + offset) - offset) for end in span)
    low, high = low - down, high + step + up
    if option.market.dividends is None:
        return low, high
    lowest = jnp.exp(low) - jnp.sum(cash := _cash(option))
    # If the dividends can take most of the price, paths leave the lattice at its foot. So it then
    # covers every kink, and the value is truly linear beyond both ends.
    levels = [jnp.ones_like(low), jnp.min(jnp.where(cash > 0, jnp.maximum(cash, 1e-3), 1))]
    if barriers := option.barriers:
        levels += [level / option.strike for level in barriers.levels.values()]
    growth, kinks = option.growth(), jnp.stack(levels)
    foot = jnp.log(jnp.min(kinks)) - jnp.maximum(growth, 0) - up
    head = jnp.log(jnp.max(kinks) + jnp.sum(cash)) - jnp.minimum(growth, 0) + down
    ruinous = lowest < jnp.exp(low) / 2
    return (
        jnp.where(ruinous, jnp.minimum(low - math.log(2), foot), jnp.log(jnp.abs(lowest))),
        jnp.where(ruinous, jnp.maximum(high, head), high),
    )


def _optionality(option: Option, margin: Array) -> tuple[Array, Array]:
    """It arises at the strike, and for early exercise at the pivot r / q, where the carry is zero.

    When the two are too far apart to interact, the lattice takes the one that bounds the exercise
    region nearest the money, and leaves the other to the European formula.
    """
    kind, growth = option.kind, option.growth()
    if option.exercise == "european":
        return -growth, -growth
    interest, income = option.interest(), option.income()
    alike = interest * income > 0
    pivot = jnp.log(jnp.where(alike, interest, 1) / jnp.where(alike, income, 1))
    pivot = jnp.where((kind * pivot > 0) & (jnp.abs(pivot) < farthest(option)), pivot, 0)
    gap = jnp.abs(pivot) - jnp.abs(growth)
    strike = jnp.where((interest > 0) & (gap > 2 * margin), pivot, 0)
    pivot = jnp.where((interest < 0) & (gap > 8 * margin), 0, pivot)
    return (
        jnp.minimum(strike, pivot) - jnp.maximum(growth, 0),
        jnp.maximum(strike, pivot) - jnp.minimum(growth, 0),
    )


def _cash(option: Option) -> Array:
    """The dividends to come, in strikes, on the scale of a lattice that drifts."""
    maturity = option.contract.maturity
    return option.market._cash_due(maturity + slack(maturity)) / option.strike
