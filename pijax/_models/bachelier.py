"""The normal kernel, for rates, spreads and whatever else can go below zero."""

from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array

from pijax._core.curve import integral, shifted
from pijax._core.inputs import NON_NEGATIVE, Numbers
from pijax._core.model import Model
from pijax._core.record import number
from pijax._models.black_scholes import BlackScholes, read_vol


class Bachelier(Model):
    """The forward to maturity moves by `vol` dW (Bachelier, 1900).

    Spots and strikes may be zero or negative. It prices a `European`, a `Digital` or an `American`.

    Args:
        vol: the normal vol a year, in the spot's own unit: for a rate of 0.03, 100 basis points are
            0.01. For a European or a digital it may be a `Curve` of implied normal vols.

    >>> put, futures = pj.European(2.8, 0.276, "put"), pj.Market(-4.24, 0.004, 0.004)
    >>> print(f"{pj.price(put, futures, pj.Bachelier(vol=27.8)):.4f}")
    9.9996
    """

    _allows_negative_prices: ClassVar[bool] = True

    vol: Numbers = number(NON_NEGATIVE, read=read_vol)

    def _normal_variance(self, start: Array, end: Array) -> Array:
        """The variance that the forward gains."""
        return integral(self.vol, start, end, power=2)

    def _variance(self, start: Array, end: Array) -> Array:
        """Never 0: `ZeroVariance` works in log prices, so each formula takes that limit itself."""
        return jnp.ones_like(end - start)

    def _with_vol_shifted(self, by: Array) -> Self:
        return self._with(vol=shifted(self.vol, by))

    def _is_valid(self) -> Array:
        return BlackScholes._unchecked(vol=self.vol)._is_valid()
