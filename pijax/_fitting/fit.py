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

_REASONS = {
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

    @property
    def converged(self) -> Array:
        """Whether this is a local minimum of the loss. It need not be a good fit."""
        return self._status <= int(Status.MINIMUM)

    @property
    def reason(self) -> Any:
        """Why the fit has or has not converged, in words; for many fits, an array of them."""
        reasons = np.array([_REASONS[status] for status in Status])[np.asarray(self._status)]
        return str(reasons) if reasons.ndim == 0 else reasons

    def __repr__(self) -> str:
        shown = f"model={self.model!r}, loss={show(self.loss)}"
        if isinstance(self._status, Array) and is_concrete(self._status):
            shown += f", converged={self.converged}"
            shown += f", reason={self.reason!r}" if self._status.ndim == 0 else ""
        return f"Fit({shown})"
