from typing import ClassVar, Self

from jax import Array

from pijax._core.record import Record


class Model(Record):
    """The law of X = ln(S / forward) from one date to the next. E exp(X) is always 1."""

    # Whether the model has something that vega can be the derivative in.
    _has_vol: ClassVar[bool] = True

    def _variance(self, start: Array, end: Array) -> Array:
        """The variance that X gains between two dates, or a figure of that size."""
        raise NotImplementedError

    def _cumulant(self, z: Array, start: Array, end: Array) -> Array:
        """ln E exp(z X) between two dates, for complex z. Every model has 0 <= Re z <= 1."""
        raise NotImplementedError

    def _log_transform(self, frequency: Array, start: Array, end: Array) -> Array:
        """The cumulant on the line Re z = 1/2."""
        return self._cumulant(0.5 + 1j * frequency, start, end)

    def _with_vol_shifted(self, by: Array) -> Self:
        """The model moved in the direction that vega measures, if it has one."""
        return self
