"""Europeans and digitals under Bachelier's model.

With k = 1 for a call and -1 for a put, s the forward's standard deviation and d = k (F - K) / s,
the vanilla is worth s (phi(d) + d Phi(d)) and the cash digital Phi(d), before discounting.
"""

from collections.abc import Iterator
from typing import cast

import jax.numpy as jnp
from jax import Array

from pijax._contracts.digital import Digital
from pijax._contracts.vanilla import European
from pijax._core.option import Option
from pijax._core.shifted import forward_of
from pijax._formulas.registry import formula
from pijax._models.bachelier import Bachelier
from pijax._numerics import normal


def _any_market(option: Option) -> Iterator[str]:
    """With no floor at zero, a cash dividend only lowers the forward."""
    yield from ()


@formula(Digital, Bachelier, _any_market, load=3)
@formula(European, Bachelier, _any_market, load=3)
def european(option: Option) -> Array:
    payoff, forward = option.rules.payoff, forward_of(option)
    spread, moves = spread_of(option)
    gain = payoff.kind * (forward - payoff.strike)
    chance, density = normal.cdf(gain / spread), spread * normal.pdf(gain / spread)
    value = payoff.total(
        vanilla=gain * chance + density, cash=chance, asset=forward * chance + payoff.kind * density
    )
    return option.discount() * jnp.where(moves, value, payoff.at(forward))


def spread_of(option: Option) -> tuple[Array, Array]:
    """The forward's standard deviation, or 1 if it has none; and whether it has."""
    model = cast(Bachelier, option.model)
    variance = model._normal_variance(option.market.time, option.contract.maturity)
    moves = variance > float(jnp.finfo(option.dtype).eps) ** 2
    return jnp.sqrt(jnp.where(moves, variance, 1)), moves
