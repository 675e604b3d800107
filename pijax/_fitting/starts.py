"""Where to start each model, knowing only the vols at the money."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pijax._market.curve import Curve
from pijax._models.black_scholes import BlackScholes
from pijax._models.heston import Bates, Heston
from pijax._models.jump_diffusions import Kou, Merton
from pijax._models.pure_jumps import CGMY, NIG, VarianceGamma
from pijax._models.smiles import SSVI, SVI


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
        "heston": lambda: [Heston(first, kappa, last, xi * vol, -0.5) for kappa, xi in _REVERSION],
        "bates": lambda: [
            Bates(0.6 * first, kappa, 0.6 * last, xi * vol, -0.5, rate, -size, size)
            for kappa, xi in _REVERSION
            for rate, size in _jumps(vol)
        ],
        "ssvi": lambda: [SSVI(curve, rho, 0.8, 0.4) for rho in (-0.6, 0.2)],
    }
    return shapes[name]()


def slices_of(surface: SSVI, widen: float) -> SVI:
    """The surface at each of its knots, as an SVI whose bend is wider by a factor."""
    times, vols = np.asarray(surface.atm.times), np.asarray(surface.atm.values)
    rho, eta, gamma = (float(value) for value in (surface.rho, surface.eta, surface.gamma))
    # A start on the edge of the region would be slow to leave it.
    rho, eta, theta = np.clip(rho, -0.9, 0.9), max(eta, 0.05), times * vols**2
    phi = eta / (theta**gamma * (1 + theta) ** (1 - gamma))
    floor = theta * (1 - rho**2)
    return SVI(
        a=floor * (1 - widen / 2),
        b=theta * phi / 2,
        rho=np.full_like(theta, rho),
        m=-rho / phi,
        sigma=widen * np.sqrt(1 - rho**2) / phi,
    )


# kappa, and xi in vols.
_REVERSION = ((1.5, 3.0), (8.0, 8.0))


def _jumps(vol: float) -> list[tuple[float, float]]:
    """Rates and sizes: rare large jumps, and frequent small ones, each with half the variance."""
    return [(rate, vol / (2 * rate**0.5)) for rate in (0.3, 5.0)]
