"""The base of every model. What one can say is in `protocols`."""

from typing import ClassVar

from jax import Array

from pijax._core.described import Described
from pijax._core.protocols import HasVol, has


class Model(Described):
    """The law of X = ln(S / forward) from one date to the next. E exp(X) is always 1."""

    _descriptions = (
        "_variance",
        "_cumulant",
        "_forward_cumulant",
        "_step_cumulant",
        "_gaussian_variance",
        "_local_variance",
        "_variance_state",
        "_given_hidden_path",
        "_implied_vol",
    )

    # Whether a spot or a strike may be zero or less.
    _allows_negative_prices: ClassVar[bool] = False

    def _with_noise(self, vol: Array) -> "Model":
        """A stand-in with more variance, whose price goes unused but has finite derivatives."""
        return self._with_vol_shifted(vol) if has(self, HasVol) else self
