"""The paper's European pricer (section 4): the payoff against the transition density,

    V = e^(-rT) integral of p(z | ln S) max(k (e^z - K), 0) dz.

The nodes are fixed in ln(S_T / K) and stop at the strike. So the payoff's kink is never crossed,
and the smooth density carries all the dependence on the spot, to every order.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.digital import Digital
from pijax._contracts.vanilla import European
from pijax._core.inputs import size
from pijax._core.method import MOST_SLICES, Effort, Load, Method
from pijax._core.option import Option
from pijax._core.record import static
from pijax._methods import bridge
from pijax._numerics.quadrature import trapezoid

_POINTS = (97, 161, 257)
_REACH = 9.0  # standard deviations; the density beyond is under 1e-17 of its peak


class Quadrature(Method):
    """The trapezoidal rule on the path integral's density, for Europeans and digitals.

    Args:
        slices: the time slices of the path integral.
    """

    _contracts = (European, Digital)

    slices: int | None = static(size(1, MOST_SLICES), default=None)

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        rule = trapezoid(effort.size(None, _POINTS))
        nodes, weights = (jnp.asarray(part, option.dtype) for part in rule)
        peak, spread = integrand_peak(option)
        start = jnp.maximum(peak - _REACH * spread, 0)
        width = peak + jnp.hypot(jnp.minimum(peak, 0), _REACH * spread) - start
        values = integrand(start + width * nodes, option, self.slices or bridge.SLICES)
        return width * jnp.sum(weights * values)

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(read=effort.size(None, _POINTS))


def integrand(depth: Array, option: Option, slices: int) -> Array:
    """Discounted payoff times density, where the log price ends `depth` into the money."""
    contract, kind = option.contract, option.contract.kind
    # Factors of S_T / K join the exponent, where they cannot overflow.
    exponent = bridge.log_density(kind * depth - option.moneyness, option, slices)
    exponent -= option.interest()
    if not isinstance(contract, Digital):
        return contract.strike * -jnp.expm1(-depth) * jnp.exp(exponent + (1 + kind) / 2 * depth)
    if contract.pays == "asset":
        return contract.strike * jnp.exp(exponent + kind * depth)
    return jnp.exp(exponent)


def integrand_peak(option: Option) -> tuple[Array, Array]:
    """The depth and width of the integrand's bell. They only place nodes, so they are constants."""
    contract, variance = option.contract, option.variance()
    tilt = {"asset": contract.kind, "cash": -contract.kind}.get(getattr(contract, "pays", ""), 1)
    peak = contract.kind * (option.moneyness + option.growth()) + tilt * variance / 2
    return jax.lax.stop_gradient((peak, jnp.sqrt(variance)))
