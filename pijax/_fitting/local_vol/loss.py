"""What the fit of one expiry minimises, over its log vols v.

With z a quote's distance from the middle of its band, in half-spreads, the loss is

    sum of c ln(1 + (pull z^2 + wall max(|z| - 0.8, 0)^2) / c)  +  roughness(v).

Inside the band the pull is weak, so the vol can be smooth. Towards the bid or the ask the wall
takes over, and far outside the logarithm lets a stale quote go.
"""

from typing import NamedTuple

import numpy as np

from pijax._fitting.host_market import Floats
from pijax._fitting.local_vol.smile import Smile

_PULL, _WALL, _WALL_START = 1.0, 100.0, 0.8
# The c above: a quote that costs much more than this is let go.
_TOLERANCE = 6.0
# The roughness is the integral over the smile of these times v''^2, v'^2 and (v - usual)^2.
_BENDING, _SLOPE, _LEVEL = 0.2, 0.03, 0.02
# A vol is held between a share of the one at the money, and the larger of a level and a multiple
# of the chain's highest quotes. Quotes of one tick would else push the wings up without end.
_LOWEST_SHARE, _HIGHEST_VOL, _HIGHEST_MULTIPLE, _LIMIT = 0.2, 3.0, 2.0, 1000.0


class Loss(NamedTuple):
    is_quoted: np.ndarray
    # The matrix of the roughness, a quadratic form in the log vols less `usual`.
    smoothing: Floats
    usual: float
    # Log vols beyond these cost as the square of the excess.
    lowest: float
    highest: float
    tolerance: float = _TOLERANCE

    @classmethod
    def of(cls, smile: Smile, highest_quote: float) -> "Loss":
        places = smile.level_places
        unit, step = np.eye(len(places)), places[1] - places[0]
        slopes, bends = np.diff(unit, axis=0) / step, np.diff(unit, 2, axis=0) / step**2
        smoothing = step * (_BENDING * bends.T @ bends + _SLOPE * slopes.T @ slopes + _LEVEL * unit)
        usual = smile.deviation / smile.maturity**0.5
        highest = max(_HIGHEST_VOL, _HIGHEST_MULTIPLE * highest_quote)
        return cls(smile.is_quoted, smoothing, *np.log([usual, _LOWEST_SHARE * usual, highest]))

    def value(self, misses: Floats, log_vols: Floats) -> Floats:
        """The misses are the z above. Both arguments may have leading axes."""
        cost = self.tolerance * np.log1p(self._cost(misses) / self.tolerance)
        limits = _LIMIT * self._excess(log_vols) ** 2
        return cost.sum(axis=-1) + limits.sum(axis=-1) + self.roughness(log_vols)

    def roughness(self, log_vols: Floats) -> Floats:
        offsets = log_vols - self.usual
        return np.sum((offsets @ self.smoothing) * offsets, axis=-1)

    def in_misses(self, misses: Floats) -> tuple[Floats, Floats, Floats]:
        """The slope in each miss, the curvature, and a positive stand-in for the curvature."""
        counts, beyond = self._parts(misses)
        relief = 1 / (1 + self._cost(misses) / self.tolerance)
        slope = 2 * relief * counts * (_PULL * misses + _WALL * beyond)
        positive = 2 * relief * counts * (_PULL + _WALL * (beyond != 0))
        return slope, positive - slope**2 / self.tolerance, positive

    def in_log_vols(self, log_vols: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of the roughness."""
        excess = self._excess(log_vols)
        gradient = self.smoothing @ (log_vols - self.usual) + _LIMIT * excess
        return 2 * gradient, 2 * (self.smoothing + np.diag(_LIMIT * (excess != 0)))

    def _parts(self, misses: Floats) -> tuple[np.ndarray, Floats]:
        """Whether a miss counts, as one under a ceiling does not, and its depth in the wall."""
        beyond = misses - np.minimum(np.maximum(misses, -_WALL_START), _WALL_START)
        return self.is_quoted | (misses > 0), beyond

    def _cost(self, misses: Floats) -> Floats:
        counts, beyond = self._parts(misses)
        return counts * (_PULL * misses**2 + _WALL * beyond**2)

    def _excess(self, log_vols: Floats) -> Floats:
        return log_vols - np.minimum(np.maximum(log_vols, self.lowest), self.highest)
