"""The paper's European pricer (section 4): the payoff against the transition density,

    V = e^(-rT) integral of p(z | ln S) max(k (e^z - K), 0) dz.

The nodes are fixed in ln(S_T / K) and stop at the strike. So the payoff's kink is never crossed,
and the smooth density carries all the dependence on the spot, to every order.
"""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.inputs import size
from pijax._core.method import MOST_SLICES, Effort, Load, Method, needs_no_cash, needs_rules
from pijax._core.option import Option
from pijax._core.protocols import IsGaussian, lacks
from pijax._core.record import static
from pijax._methods import bridge
from pijax._numerics.quadrature import trapezoid

_POINTS = (97, 161, 257)
_REACH = 9.0  # standard deviations; the density beyond is under 1e-17 of its peak


class Quadrature(Method):
    """The trapezoidal rule on the path integral's density, for Europeans and digitals.

    Args:
        slices: the time slices of the path integral.

    >>> call, market = pj.European(100, 1, "call"), pj.Market(100, 0.05)
    >>> print(f"{pj.price(call, market, pj.BlackScholes(0.2), method=pj.Quadrature()):.6f}")
    10.450584
    """

    slices: int | None = static(size(1, MOST_SLICES), default=None)

    def _needs(self, option: Option) -> Iterator[str]:
        yield from needs_rules(option)
        yield from lacks(option.model, IsGaussian)
        yield from needs_no_cash(option)

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        rule = trapezoid(effort.size(None, _POINTS))
        nodes, weights = (jnp.asarray(part, option.dtype) for part in rule)
        peak, spread = integrand_peak(option)
        start = jnp.maximum(peak - _REACH * spread, 0)
        width = peak + jnp.hypot(jnp.minimum(peak, 0), _REACH * spread) - start
        values = integrand(start + width * nodes, option, self.slices or bridge.SLICES)
        return width * jnp.sum(weights * values) + option.rules.payoff.total(bond=option.discount())

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(read=effort.size(None, _POINTS))


def integrand(depth: Array, option: Option, slices: int) -> Array:
    """Discounted payoff times density, where the log price ends `depth` into the money."""
    strike, kind = option.strike, option.kind
    # Factors of S_T / K join the exponent, where they cannot overflow.
    exponent = bridge.log_density(kind * depth - option.moneyness, option, slices)
    exponent -= option.interest()
    return option.rules.payoff.total(
        vanilla=strike * -jnp.expm1(-depth) * jnp.exp(exponent + (1 + kind) / 2 * depth),
        asset=strike * jnp.exp(exponent + kind * depth),
        cash=jnp.exp(exponent),
    )


def integrand_peak(option: Option) -> tuple[Array, Array]:
    """The depth and width of the integrand's bell. They only place nodes, so they are constants."""
    variance, leg = option.variance(), option.rules.payoff.unit_leg
    tilt = {"asset": option.kind, "cash": -option.kind}.get(leg or "", 1)
    peak = option.kind * (option.moneyness + option.growth()) + tilt * variance / 2
    return jax.lax.stop_gradient((peak, jnp.sqrt(variance)))
