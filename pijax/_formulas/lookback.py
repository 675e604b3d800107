"""A continuous lookback (Goldman, Sosin and Gatto, 1979; Conze and Viswanathan, 1991).

An option on the extreme is worth the European at the same level H, plus

    S e^(-qT) k s F(b) / 2b,    F(b) = Phi(k (y + b)) - e^(-2by) Phi(k (y - b)),

with k the side, s the standard deviation, y = ln(S/H) / s + s/2 and b = (r - q) T / s.
"""

from collections.abc import Iterator

import jax.numpy as jnp
from jax import Array

from pijax._contracts.lookback import Lookback
from pijax._core.method import needs_flat
from pijax._core.option import Option
from pijax._core.protocols import HasExtreme, ask
from pijax._formulas.registry import formula
from pijax._methods.gaussian import black
from pijax._models.black_scholes import BlackScholes
from pijax._numerics import normal
from pijax._numerics.quadrature import gauss_legendre


def _needs(option: Option) -> Iterator[str]:
    yield from needs_flat(option)
    if not option.calendar.is_continuous:
        yield "a price that is always watched"


@formula(Lookback, BlackScholes, _needs)
def lookback(option: Option) -> Array:
    spot, spread = option.market.spot, jnp.sqrt(option.variance())
    cash, stock, side, level = ask(option.contract, HasExtreme)._extreme(spot)
    forward, y = spot * jnp.exp(option.growth()), jnp.log(spot / level) / spread + spread / 2
    earlier = forward * side * spread * _ratio(option.growth() / spread, y, side)
    beyond = black(forward, level, option.variance(), side) + earlier
    return jnp.exp(-option.interest()) * (cash + stock * forward + beyond)


def _ratio(b: Array, y: Array, side: Array) -> Array:
    """F(b) / 2b. Where the rate is near the yield that cancels, so it is the mean of F'/2."""
    small = jnp.abs(b) < 0.1
    far = jnp.where(small, 1, b)
    direct = normal.cdf(side * (y + far)) - normal.scaled_cdf(side * (y - far), -2 * far * y)
    nodes, weights = (jnp.asarray(part, b.dtype) for part in gauss_legendre(6))
    near = jnp.where(small, b, 0) * nodes
    slopes = side * normal.pdf(y + near) + y * normal.scaled_cdf(side * (y - near), -2 * near * y)
    return jnp.where(small, jnp.sum(weights * slopes), direct / (2 * far))
