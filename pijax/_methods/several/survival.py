"""An autocallable with no jumps, by one-step survival (Alm, Harrach, Harrach and Keller, 2013).

The first factor z raises every asset. Given the others, the note is called on a date if z passes
a threshold b, which is set by the asset that lags most. So a path takes

    (1 - Phi(b)) redemption

there, draws z from under b, and goes on with the weight Phi(b). At maturity the protection is one
more such level. What is left is continuous in the inputs, so first derivatives follow the path.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.assets import Autocall, HasAutocall, greatest
from pijax._core.protocols import ask
from pijax._core.rules import FAR
from pijax._methods.several.factors import undefined
from pijax._methods.several.kernels import Law
from pijax._methods.several.walk import LEAST_RISE, Stride, Walk, change_in, mixed
from pijax._numerics import normal
from pijax._numerics.linear import inverse
from pijax._numerics.quantile import quantile


class Split(NamedTuple):
    """A step's shocks: a uniform number for the part along a unit direction, and the rest."""

    chances: Array
    direction: Array
    across: Array

    @classmethod
    def of(cls, shocks: Array) -> "Split":
        steps, factors, _ = shocks.shape
        first = np.broadcast_to(np.eye(factors, 1, dtype=shocks.dtype), (steps, factors, 1))
        chances = normal.cdf(jnp.clip(shocks[:, 0], -_limit(shocks), _limit(shocks)))
        return cls(chances, jnp.asarray(first), shocks * (1 - first))


def value(walk: Walk, split: Split) -> Array:
    """Each path's discounted payoff."""
    terms, dates, option = _terms(walk), walk.dates, walk.option
    (end, alive, paid), (_, starts, chances_alive) = _survive(walk, split)
    prices = walk.units * walk.strides.kernel.price(end)
    # At maturity the note is cut at the lower of its two levels, for 1. This is the coupon on top.
    stride, last = jax.tree.map(lambda part: part[-1], (walk.strides, split))
    law = stride.kernel.law(starts[-1])
    called = normal.cdf(-_threshold(law, _level(walk, stride, terms.triggers), stride, last))
    coupon = jnp.where(dates.observed[-1], terms.redemption(dates.ends[-1]) - 1, 0)
    last_paid = alive * terms.shortfall(prices) + chances_alive[-1] * called * coupon
    # Where no factor raises every asset, the thresholds are jumps again.
    factors, means = walk.strides.factor, jnp.append(law.centre, law.spread)
    is_stuck = jnp.any(factors[:, :, 0] < LEAST_RISE) & jnp.any(law.is_random)
    return paid + option.discount() * last_paid + undefined(means, is_stuck, 1)


def steered(walk: Walk, shocks: Array) -> tuple[Split, Array]:
    """The draws that keep each path where it is on its dates, and the log of their weight."""
    fixed, split = jax.lax.stop_gradient(walk), Split.of(shocks)
    along = _survive(fixed, split)[1][0]
    # A threshold depends on where its step starts as well.
    cut = _is_cut(walk)
    shocks, log_weight, laws = walk.steered(shocks.at[:, 0].set(along), jnp.append(cut[1:], True))

    def again(stride: Stride, law: Law, level: Array, is_cut: Array, shock: Array) -> Any:
        # The direction is held in prices, so that the same asset lags whatever the vols do.
        slopes = law.slope(mixed(stride.factor, shock))
        rises = jax.lax.stop_gradient(stride.factor[:, :1] * slopes) / slopes
        direction = mixed(inverse(stride.factor), rises)
        direction /= jnp.linalg.norm(direction, axis=0, keepdims=True)
        z = jnp.sum(direction * shock, axis=0)
        moved = Split(z, direction, shock - direction * z[None, :])
        lives = jnp.where(is_cut, normal.cdf(_threshold(law, level, stride, moved)), 1)
        return moved._replace(chances=normal.cdf(z) / lives), jnp.log(lives)

    moved, log_lives = jax.vmap(again)(walk.strides, laws, _levels(walk), cut, shocks)
    chances = split.chances + change_in(moved.chances)
    return moved._replace(chances=chances), log_weight - jnp.sum(log_lives, axis=0)


def _survive(walk: Walk, split: Split) -> tuple[Any, Any]:
    """The last state, weight and amount paid; and each step's z, start and weight."""
    terms, dates = _terms(walk), walk.dates
    amounts = walk.option.discount(dates.ends) * terms.redemption(dates.ends).at[-1].set(1)

    def advance(carry: tuple[Array, Array, Array], this: tuple[Any, ...]) -> tuple[Any, Any]:
        (start, alive, paid), (stride, level, is_cut, amount, draws) = carry, this
        law = stride.kernel.law(start)
        lives = jnp.where(is_cut, normal.cdf(_threshold(law, level, stride, draws)), 1)
        z = quantile(draws.chances * lives)
        end = law.end(mixed(stride.factor, draws.across + draws.direction * z[None, :]))
        paid += alive * (1 - lives) * amount
        return (stride.paid_out(end), alive * lives, paid), (z, start, alive)

    ones = jnp.ones_like(split.chances[0])
    steps = walk.strides, _levels(walk), _is_cut(walk), amounts, split
    return jax.lax.scan(advance, (walk.starts(len(ones)), ones, 0 * ones), steps)


def _threshold(law: Law, level: Array, stride: Stride, draws: Split) -> Array:
    """The least z at which every asset is at its level."""
    rises = jnp.maximum(mixed(stride.factor, draws.direction), jnp.finfo(level.dtype).eps)
    needed = greatest((law.shock(level) - mixed(stride.factor, draws.across)) / rises)
    return jnp.clip(needed, -_limit(level), _limit(level))


def _levels(walk: Walk) -> Array:
    """For each step, the states at and above which a path is cut."""
    terms, observed = _terms(walk), walk.dates.observed
    lower = jnp.where(terms.triggers < terms.protections, terms.triggers, terms.protections)
    last = jnp.where(observed[-1], lower, terms.protections)
    prices = jnp.broadcast_to(terms.triggers, (len(observed), len(last))).at[-1].set(last)
    return jax.vmap(_level, (None, 0, 0))(walk, walk.strides, prices)


def _level(walk: Walk, stride: Stride, prices: Array) -> Array:
    """The state before the step's dividend, that leaves these prices after it."""
    before = prices[:, None] / walk.units + (0 if stride.cash is None else stride.cash[:, None])
    return jnp.where(prices[:, None] > 0, stride.kernel.state(before), -FAR)


def _is_cut(walk: Walk) -> Array:
    return walk.dates.observed.at[-1].set(True)


def _terms(walk: Walk) -> Autocall:
    return ask(walk.option.contract, HasAutocall)._autocall(len(walk.units))


def _limit(like: Array) -> float:
    """The mass beyond this many standard deviations is rounding."""
    return math.sqrt(-2 * math.log(jnp.finfo(like.dtype).eps)) - 0.5
