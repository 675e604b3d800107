"""Stochastic variance, dv = kappa (theta - v) dt + xi sqrt(v) dW (Heston, 1993).

The cumulant over a time t is A + B v0. With a = z (z - 1) and b = kappa - rho xi z,

    d = sqrt(b^2 - xi^2 a),    r = (b - d) / xi^2 = a / (b + d),    h = (1 - e^(-d t)) / d,
    y = xi^2 r h / 2,    B = a h / (2 (1 + y)),    A = kappa theta r (t - h ln(1 + y) / y).

This is the form whose logarithm stays on its principal branch at any maturity (Albrecher, Mayer,
Schoutens and Tistaert, 2007), arranged so that nothing is divided by xi.
"""

from collections.abc import Sequence
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.inputs import Numbers
from pijax._core.protocols import GaussianSteps, Jumps, VarianceState
from pijax._models.jump_diffusions import NORMAL_JUMPS, Merton
from pijax._models.parametric import Inequality, Parametric
from pijax._models.square_root import SquareRoot
from pijax._numerics import normal
from pijax._numerics.elementary import exp_slope, log_slope, reciprocal
from pijax._numerics.poisson import poisson

VARIANCE_REGION: tuple[Inequality, ...] = (
    *((name, ">=", 0) for name in ("v0", "kappa", "theta", "xi")),
    ("rho", ">=", -1),
    ("rho", "<=", 1),
)


def with_root_shifted(variance: Array, by: Array) -> Array:
    # The square is multiplied out, so that the derivative in v0 never meets the root's at 0.
    vol = jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1)), 0)
    return variance + by * (2 * vol + by)


class Heston(Parametric):
    """A variance that reverts to its mean. Feller's condition need not hold.

    Vega is the derivative in sqrt(`v0`).

    Args:
        v0: today's variance (0.04 is a vol of 20%).
        kappa: the speed of reversion, a year.
        theta: the long-run variance.
        xi: the volatility of the variance.
        rho: the correlation of the variance with the spot.

    >>> model = pj.Heston(v0=0.04, kappa=1.5, theta=0.05, xi=0.6, rho=-0.7)
    >>> print(f"{pj.price(pj.European(100, 1, 'call'), pj.Market(100, 0.05), model):.3f}")
    10.320
    """

    v0: Numbers
    kappa: Numbers
    theta: Numbers
    xi: Numbers
    rho: Numbers

    def region(self) -> Sequence[Inequality]:
        return VARIANCE_REGION

    def _jumps(self) -> Merton | None:
        """Any jumps of the price, which are independent of the rest."""
        return None

    def _variance(self, start: Array, end: Array) -> Array:
        """The mean of the integrated variance, given `v0` at `start`."""
        diffusion = self._process().mean_integral(self.v0, end - start)
        return diffusion + jumps._variance(start, end) if (jumps := self._jumps()) else diffusion

    def _cumulant(self, z: Array, today: Array, end: Array) -> Array:
        level, slope = self._riccati(z, end - today)
        return self._with_jumps(level + slope * self.v0, z, today, end)

    def _forward_cumulant(self, z: Array, today: Array, start: Array, end: Array) -> Array:
        """With the stock as numeraire, v at `start` is a noncentral chi-square."""
        level, slope = self._riccati(z, end - start)
        wait, reversion = start - today, self.kappa - self.rho * self.xi
        memory = wait * exp_slope(-reversion * wait)
        y = -(self.xi**2) / 2 * memory * slope
        from_today = self.v0 * jnp.exp(-reversion * wait) * reciprocal(1 + y)
        from_reverting = self.kappa * self.theta * memory * log_slope(y)
        return self._with_jumps(level + slope * (from_today + from_reverting), z, start, end)

    def _variance_state(self, life: Array) -> VarianceState:
        typical, highest = self._process().extent(self.v0, life)
        return VarianceState(
            self.v0,
            typical,
            highest,
            drift=lambda v: self.kappa * (self.theta - v),
            variance=lambda v: self.xi**2 * v,
            covariance=lambda v: self.rho * self.xi * v,
            jumps=_lognormal(jumps) if (jumps := self._jumps()) else None,
        )

    def _chances_needed(self, steps: int, slices: int) -> int:
        return steps * (2 * slices + (self._jumps() is not None))

    def _given_hidden_path(self, lengths: Array, slices: int, chances: Array) -> GaussianSteps:
        """Given the path of the variance, and the number of jumps, each step is Gaussian."""
        steps = len(lengths)
        found = self._process().sample(
            self.v0, jnp.repeat(lengths / slices, slices), chances[: 2 * steps * slices]
        )
        total, driver, log_chance = (part.reshape(steps, slices).sum(axis=1) for part in found)
        means, variances = self.rho * driver - total / 2, (1 - self.rho**2) * total
        if jumps := self._jumps():
            expected, size = jumps.jump_rate * lengths, jumps.jump_mean + jumps.jump_vol**2 / 2
            counts, log_count = jax.vmap(poisson)(expected, chances[-steps:])
            means += counts * jumps.jump_mean - expected * jnp.expm1(size)
            variances, log_chance = variances + counts * jumps.jump_vol**2, log_chance + log_count
        return GaussianSteps(means, variances, jnp.sum(log_chance))

    def _process(self) -> SquareRoot:
        return SquareRoot(self.kappa, self.theta, self.xi)

    def _with_jumps(self, cumulant: Array, z: Array, start: Array, end: Array) -> Array:
        jumps = self._jumps()
        return cumulant + jumps._step_cumulant(z, start, end) if jumps else cumulant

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
        return self._with(v0=with_root_shifted(self.v0, by))


class Bates(Heston):
    """`Heston` with the jumps of `Merton` (Bates, 1996).

    Args:
        v0, kappa, theta, xi, rho: as for `Heston`.
        jump_rate, jump_mean, jump_vol: as for `Merton`.

    >>> model = pj.Bates(0.04, 1.5, 0.05, 0.6, -0.7, jump_rate=0.5, jump_mean=-0.1, jump_vol=0.15)
    >>> print(f"{pj.price(pj.European(100, 1, 'call'), pj.Market(100, 0.05), model):.3f}")
    11.693
    """

    jump_rate: Numbers
    jump_mean: Numbers
    jump_vol: Numbers

    def region(self) -> Sequence[Inequality]:
        return [*super().region(), *NORMAL_JUMPS]

    def _jumps(self) -> Merton:
        return Merton._unchecked(
            vol=jnp.zeros_like(self.jump_rate),
            jump_rate=self.jump_rate,
            jump_mean=self.jump_mean,
            jump_vol=self.jump_vol,
        )


def _lognormal(jumps: Merton) -> Jumps:
    """Merton's jumps, whose tails are Black's formula."""
    mean = jnp.exp(jumps.jump_mean + jumps.jump_vol**2 / 2)
    vol = jnp.where(jumps.jump_vol < 1e-6, jumps.jump_vol + 1e-6, jumps.jump_vol)

    def beyond(level: Array, side: int) -> tuple[Array, Array]:
        distance = (jumps.jump_mean - jnp.log(level)) / vol
        chance = normal.cdf(side * distance)
        return chance, side * (mean * normal.cdf(side * (distance + vol)) - level * chance)

    def exponent(z: Array) -> Array:
        return jumps._step_cumulant(z, jnp.zeros_like(mean), jnp.ones_like(mean))

    return Jumps(jumps.jump_rate, mean - 1, exponent, beyond)
