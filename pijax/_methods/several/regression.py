"""A Bermudan basket by regression (Longstaff and Schwartz, 2001), between two bounds.

Going back over one set of paths, the value of holding on is fitted on each date as C(prices).
Exercising where the payoff h beats C, on other paths, gives a lower bound. With M the martingale
whose steps are V - E[V | the date before], for V = max(h, C), the mean of max (h - M) over the
dates is an upper bound (Rogers, 2002; Haugh and Kogan, 2004).

Each path is hedged by the slope of C. The hedge gains nothing on average, and takes most of the
noise out of the fit and of both bounds.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core import terms
from pijax._core.assets import BasketPayoff, HasBasket
from pijax._core.protocols import ask
from pijax._methods.several.basis import Scale, basis
from pijax._methods.several.timeline import is_inner
from pijax._methods.several.walk import Walk, mixed
from pijax._numerics.linear import matmul, solve

# The fitted paths start apart, by this share of their spread at maturity. Then the first dates have
# prices to fit on, and today has a slope to hedge by.
_SCATTER = 0.3


class Holding(NamedTuple):
    """C on a date, discounted to today; or with a leading axis on each date but the last."""

    scale: Scale
    coefficients: Array

    def at(self, basket: BasketPayoff, prices: Array) -> Array:
        return matmul(self.coefficients, basis(basket, self.scale, prices))

    def and_hedge(self, basket: BasketPayoff, prices: Array) -> tuple[Array, Array]:
        value, back = jax.vjp(lambda prices: self.at(basket, prices), prices)
        return value, back(jnp.ones_like(value))[0]


class Stops(NamedTuple):
    """Today, each date of the schedule and maturity, as places among a walk's times."""

    places: Array
    may_exercise: Array
    discounts: Array

    @classmethod
    def of(cls, walk: Walk) -> "Stops":
        option, times, schedule = walk.option, walk.dates.times, walk.option.calendar.schedule
        assert schedule is not None
        listed = terms.dates(schedule, times[-1])[: -1 if isinstance(schedule, int) else None]
        inner = jnp.searchsorted(times, listed - terms.slack(times[-1]))
        places = jnp.pad(jnp.append(jnp.minimum(inner, len(times) - 1), len(times) - 1), (1, 0))
        # A date at or after maturity stands for maturity.
        may_exercise = jnp.pad(is_inner(option, listed), 1) | (places == len(times) - 1)
        return cls(places, may_exercise, option.discount(times[places]))

    def along(self, walk: Walk, shocks: Array) -> tuple[Array, Array]:
        """The prices at each stop, and what holding a share gains from each to the next."""
        before, after = (
            walk.units[None] * walk.strides.kernel.price(s) for s in walk.states(shocks)
        )
        gains = before * jnp.exp(-walk.strides.kernel.growths)[:, :, None] - after[:-1]
        gains = jnp.pad(jnp.cumsum(gains, axis=0), [(1, 0), (0, 0), (0, 0)])[self.places]
        return after[self.places], jnp.diff(gains, axis=0)


def fit(walk: Walk, shocks: Callable[[Array], Array], blocks: int) -> Holding:
    """`shocks(index)` gives a block, with an extra first step that scatters the starts."""
    basket, stops, kernel = _basket(walk), Stops.of(walk), walk.strides.kernel

    def width(step: Any) -> Array:
        law = step.law(walk.start)
        return kernel.log_price(law.end(jnp.ones_like(walk.start))) - kernel.log_price(law.centre)

    scatter = _SCATTER * jnp.linalg.norm(jax.vmap(width)(kernel), axis=0)

    def block(index: Array) -> tuple[Array, Array]:
        drawn = shocks(index)
        start = kernel.state(jnp.exp(scatter * mixed(walk.strides.factor[0], drawn[0])))
        return stops.along(walk._replace(start=start), drawn[1:])

    prices, gains = (
        jnp.moveaxis(part, 0, 2).reshape(*part.shape[1:3], -1)
        for part in jax.lax.map(block, jnp.arange(blocks, dtype=jnp.int32))
    )

    def step_back(cash: Array, this: tuple[Array, ...]) -> tuple[Array, Holding]:
        prices, gains, may_exercise, discount = this
        scale = Scale.of(basket, prices)
        functions = basis(basket, scale, prices)
        moments = matmul(functions, functions.T) / len(cash)
        ridge = max(1e-8, 100 * float(jnp.finfo(cash.dtype).eps)) * (1 + jnp.diagonal(moments))

        def fitted(cash: Array) -> Holding:
            return Holding(
                scale, solve(moments + jnp.diag(ridge), matmul(functions, cash) / len(cash))
            )

        # A first fit gives the hedge for this step, and a second has that noise out too.
        cash -= jnp.sum(fitted(cash).and_hedge(basket, prices)[1] * gains, axis=0)
        holding, payoff = fitted(cash), discount * basket.at(prices)
        exercised = may_exercise & _is_worth_it(payoff, matmul(holding.coefficients, functions))
        return jnp.where(exercised, payoff, cash), holding

    last = stops.discounts[-1] * basket.at(prices[-1])
    dates = prices[:-1], gains, stops.may_exercise[:-1], stops.discounts[:-1]
    return jax.lax.scan(step_back, last, dates, reverse=True)[1]


def lower_bound(walk: Walk, holdings: Holding, shocks: Array) -> Array:
    """Each path's hedged payoff. Derivatives hold the date of its exercise still."""
    basket, stops = _basket(walk), Stops.of(walk)
    prices, gains = stops.along(walk, shocks)
    payoffs = stops.discounts[:, None] * jax.vmap(basket.at)(prices)
    fixed = _basket(jax.lax.stop_gradient(walk))

    def advance(alive: Array, this: Any) -> tuple[Array, Any]:
        holding, prices, gains, payoff, may_exercise = this
        held, hedge = holding.and_hedge(fixed, prices)
        exercised = alive & may_exercise & _is_worth_it(payoff, held)
        alive &= ~exercised
        return alive, (exercised, jnp.where(alive, jnp.sum(hedge * gains, axis=0), 0))

    dates = holdings, prices[:-1], gains, payoffs[:-1], stops.may_exercise[:-1]
    alive = jnp.ones(shocks.shape[-1], bool)
    alive, (exercised, hedged) = jax.lax.scan(advance, alive, jax.lax.stop_gradient(dates))
    paid = jnp.where(jnp.concatenate([exercised, alive[None]]), payoffs, 0)
    return jnp.sum(paid, axis=0) - jax.lax.stop_gradient(jnp.sum(hedged, axis=0))


def upper_bound(walk: Walk, holdings: Holding, shocks: Array, inner: Array) -> Array:
    """The mean over the paths of `shocks`. Those of `inner` give each E[V | the date before]."""
    basket, stops, kernel = _basket(walk), Stops.of(walk), walk.strides.kernel
    last, dates = len(shocks), np.arange(len(stops.places) - 1)

    def worth(date: Array, prices: Array) -> Array:
        """V at the stop after `date`."""
        holding = jax.tree.map(lambda part: part[jnp.minimum(date + 1, dates[-1])], holdings)
        held = jnp.where(stops.places[date + 1] == last, 0, holding.at(basket, prices))
        payoff = stops.discounts[date + 1] * basket.at(prices)
        return jnp.where(stops.may_exercise[date + 1], jnp.maximum(payoff, held), held)

    def advance(step: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        stride, (start, gains) = jax.tree.map(lambda part: part[step], walk.strides), carry
        end = stride.kernel.law(start).end(mixed(stride.factor, inner[step]))
        gains += kernel.price(end) * jnp.exp(-stride.kernel.growths)[:, None] - kernel.price(start)
        return stride.paid_out(end), gains

    def surprise(date: Array, now: Array, later: Array) -> Array:
        """M's step on one path."""
        start = jnp.broadcast_to(kernel.state(now[:, None] / walk.units), inner.shape[1:])
        span = stops.places[date], stops.places[date + 1]
        end, gains = jax.lax.fori_loop(*span, advance, (start, jnp.zeros_like(start)))
        _, hedge = jax.tree.map(lambda part: part[date], holdings).and_hedge(basket, now[:, None])
        values = worth(date, jnp.concatenate([later[:, None], walk.units * kernel.price(end)], 1))
        return values[0] - jnp.mean(values[1:] - jnp.sum(hedge * walk.units * gains, axis=0))

    def on_date(this: tuple[Array, Array, Array]) -> Array:
        date, now, later = this
        return jax.lax.map(lambda pair: surprise(date, *pair), (now.T, later.T), batch_size=8)

    prices, _ = stops.along(walk, shocks)
    martingale = jnp.cumsum(jax.lax.map(on_date, (dates, prices[:-1], prices[1:])), axis=0)
    payoffs = stops.discounts[1:, None] * jax.vmap(basket.at)(prices[1:])
    # No one exercises for nothing before maturity, so those dates need not count.
    counts = stops.may_exercise[1:, None] & ((payoffs > 0) | (stops.places[1:, None] == last))
    return jnp.mean(jnp.max(jnp.where(counts, payoffs - martingale, -jnp.inf), axis=0))


def _is_worth_it(payoff: Array, held: Array) -> Array:
    return (payoff > 0) & (payoff > held)


def _basket(walk: Walk) -> BasketPayoff:
    return ask(walk.option.contract, HasBasket)._basket()
