"""Stochastic variance, dv = kappa (theta - v) dt + xi sqrt(v) dW (Heston, 1993).

The cumulant over a time t is A + B v0. With a = z (z - 1) and b = kappa - rho xi z,

    d = sqrt(b^2 - xi^2 a),    r = (b - d) / xi^2 = a / (b + d),    h = (1 - e^(-d t)) / d,
    y = xi^2 r h / 2,    B = a h / (2 (1 + y)),    A = kappa theta r (t - h ln(1 + y) / y).

This is the form whose logarithm stays on its principal branch at any maturity (Albrecher, Mayer,
Schoutens and Tistaert, 2007), arranged so that nothing is divided by xi.
"""

from collections.abc import Sequence
from typing import Self

import jax.numpy as jnp
from jax import Array

from pijax._core.inputs import Numbers
from pijax._models.jump_diffusions import NORMAL_JUMPS, Merton
from pijax._models.parametric import Inequality, Parametric
from pijax._numerics.elementary import exp_slope, log_slope, reciprocal


class Heston(Parametric):
    """A variance that reverts to its mean. Feller's condition need not hold.

    Vega is the derivative in sqrt(`v0`).

    Args:
        v0: today's variance (0.04 is a vol of 20%).
        kappa: the speed of reversion, a year.
        theta: the long-run variance.
        xi: the volatility of the variance.
        rho: the correlation of the variance with the spot.
    """

    v0: Numbers
    kappa: Numbers
    theta: Numbers
    xi: Numbers
    rho: Numbers

    def region(self) -> Sequence[Inequality]:
        sizes = [(name, ">=", 0) for name in ("v0", "kappa", "theta", "xi")]
        return [*sizes, ("rho", ">=", -1), ("rho", "<=", 1)]

    def _variance(self, start: Array, end: Array) -> Array:
        """The mean of the integrated variance, given `v0` at `start`."""
        time = end - start
        memory = exp_slope(-self.kappa * time)
        return time * (self.v0 * memory + self.theta * (1 - memory))

    def _cumulant(self, z: Array, start: Array, end: Array) -> Array:
        """Given `v0` at `start`."""
        level, slope = self._riccati(z, end - start)
        return level + slope * self.v0

    def _riccati(self, z: Array, time: Array) -> tuple[Array, Array]:
        """A and B."""
        xi, rho = self.xi, self.rho
        # With neither kappa nor xi, d would sit on the branch point of its root.
        least = float(jnp.finfo(z.dtype).eps) ** 0.75
        kappa = jnp.where(self.kappa < least, self.kappa + least, self.kappa)

        a, b = z * (z - 1), kappa - rho * xi * z
        # Multiplied out, since the terms in z^2 cancel as rho nears 1 or -1.
        d = jnp.sqrt(kappa**2 + xi * z * (xi - 2 * kappa * rho - xi * (1 - rho**2) * z))
        aligned = b.real * d.real + b.imag * d.imag > 0
        r = jnp.where(aligned, a, b - d) * reciprocal(jnp.where(aligned, b + d, xi**2))
        h = time * exp_slope(-d * time)
        y = xi**2 / 2 * r * h
        return kappa * self.theta * r * (time - h * log_slope(y)), a * h * reciprocal(2 + 2 * y)

    def _with_vol_shifted(self, by: Array) -> Self:
        # The square is multiplied out, so that the derivative in v0 never meets the root's at 0.
        vol = jnp.where(self.v0 > 0, jnp.sqrt(jnp.where(self.v0 > 0, self.v0, 1)), 0)
        return self._with(v0=self.v0 + by * (2 * vol + by))


class Bates(Heston):
    """`Heston` with the jumps of `Merton` (Bates, 1996). The arguments are theirs."""

    jump_rate: Numbers
    jump_mean: Numbers
    jump_vol: Numbers

    def region(self) -> Sequence[Inequality]:
        return [*super().region(), *NORMAL_JUMPS]

    def _jumps(self) -> Merton:
        """The jumps alone, which are independent of the rest."""
        return object.__new__(Merton)._with(
            vol=jnp.zeros_like(self.jump_rate),
            jump_rate=self.jump_rate,
            jump_mean=self.jump_mean,
            jump_vol=self.jump_vol,
        )

    def _variance(self, start: Array, end: Array) -> Array:
        return super()._variance(start, end) + self._jumps()._variance(start, end)

    def _cumulant(self, z: Array, start: Array, end: Array) -> Array:
        return super()._cumulant(z, start, end) + self._jumps()._cumulant(z, start, end)
