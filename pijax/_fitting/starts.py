"""Where to start each model on a chain, and the limits within which its fit stays sensible.

Quotes often leave a direction open, and along it least squares runs off to a degenerate model that
fits a hair better. The subclasses here close those directions.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from pijax._core.curve import Curve
from pijax._core.inputs import Numbers
from pijax._models.black_scholes import BlackScholes
from pijax._models.heston import Bates, Heston
from pijax._models.jump_diffusions import Kou, Merton
from pijax._models.parametric import Inequality
from pijax._models.pure_jumps import CGMY, NIG, VarianceGamma
from pijax._models.smiles import SSVI, SVI

# kappa, and xi in vols.
_REVERSION = ((1.5, 3.0), (8.0, 8.0))


class _Heston(Heston):
    def region(self) -> Sequence[Inequality]:
        # Else kappa may fall to 0 while theta grows without limit.
        return [*super().region(), ("kappa", ">=", 0.05)]


class _Bates(Bates):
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
    if not isinstance(model, _Heston | _Bates | _SSVI | _SVI):
        return model
    public: Any = type(model).__base__
    return object.__new__(public)._with(**{n: getattr(model, n) for n in public._names("number")})


def starts(name: str, times: np.ndarray, vols: np.ndarray) -> Sequence[Any]:
    """A few models of different shapes, each with about the right variance."""
    # A start needs some forward variance in every period, or that period could never gain any.
    totals = np.maximum.accumulate(times * vols**2) + times * np.min(vols) ** 2 / 20
    curve = Curve(times, np.sqrt(totals / times))
    vol, first, last = float(np.median(vols)), float(vols[0]) ** 2, float(vols[-1]) ** 2
    shapes: dict[str, Callable[[], Sequence[Any]]] = {
        "black-scholes": lambda: [BlackScholes(vol)],
        "vol-curve": lambda: [BlackScholes(curve)],
        "merton": lambda: [Merton(0.7 * vol, rate, -size, size) for rate, size in _jumps(vol)],
        "kou": lambda: [
            Kou(0.7 * vol, rate, 0.3, 1 + 2 / size, 1 / size) for rate, size in _jumps(vol)
        ],
        "variance-gamma": lambda: [VarianceGamma(vol, nu, -(vol**2) - 0.1) for nu in (0.05, 0.5)],
        "nig": lambda: [NIG(alpha, -alpha / 2, 0.65 * alpha * vol**2) for alpha in (5.0, 20.0)],
        "cgmy": lambda: [CGMY(C * vol**2, 3.0, 10.0, Y, vol / 3) for C, Y in ((4, 0.5), (1, 1.2))],
        "heston": lambda: [_Heston(first, kappa, last, xi * vol, -0.5) for kappa, xi in _REVERSION],
        "bates": lambda: [
            _Bates(0.6 * first, kappa, 0.6 * last, xi * vol, -0.5, rate, -size, size)
            for kappa, xi in _REVERSION
            for rate, size in _jumps(vol)
        ],
        "ssvi": lambda: [_SSVI(curve, rho, 0.8, 0.4) for rho in (-0.6, 0.2)],
    }
    return shapes[name]()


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


def _jumps(vol: float) -> list[tuple[float, float]]:
    """Rates and sizes: rare large jumps, and frequent small ones, each with half the variance."""
    return [(rate, vol / (2 * rate**0.5)) for rate in (0.3, 5.0)]
