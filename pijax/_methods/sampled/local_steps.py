"""The law of a short step under a local vol, with the right mean, variance and skewness.

With a = vol(t, S) S and L = a^2 / 2 d^2/dS^2, the variance V and the third moment M of a step obey

    dV/dt = L V + a^2,    dM/dt = L M + 3 a^2 dV/dS.

Implicit steps of these, on a lattice of prices, average the vol over all that a step can reach.
So V and M are smooth even where the vol has kinks, and autodiff misses nothing. The step is then
the shifted lognormal with those moments, absorbed at 0:

    S' = forward max(1 + spread g(z), 0) / mean,    g(z) = (e^(skew z - skew^2 / 2) - 1) / skew.

The discounted price is a martingale, and the bias falls as the square of the step.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._core.protocols import HasLocalVariance, ask
from pijax._numerics import normal
from pijax._numerics.elementary import exp_slope, log_slope
from pijax._numerics.linear import apply
from pijax._numerics.quadrature import gauss_legendre
from pijax._numerics.tridiagonal import Tridiagonal

NODES = 256
# The nodes are even in u / sqrt(1 + u^2), with u the distance from the forward in lattice widths.
_EVEN = (2 * np.arange(NODES) + 1) / NODES - 1
_PLACES = _EVEN / np.sqrt(1 - _EVEN**2)
_WIDEST = 1.2  # the last node is then e^13 forwards away, whose cube a float32 still holds


class Step(NamedTuple):
    """The terms of the equation above, at one price."""

    spread: Array
    skew: Array
    mean: Array

    def move(self, shock: Array) -> Array:
        """g(z)."""
        centred = shock - self.skew / 2
        return centred * exp_slope(self.skew * centred)

    def shock(self, move: Array) -> Array:
        """The inverse of `move`."""
        return self.skew / 2 + move * log_slope(self.skew * move)


class StepTable(NamedTuple):
    """One step's law from each node, or with a leading axis every step's. Nodes never move."""

    centre: Array  # ln(forward / spot), at the middle of the step
    width: Array
    laws: Array  # ln spread, skew and ln mean, as a cubic spline's coefficients
    log_variances: Array  # of the log price, at the node's own vol

    @classmethod
    def of(cls, option: Option, dates: Dates) -> "StepTable":
        model = ask(option.model, HasLocalVariance)
        fixed, times = jax.lax.stop_gradient((option, dates))
        spot, middles = fixed.market.spot, (times.starts + times.ends) / 2
        left = jnp.ones_like(middles)
        if times.dividends is not None:
            cash = times.dividends * jnp.exp(-fixed.growth(end=times.ends)) / spot
            left = jnp.maximum(1 - jnp.cumsum(cash) + cash, 0.05)
        centres = fixed.growth(end=middles) + jnp.log(left)
        at_forward = jax.vmap(ask(fixed.model, HasLocalVariance)._local_variance)(
            times.starts, times.ends, spot * jnp.exp(centres)
        )
        # Where the forward itself meets no vol, the lattice takes the width of a vol of 2%.
        reached = jnp.cumsum(at_forward) + 0.02**2 * (times.ends - times.times[0])
        widths = jnp.clip(3 * jnp.sqrt(reached), 1e-6, _WIDEST)

        def tabulate(start: Array, end: Array, centre: Array, width: Array) -> StepTable:
            logs = width * _PLACES.astype(width.dtype)
            variances = model._local_variance(start, end, spot * jnp.exp(centre + logs))
            variances = normal.floored(jnp.minimum(variances, 1e6))
            step = _matched(logs, variances)
            laws = jnp.stack([jnp.log(step.spread), step.skew, jnp.log(step.mean)], axis=1)
            return cls(centre, width, _coefficients(laws), jnp.log(variances)[:, None])

        return jax.vmap(tabulate)(dates.starts, dates.ends, centres, widths)

    def step(self, log_price: Array) -> Step:
        log_spread, skew, log_mean = self._spline(self.laws, log_price)
        return Step(jnp.exp(log_spread), skew, jnp.exp(log_mean))

    def variance(self, log_price: Array) -> Array:
        return jnp.exp(self._spline(self.log_variances, log_price)[0])

    def _spline(self, coefficients: Array, log_price: Array) -> Array:
        u = (log_price - self.centre) / self.width
        position = jnp.clip((u * jax.lax.rsqrt(1 + u * u) + 1) * (NODES / 2) - 0.5, 1, NODES - 2.01)
        cell = jnp.floor(jax.lax.stop_gradient(position))
        t, first = position - cell, cell.astype(jnp.int32) - 1
        a, b, c, d = jax.lax.dynamic_slice_in_dim(coefficients, first, 4)
        cubic = (d - a) / 6 + (b - c) / 2
        return (a + 4 * b + c) / 6 + t * ((c - a) / 2 + t * ((a + c) / 2 - b + t * cubic))


def _matched(logs: Array, variances: Array) -> Step:
    """The step from each node that has the diffusion's moments."""
    prices = jnp.exp(logs)
    # The gaps to the neighbours, as fractions of the price. Below the first node is 0.
    down = jnp.append(1, -jnp.expm1(-jnp.diff(logs)))
    up = jnp.pad(jnp.expm1(jnp.diff(logs)), (0, 1), mode="edge")
    coupling = (variances / (4 * (down + up))).at[-1].set(0)
    # This is 1 / (1 - L dt / 4). Twice over it is close to V's exact (e^(L dt) - 1) / (L dt).
    averaged = Tridiagonal.of(coupling / down, coupling / up).solve

    second = averaged(averaged(variances * prices**2))
    rises = jnp.diff(second, prepend=0)
    slope = (rises * up / down + jnp.pad(rises[1:], (0, 1), mode="edge") * down / up) / (down + up)
    # Each moment is scaled before the solve, so that a float32 does not underflow.
    size = jax.lax.stop_gradient(jnp.max(variances[NODES // 4 : -NODES // 4]))
    third = averaged(1.5 * (variances / size) * prices * slope)
    spread = jnp.sqrt(second) / prices
    skewness = jnp.clip(third / second * (size / (spread * prices)), -30, 30)

    # With t^2 = e^(skew^2) - 1, the skewness is t^3 + 3 t.
    t = 2 * jnp.sinh(jnp.arcsinh(skewness / 2) / 3)
    shrink = jnp.sqrt(log_slope(t * t))
    spread, skew = spread * shrink, t * shrink
    return Step(spread, skew, _mean_above_zero(spread, skew))


def _mean_above_zero(spread: Array, skew: Array) -> Array:
    """E max(1 + spread g(z), 0): Black's formula, in a form that holds at a skew of 0 too."""
    spread = jnp.maximum(spread, 1e-3)
    ruin = skew / 2 - log_slope(jnp.maximum(-skew / spread, 1e-6 - 1)) / spread
    nodes, weights = gauss_legendre(4)
    densities = normal.pdf(ruin[None, :] - nodes.astype(skew.dtype)[:, None] * skew[None, :])
    return normal.cdf(-ruin) + spread * apply(densities.T, jnp.asarray(weights, skew.dtype))


def _coefficients(values: Array) -> Array:
    """Of the cubic B-spline that meets the values to fourth order."""
    return values - jnp.pad(jnp.diff(values, 2, axis=0), [(1, 1), (0, 0)]) / 6
