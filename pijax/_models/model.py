from typing import Self

from jax import Array

from pijax._record import Record


class Model(Record):
    """The law of X = ln(S / forward) from one date to the next. E exp(X) is always 1."""

    def _variance(self, start: Array, end: Array) -> Array:
        """The variance that X gains between two dates."""
        raise NotImplementedError

    def _log_transform(self, frequency: Array, start: Array, end: Array) -> Array:
        """ln E exp((1/2 + i frequency) X) between two dates. This line is in every model's strip."""
        raise NotImplementedError

    def _with_vol_shifted(self, by: Array) -> Self:
        """The model moved in the direction that vega measures."""
        raise NotImplementedError
