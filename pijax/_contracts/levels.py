"""What the contracts with a lower or an upper level have in common."""

from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array

from pijax._core.contract import Contract
from pijax._core.inputs import POSITIVE, Domain, Numbers, is_concrete, optional
from pijax._core.record import number
from pijax._core.rules import Calendar


def level() -> Any:
    """The field of a barrier that may be left out."""
    return number(POSITIVE, default=None, read=optional(POSITIVE.read))


class WithLevels(Contract):
    if TYPE_CHECKING:

        @property
        def lower(self) -> Numbers: ...
        @property
        def upper(self) -> Numbers: ...
        @property
        def schedule(self) -> Any: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower is None and self.upper is None:
            raise ValueError(
                f"a {type(self).__name__} needs lower, upper or both, but both are None"
            )
        if self._has_both and is_concrete(self.lower, self.upper):
            lower, upper = np.broadcast_arrays(self.lower, self.upper)
            Domain("above lower", lambda upper: upper > lower).check("upper", upper)

    @property
    def _has_both(self) -> bool:
        return self.lower is not None and self.upper is not None

    def _calendar(self) -> Calendar:
        return Calendar.watching(self.schedule)

    def _is_valid(self) -> Array:
        return super()._is_valid() & (self.lower < self.upper if self._has_both else True)
