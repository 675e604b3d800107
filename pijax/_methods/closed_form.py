"""The integral of a payoff against the Gaussian kernel, where it is known.

For a call (k = 1) or a put (k = -1), with s the standard deviation of the log price,

    V = k (S e^(-qT) Phi(k d+) - K e^(-rT) Phi(k d-)),    d+- = (ln(S/K) + (r - q) T) / s +- s/2

(Black and Scholes, 1973; Merton, 1973). Each kind has its own tails, since parity would lose the
far wings.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from pijax._contracts.vanilla import European
from pijax._methods.method import Effort, Load, Method
from pijax._methods.option import Option
from pijax._numerics import normal


class ClosedForm(Method):
    """The exact formula, at machine precision. The default for European options."""

    _contracts = (European,)

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        return european(option)

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(read=2)


def european(option: Option) -> Array:
    kind, spread = option.contract.kind, jnp.sqrt(option.variance())
    distance = (option.moneyness + option.growth()) * (kind / spread)
    share = kind * option.market.spot * jnp.exp(-option.income())
    cash = kind * option.contract.strike * jnp.exp(-option.interest())
    half = kind * spread / 2
    return share * normal.cdf(distance + half) - cash * normal.cdf(distance - half)
