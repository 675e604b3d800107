"""Where to start each model on a chain, and the limits within which its fit stays sensible.

Quotes often leave a direction open, and along it least squares runs off to a degenerate model that
fits a hair better. The subclasses here close those directions.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from pijax._core.curve import Curve
from pijax._core.inputs import Numbers
from pijax._models.black_scholes import BlackScholes
from pijax._models.heston import Bates, Heston
from pijax._models.jump_diffusions import Kou, Merton
from pijax._models.parametric import Inequality
from pijax._models.pure_jumps import CGMY, NIG, VarianceGamma
from pijax._models.rough_heston import RoughHeston
from pijax._models.smiles import SSVI, SVI

# Slow and fast reversion: kappa, and xi as a multiple of the vol.
_REVERSION = ((1.5, 3.0), (8.0, 8.0))


class _Heston(Heston):
    def region(self) -> Sequence[Inequality]:
        # Else kappa may fall to 0 while theta grows without limit.
        return [*super().region(), ("kappa", ">=", 0.05)]


class _Bates(Bates):
    def region(self) -> Sequence[Inequality]:
        return [*super().region(), ("kappa", ">=", 0.05)]


class _RoughHeston(RoughHeston):
    def region(self) -> Sequence[Inequality]:
        return [*super().region(), ("kappa", ">=", 0.05)]


class _SSVI(SSVI):
    def region(self) -> Sequence[Inequality]:
        # At a rho of -1 or 1, one wing has no vol at all.
        return [*super().region(), ("rho", ">=", -0.95), ("rho", "<=", 0.95)]


class _SVI(SVI):
    # The least total variance among the slice's quotes. It is held fixed.
    lowest: Numbers

    def region(self) -> Sequence[Inequality]:
        bottom = self.b * self.sigma * jnp.sqrt(1 - self.rho**2)
        return [
            ("rho", ">=", -0.999),
            ("rho", "<=", 0.999),
            ("b", ">=", 0),
            # No wing can be steeper without arbitrage (Lee, 2004).
            ("b", "<=", 2 / (1 + abs(self.rho))),
            # The bend is no kink, and no vol is under half of the lowest quote's.
            ("sigma", ">=", self.lowest**0.5 / 4),
            ("a", ">=", self.lowest / 4 - bottom),
        ]


def unlimited(model: Any) -> Any:
    """The public model with the same parameters. They are not checked, so errors may be given."""
    if not isinstance(model, _Heston | _Bates | _RoughHeston | _SSVI | _SVI):
        return model
    public: Any = type(model).__base__
    return public._unchecked(**{n: getattr(model, n) for n in public._names("number")})


class AtTheMoney(NamedTuple):
    """The vol at the forward of each expiry. Each start has about that variance."""

    times: np.ndarray
    vols: np.ndarray

    @property
    def vol(self) -> float:
        return float(np.median(self.vols))

    @property
    def variances(self) -> tuple[float, float]:
        """Those of the first expiry and of the last."""
        return float(self.vols[0]) ** 2, float(self.vols[-1]) ** 2

    @property
    def curve(self) -> Curve:
        """With some forward variance in every period, since one with none could never gain any."""
        times, vols = self
        totals = np.maximum.accumulate(times * vols**2) + times * np.min(vols) ** 2 / 20
        return Curve(times, np.sqrt(totals / times))

    @property
    def jumps(self) -> list[tuple[float, float]]:
        """Rates and sizes: rare large jumps, and frequent small ones, with half the variance."""
        return [(rate, self.vol / (2 * rate**0.5)) for rate in (0.3, 5.0)]


def black_scholes(atm: AtTheMoney) -> list[BlackScholes]:
    return [BlackScholes(atm.vol)]


def vol_curve(atm: AtTheMoney) -> list[BlackScholes]:
    return [BlackScholes(atm.curve)]


def merton(atm: AtTheMoney) -> list[Merton]:
    return [Merton(0.7 * atm.vol, rate, -size, size) for rate, size in atm.jumps]


def kou(atm: AtTheMoney) -> list[Kou]:
    return [Kou(0.7 * atm.vol, rate, 0.3, 1 + 2 / size, 1 / size) for rate, size in atm.jumps]


def variance_gamma(atm: AtTheMoney) -> list[VarianceGamma]:
    return [VarianceGamma(atm.vol, nu, -(atm.vol**2) - 0.1) for nu in (0.05, 0.5)]


def nig(atm: AtTheMoney) -> list[NIG]:
    return [NIG(alpha, -alpha / 2, 0.65 * alpha * atm.vol**2) for alpha in (5.0, 20.0)]


def cgmy(atm: AtTheMoney) -> list[CGMY]:
    return [CGMY(C * atm.vol**2, 3.0, 10.0, Y, atm.vol / 3) for C, Y in ((4, 0.5), (1, 1.2))]


def heston(atm: AtTheMoney) -> list[Heston]:
    first, last = atm.variances
    return [_Heston(first, kappa, last, xi * atm.vol, -0.5) for kappa, xi in _REVERSION]


def bates(atm: AtTheMoney) -> list[Bates]:
    first, last = atm.variances
    return [
        _Bates(0.6 * first, kappa, 0.6 * last, xi * atm.vol, -0.5, rate, -size, size)
        for kappa, xi in _REVERSION
        for rate, size in atm.jumps
    ]


def rough_heston(atm: AtTheMoney) -> list[RoughHeston]:
    first, last = atm.variances
    return [_RoughHeston(first, 0.5, last, 1.75 * atm.vol, -0.5, 0.15)]


def ssvi(atm: AtTheMoney) -> list[SSVI]:
    return [_SSVI(atm.curve, rho, 0.8, 0.4) for rho in (-0.6, 0.2)]


def slices_of(surface: SSVI, lowest: np.ndarray, widen: float) -> SVI:
    """The surface at each of its knots, as an SVI whose bend is wider by a factor."""
    times, vols = np.asarray(surface.atm.times), np.asarray(surface.atm.values)
    rho, eta, gamma = (float(value) for value in (surface.rho, surface.eta, surface.gamma))
    # A start on the edge of the region would be slow to leave it.
    rho, eta, theta = np.clip(rho, -0.9, 0.9), max(eta, 0.05), times * vols**2
    phi = eta / (theta**gamma * (1 + theta) ** (1 - gamma))
    b = np.minimum(theta * phi / 2, 0.9)
    sigma = np.maximum(widen * np.sqrt(1 - rho**2) / phi, lowest**0.5 / 2)
    a = np.maximum(theta * (1 - rho**2), lowest / 2) - b * sigma * np.sqrt(1 - rho**2)
    return _SVI(a, b, np.full_like(theta, rho), -rho / phi, sigma, lowest)
