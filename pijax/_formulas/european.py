"""Calls (k = 1), puts (k = -1) and digitals. With s the standard deviation of the log price,

    V = k (S e^(-qT) Phi(k d+) - K e^(-rT) Phi(k d-)),    d+- = (ln(S/K) + (r - q) T) / s +- s/2

(Black and Scholes, 1973; Merton, 1973), whose two terms are the two digitals. Each kind has its own
tails, since parity would lose the far wings.
"""

import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._numerics import normal


def european(option: Option) -> Array:
    kind = option.contract.kind
    share = kind * option.market.spot * jnp.exp(-option.income())
    cash = kind * option.contract.strike * jnp.exp(-option.interest())
    in_shares, in_cash = _chances(option.moneyness + option.growth(), option.variance(), kind)
    return share * in_shares - cash * in_cash


def digital(option: Option) -> Array:
    kind = option.contract.kind
    in_shares, in_cash = _chances(option.moneyness + option.growth(), option.variance(), kind)
    if option.contract.pays == "asset":
        return option.market.spot * jnp.exp(-option.income()) * in_shares
    return jnp.exp(-option.interest()) * in_cash


def black(forward: Array, strike: Array, variance: Array, kind: Array) -> Array:
    """The undiscounted call or put on a lognormal amount. The variance may be zero."""
    in_shares, in_cash = _chances(jnp.log(forward / strike), normal.floored(variance), kind)
    return kind * (forward * in_shares - strike * in_cash)


def _chances(moneyness: Array, variance: Array, kind: Array) -> tuple[Array, Array]:
    """The chance of ending in the money, under the share's measure and under the bond's."""
    spread = jnp.sqrt(variance)
    distance, half = moneyness * (kind / spread), kind * spread / 2
    return normal.cdf(distance + half), normal.cdf(distance - half)
