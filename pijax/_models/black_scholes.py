"""The Gaussian kernel."""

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

    >>> model = pj.BlackScholes(vol=pj.Curve(times=[0.5, 1], values=[0.25, 0.2]))
    >>> print(f"{pj.price(pj.European(100, 1, 'call'), pj.Market(100, 0.05), model):.4f}")
    10.4506
    """

    vol: Numbers = number(NON_NEGATIVE, read=read_vol)

    def _gaussian_variance(self, start: Array, end: Array) -> Array:
        return integral(self.vol, start, end, power=2)

    def _flat_vol(self) -> Array | None:
        return None if isinstance(self.vol, Curve) else self.vol

    def _step_cumulant(self, z: Array, start: Array, end: Array) -> Array:
        return z * (z - 1) * (self._gaussian_variance(start, end) / 2).astype(z.dtype)

    def _local_variance(self, start: Array, end: Array, price: Array) -> Array:
        return jnp.broadcast_to(self._gaussian_variance(start, end), price.shape)

    def _breaks(self) -> Array:
        return self.vol.times[:-1] if isinstance(self.vol, Curve) else jnp.zeros(0, self.vol.dtype)

    def _with_vol_shifted(self, by: Array) -> Self:
        return self._with(vol=shifted(self.vol, by))

    def _is_valid(self) -> Array:
        if isinstance(self.vol, Curve):
            return self.vol._is_valid() & jnp.all(gains_variance(self.vol.values, self.vol.times))
        return super()._is_valid()
