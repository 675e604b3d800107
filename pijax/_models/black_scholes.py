from typing import Self

from jax import Array

from pijax._inputs import NON_NEGATIVE, Numbers
from pijax._models.model import Model
from pijax._record import number


class BlackScholes(Model):
    """Geometric Brownian motion: the Gaussian kernel in the log price.

    Args:
        vol: the volatility a year; 0.2 is 20%.
    """

    vol: Numbers = number(NON_NEGATIVE)

    def _variance(self, start: Array, end: Array) -> Array:
        return self.vol**2 * (end - start)

    def _log_transform(self, frequency: Array, start: Array, end: Array) -> Array:
        return -(frequency**2 + 0.25) * (self._variance(start, end) / 2)

    def _with_vol_shifted(self, by: Array) -> Self:
        return self._with(vol=self.vol + by)
