"""The local vols up to one expiry, given the prices at the expiry before.

Levenberg-Marquardt on a robust loss. Implied vols are nearly linear in the log vols, so each round
solves Dupire's equation once, and then minimises the whole loss on that linearisation.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pijax._fitting import host_black
from pijax._fitting.host_market import Floats
from pijax._fitting.local_vol.dupire import Period, Trajectory
from pijax._fitting.local_vol.grid import Reading
from pijax._fitting.local_vol.loss import Loss
from pijax._fitting.local_vol.smile import LEAST_WIDTH, Bands, Smile

_MOST_ROUNDS = 60
# The half-spreads that are tried for mids that have none, as shares of their vols. One is too
# narrow if it leaves under this share of the mids inside, or makes the vols rougher than this.
_TRIED_WIDTHS = LEAST_WIDTH * 3.0 ** np.arange(4, -1, -1)
_LEAST_INSIDE, _MOST_ROUGHNESS = 0.8, 5.0
# A time value under this, in units of the forward, is taken for this.
_FAINTEST = 1e-30
_LINE_SEARCH = 0.4 ** np.arange(7)[:, None]


class Trial(NamedTuple):
    """Some log vols, and what they give."""

    log_vols: Floats
    trajectory: Trajectory
    # Each option's implied standard deviation, and its distance from its band's middle.
    deviations: Floats
    misses: Floats
    # The derivative of each miss in that option's time value.
    sensitivity: Floats


class ExpiryProblem(NamedTuple):
    smile: Smile
    bands: Bands
    loss: Loss
    period: Period
    start: Floats  # the time values at the expiry before
    reading: Reading

    def at(self, log_vols: Floats) -> Trial:
        k, trajectory = self.smile.k, self.period.advance(self.start, log_vols)
        values = self.reading(trajectory.time_values)
        bounded = np.clip(values, _FAINTEST, 0.999 * np.minimum(k, 1))
        deviations = host_black.implied_deviation(k, bounded)
        misses = (deviations - self.bands.middle) / self.bands.width
        sensitivity = 1 / (host_black.vega(k, deviations) * self.bands.width)
        sensitivity[(values != bounded) | np.isnan(misses)] = 0
        return Trial(log_vols, trajectory, deviations, np.nan_to_num(misses), sensitivity)

    def slopes(self, trial: Trial) -> Floats:
        """The derivatives of the misses in the log vols."""
        return trial.sensitivity[:, None] * (self.reading.matrix @ trial.trajectory.jacobian().T)

    def solve(self, log_vols: Floats, precision: float, from_afar: bool) -> "Solved":
        """For mids with no spreads, the bands are narrowed while a smooth vol can keep inside."""
        if self.smile.has_spreads:
            return self._descend(log_vols, precision, from_afar)
        quoted, found = self.smile.is_quoted, None
        for share in _TRIED_WIDTHS:
            bands = self.bands._replace(
                width=np.where(quoted, share * self.bands.middle, self.bands.width)
            )
            tried = self._replace(bands=bands)._descend(log_vols, precision, from_afar)
            log_vols, from_afar = tried.best.log_vols, False
            is_inside = np.mean(np.abs(tried.best.misses[quoted]) <= 1) >= _LEAST_INSIDE
            is_smooth = self.loss.roughness(log_vols) <= _MOST_ROUGHNESS
            if found and not (tried.converged and is_inside and is_smooth):
                return found
            found = tried
        return tried

    def _descend(self, log_vols: Floats, precision: float, from_afar: bool) -> "Solved":
        """Steps until less than `precision` of the loss is left to gain."""
        best, damping = self.at(log_vols), 0.0
        slopes = self.slopes(best)
        for done in range(_MOST_ROUNDS):
            # While the whole smile is still off, a far miss is no sign of a stale quote.
            misses = np.sort(np.abs(best.misses[self.smile.is_quoted]))
            usual_miss = misses[int(0.8 * (len(misses) - 1))]
            from_afar &= done < 2 or (usual_miss > 1.5 and done < 6)
            loss = (
                self.loss._replace(tolerance=50 + 100 * usual_miss**2) if from_afar else self.loss
            )
            step, promised = _linearised_step(loss, best, slopes, damping, precision)
            if promised < precision and not from_afar:
                return Solved(self, best, converged=True)
            if promised <= 0:
                continue
            trial = self.at(best.log_vols + step)
            gain = loss.value(best.misses, best.log_vols) - loss.value(trial.misses, trial.log_vols)
            if not gain > promised / 4:
                damping = max(4 * damping, 2 * promised / float(step @ step))
            elif gain > 0.7 * promised:
                damping /= 8
            if gain > 0:
                best = trial
                if gain < promised / 2 or np.abs(step).max() > 0.03:
                    slopes = self.slopes(best)
        return Solved(self, best, converged=False)


class Solved(NamedTuple):
    problem: ExpiryProblem
    best: Trial
    converged: bool


def _linearised_step(
    loss: Loss, trial: Trial, slopes: Floats, damping: float, precision: float
) -> tuple[Floats, float]:
    """The step that is best if the misses are linear in it, and the gain that it promises."""
    step = np.zeros_like(trial.log_vols)
    first = value = loss.value(trial.misses, trial.log_vols)
    for _ in range(12):
        slope, _, curvature = loss.in_misses(trial.misses + slopes @ step)
        gradient, hessian = loss.in_log_vols(trial.log_vols + step)
        gradient += slope @ slopes + damping * step
        hessian += (slopes.T * curvature) @ slopes + damping * np.eye(len(step))
        steps = step - _LINE_SEARCH * lapack.dposv(hessian, gradient)[1]
        # No vol moves by more than a factor of e in a round.
        steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True), 1)
        values = loss.value(trial.misses + steps @ slopes.T, trial.log_vols + steps)
        values += damping / 2 * np.sum(steps**2, axis=1)
        if not (gain := value - values.min()) > 0:
            break
        step, value = steps[values.argmin()], values.min()
        if gain < max(precision / 10, (first - value) / 300):
            break
    return step, float(first - value + damping / 2 * step @ step)
