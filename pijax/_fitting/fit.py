"""What `calibrate` returns."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jax import Array

from pijax._core.display import show
from pijax._core.inputs import is_concrete
from pijax._fitting.arbitrage import Arbitrage
from pijax._fitting.least_squares import Status
from pijax._fitting.uncertainty import Doubt

REASONS = {
    Status.EXACT: "the model matches the quotes",
    Status.MINIMUM: "the loss is at a minimum",
    Status.OUT_OF_STEPS: "the loss was still falling at max_steps",
    Status.STALLED: "the optimiser found no lower loss, but this is not a minimum",
    Status.FLAT: "the quotes hardly respond to the parameters here; try another start",
    Status.BAD_START: "the loss or its slope is not finite at the start",
    Status.NO_QUOTES: "no quote could be used",
}


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Fit:
    """A calibrated model, and how well it fits. It is a pytree, so `vmap` can return many.

    Attributes:
        model: the best model that was found.
        residuals: the model's price or vol less the quote, unweighted; NaN where that is left out.
        loss: the weighted sum of their squares.
        history: the least loss so far, at the start and after each step. Under `jit` or `vmap` it
            has `max_steps + 1` entries, and repeats its last value.
        steps: how many steps were taken.
        standard_errors: a model whose fields hold each parameter's standard error; 0 if fixed.
        left_out: how many quotes had no price or vol.
        arbitrage: for `SVI`, `.butterfly` and `.calendar`; None for other models.

    >>> calls, market = pj.European([90, 100, 110], 1.0, "call"), pj.Market(spot=100)
    >>> fit = pj.calibrate(pj.BlackScholes(vol=0.5), calls, market, vols=[0.21, 0.2, 0.19])
    >>> print(f"{fit.model.vol:.3f} +- {fit.standard_errors.vol:.3f}: {fit.reason}")
    0.200 +- 0.006: the loss is at a minimum
    """

    model: Any
    residuals: Array
    loss: Array
    history: Array
    steps: Array
    standard_errors: Any
    left_out: Array
    arbitrage: Arbitrage | None
    _status: Array
    # A `Doubt` for each of the free parameters.
    _doubts: Array
    _free: tuple[str, ...] = dataclasses.field(metadata={"static": True})

    @property
    def converged(self) -> Array:
        """Whether this is a local minimum, with no parameter run away. It need not fit well."""
        has_run_away = (self._doubts == int(Doubt.RAN_AWAY)).any(axis=-1)
        return (self._status <= int(Status.MINIMUM)) & ~has_run_away

    @property
    def reason(self) -> Any:
        """Why the fit has or has not converged, in words; for many fits, an array of them.

        It names the parameters that ran away, and those that the quotes do not determine.
        """
        status, doubts = np.asarray(self._status), np.asarray(self._doubts)
        reasons = [
            self._reason(Status(int(status[at])), doubts[at]) for at in np.ndindex(status.shape)
        ]
        return reasons[0] if status.ndim == 0 else np.reshape(reasons, status.shape)

    def _reason(self, status: Status, doubts: np.ndarray) -> str:
        if status >= Status.FLAT:
            return REASONS[status]
        far, loose = (
            ", ".join(np.array(self._free)[doubts == doubt])
            for doubt in (Doubt.RAN_AWAY, Doubt.UNDETERMINED)
        )
        first = f"{far} ran away to where the quotes set no limit" if far else REASONS[status]
        return first + (f"; the quotes do not determine {loose}" if loose else "")

    def __repr__(self) -> str:
        shown = f"model={self.model!r}, loss={show(self.loss)}"
        if isinstance(self._status, Array) and is_concrete(self._status):
            shown += f", converged={self.converged}"
            shown += f", reason={self.reason!r}" if self._status.ndim == 0 else ""
        return f"Fit({shown})"
