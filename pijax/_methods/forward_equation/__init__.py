"""European calls and puts under a local vol, from one solve of Dupire's (1994) forward equation.

With k = strike / forward, and u the undiscounted time value of a call in units of the forward,

    du/dt = vol(t, k F(t))^2 k^2 / 2 (d2u/dk2 + delta(k - 1)).

One solve gives every strike at every maturity. A table of vols has kinks, and nodes that moved
across them with the spot would give a wrong gamma. So the nodes stay still, and the solve carries
the first terms of the price's Taylor series in the spot.
"""

import math
from collections.abc import Iterator
from typing import cast

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.contract import Contract
from pijax._core.inputs import Numbers
from pijax._core.method import Effort, Load, Method, needs_rules
from pijax._core.option import Option
from pijax._core.protocols import HasLocalVariance, HasRules, has, lacks
from pijax._core.record import number, shape_of
from pijax._core.rules import Calendar
from pijax._methods.forward_equation.strikes import TERMS
from pijax._methods.forward_equation.surface import Sizes, Surface, solve
from pijax._numerics.linear import apply

_SIZES = Sizes(56, 12, 2), Sizes(120, 32, 2), Sizes(280, 96, 4), Sizes(420, 160, 4)


class _Maturities(Contract):
    """All that a solve sees of the contracts that share it: the last and the first to expire."""

    maturity: Numbers = number()
    earliest: Numbers = number()

    def _calendar(self) -> Calendar:
        return Calendar()


class ForwardEquation(Method):
    """The default for European calls and puts under a local vol."""

    def _needs(self, option: Option) -> Iterator[str]:
        yield from lacks(option.model, HasLocalVariance)
        yield from needs_rules(option)
        if has(option.contract, HasRules) and option.rules.payoff.unit_leg != "vanilla":
            yield "a call or a put"
        if option.is_gaussian:  # whose backward methods keep the digits of the far wings
            yield "a vol that depends on the price"

    def _stand_in(self, option: Option) -> Option:
        """Nothing here divides by a variance."""
        return option

    def _common(self, option: Option) -> Option:
        """Maturities share a solve along every axis on which market and model are the same."""
        shape, own = shape_of(option), shape_of((option.market, option.model))
        own = (1,) * (len(shape) - len(own)) + own
        axes = tuple(axis for axis, length in enumerate(own) if length == 1)
        maturity = jnp.broadcast_to(jax.lax.stop_gradient(option.contract.maturity), shape)
        # A maturity that is NaN or past must not spoil the others.
        is_live = jnp.isfinite(maturity) & (maturity > jnp.broadcast_to(option.market.time, shape))
        last = jnp.max(maturity, axes, keepdims=True, initial=-math.inf, where=is_live)
        first = jnp.min(maturity, axes, keepdims=True, initial=math.inf, where=is_live)
        return option._replace(contract=_Maturities._unchecked(maturity=last, earliest=first))

    def _solve(self, option: Option, effort: Effort) -> Surface:
        today, last = jax.lax.stop_gradient(option.market.time), option.contract.maturity
        shortest, longest = (
            jnp.where(last > today, maturity - today, 1)
            for maturity in (cast(_Maturities, option.contract).earliest, last)
        )
        sizes = effort.preset(_SIZES)
        # A solve that is shared may have to resolve both an hour and years.
        steps = sizes.steps * (1 if effort.readings == 1 else 3)
        return solve(option, shortest, longest, sizes._replace(steps=steps))

    def _read(self, solution: Surface, option: Option, effort: Effort) -> Array:
        # The spot and the time are those of the solve, so this is 0 but for its derivatives.
        growth = option.growth(end=solution.today)
        move = option.market.spot * jnp.exp(growth) / solution.spot - 1
        series = jnp.stack([move**n / math.factorial(n) for n in range(TERMS)])
        terms, forward = solution.at(option)
        time_value = forward * apply(terms, series)
        intrinsic = option.kind * (forward - option.strike)
        in_the_money = jnp.where(option.kind > 0, option.strike < forward, option.strike >= forward)
        value = time_value + jnp.where(in_the_money, intrinsic, 0)
        return option.discount() * (value - jax.lax.stop_gradient(jnp.minimum(value, 0)))

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(solve=32 * effort.preset(_SIZES).nodes, read=16 * TERMS)
