from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.curve import Curve, gains_variance, integral, shifted
from pijax._core.inputs import NON_NEGATIVE, Domain, Numbers, is_concrete
from pijax._core.model import Model
from pijax._core.record import number


def read_vol(name: str, vol: Any) -> Array | Curve:
    if not isinstance(vol, Curve):
        return NON_NEGATIVE.read(name, vol)
    if is_concrete(vol.times, vol.values):
        times = np.asarray(vol.times)
        description = "non-negative, with a total variance (vol^2 time) that never falls"
        Domain(description, lambda v: gains_variance(v, times)).check(name, np.asarray(vol.values))
    return vol


class BlackScholes(Model):
    """Geometric Brownian motion: the Gaussian kernel in the log price.

    Args:
        vol: the volatility a year (0.2 is 20%), or a `Curve` of implied vols.
    """

    vol: Numbers = number(NON_NEGATIVE, read=read_vol)

    def _variance(self, start: Array, end: Array) -> Array:
        return integral(self.vol, start, end, power=2)

    def _cumulant(self, z: Array, start: Array, end: Array) -> Array:
        return z * (z - 1) * (self._variance(start, end) / 2).astype(z.dtype)

    def _log_transform(self, frequency: Array, start: Array, end: Array) -> Array:
        # Real, which halves the work of a step on the grid.
        return -(frequency**2 + 0.25) * (self._variance(start, end) / 2)

    def _with_vol_shifted(self, by: Array) -> Self:
        return self._with(vol=shifted(self.vol, by))

    def _is_valid(self) -> Array:
        if isinstance(self.vol, Curve):
            return self.vol._is_valid() & jnp.all(gains_variance(self.vol.values, self.vol.times))
        return super()._is_valid()
