"""Levy processes that move by infinitely many small jumps."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from pijax._core.inputs import Numbers
from pijax._models.levy import LevyModel
from pijax._models.parametric import Inequality
from pijax._numerics.elementary import exp_slope, log_slope


class VarianceGamma(LevyModel):
    """Brownian motion on a gamma clock (Madan, Carr and Chang, 1998).

        f(z) = -ln(1 - theta nu z - vol^2 nu z^2 / 2) / nu

    Args:
        vol, theta: the volatility and the drift of the Brownian motion.
        nu: the variance of the clock after a year. At 0 the model is Black-Scholes.
            nu (theta + vol^2 / 2) must be below 1.

    >>> model = pj.VarianceGamma(vol=0.12, nu=0.2, theta=-0.14)
    >>> print(f"{pj.price(pj.European(100, 1, 'call'), pj.Market(100, 0.05), model):.3f}")
    8.044
    """

    vol: Numbers
    nu: Numbers
    theta: Numbers

    def exponent(self, z: Array) -> Array:
        brownian = self.theta * z + (self.vol * z) ** 2 / 2
        return brownian * log_slope(-self.nu * brownian)

    def region(self) -> Sequence[Inequality]:
        # The stock has a mean only if nu (theta + vol^2 / 2) < 1.
        growth = self.theta + self.vol**2 / 2
        most = jnp.where(growth <= 0, jnp.inf, 1 / jnp.where(growth <= 0, 1, growth))
        return [("vol", ">=", 0), ("nu", ">=", 0), ("nu", "<", most)]


class NIG(LevyModel):
    """The normal inverse Gaussian process (Barndorff-Nielsen, 1997). It has no vega.

        f(z) = delta (sqrt(alpha^2 - beta^2) - sqrt(alpha^2 - (beta + z)^2))

    Args:
        alpha: how fast the tails fall.
        beta: their asymmetry, between -alpha and alpha - 1.
        delta: the scale.

    >>> model = pj.NIG(alpha=15, beta=-5, delta=0.5)
    >>> print(f"{pj.price(pj.European(100, 1, 'call'), pj.Market(100, 0.05), model):.3f}")
    10.278
    """

    alpha: Numbers
    beta: Numbers
    delta: Numbers

    def exponent(self, z: Array) -> Array:
        # As a quotient, since the two roots cancel when the tails are thin.
        up, down = self.alpha - self.beta, self.alpha + self.beta
        roots = jnp.sqrt(up * down) + jnp.sqrt((up - z) * (down + z))
        return self.delta * z * (2 * self.beta + z) / roots

    def region(self) -> Sequence[Inequality]:
        return [
            ("alpha", ">", 0.5),
            ("beta", ">", -self.alpha),
            ("beta", "<", self.alpha - 1),
            ("delta", ">=", 0),
        ]


class CGMY(LevyModel):
    """The truncated Levy process (Koponen, 1995; Carr, Geman, Madan and Yor, 2002).

        f(z) = C Gamma(-Y) ((M - z)^Y - M^Y + (G + z)^Y - G^Y) + vol^2 z^2 / 2

    Args:
        C: the activity of the jumps.
        G, M: how fast the lower and the upper tail fall. `M` is above 1.
        Y: the power of the small jumps, below 2. At 0 the process is variance gamma.
        vol: the volatility of an added Brownian motion.

    >>> model = pj.CGMY(C=1, G=5, M=5, Y=0.5)
    >>> print(f"{pj.price(pj.European(100, 1, 'call'), pj.Market(100, 0.05), model):.3f}")
    17.522
    """

    C: Numbers
    G: Numbers
    M: Numbers
    Y: Numbers
    vol: Numbers = 0.0

    def exponent(self, z: Array) -> Array:
        # Gamma(-Y) = Gamma(2 - Y) / (Y (Y - 1)), and each term is divided by Y (Y - 1) exactly.
        tails = self.M**self.Y * self._tail(-z / self.M) + self.G**self.Y * self._tail(z / self.G)
        skew = jnp.log(self.G / self.M)
        drift = self.M ** (self.Y - 1) * skew * exp_slope((self.Y - 1) * skew)
        jumps = self.C * jnp.exp(gammaln(2 - self.Y)) * (tails + drift * z)
        return jumps + (self.vol * z) ** 2 / 2

    def region(self) -> Sequence[Inequality]:
        return [("C", ">=", 0), ("G", ">", 0), ("M", ">", 1), ("Y", "<", 2), ("vol", ">=", 0)]

    def _tail(self, x: Array) -> Array:
        """((1 + x)^Y - 1 - Y x) / (Y (Y - 1)), expanded about the nearer of Y = 0 and Y = 1."""
        pole = (self.Y > 0.5).astype(self.Y.dtype)
        growth = x * log_slope(x)
        power = (1 + pole * x) * growth * exp_slope((self.Y - pole) * growth)
        return (power - x) / (self.Y - 1 + pole)
