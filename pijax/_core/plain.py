"""Plain numbers in a record, which become JAX arrays only when they are first looked at.

Making eight arrays takes longer than pricing an American option. A call on one option of plain
numbers never looks at them, and sends them to the compiled program together.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.inputs import Domain
from pijax._core.terms import KIND

_NUMBERS = frozenset({float, int, np.float64, np.int64})
_SIGNS = {"call": 1.0, "put": -1.0}


class Plain(float):
    """A number that its field's domain allows."""

    array: Array | None = None

    def as_array(self) -> Array:
        """Weakly typed, so that it takes the precision of the arrays beside it."""
        if self.array is None:
            # It outlives any trace in which it is first looked at.
            with jax.ensure_compile_time_eval():
                self.array = jnp.asarray(float(self))
        return self.array

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Plain, (float(self),)


def as_plain(value: Any, domain: Domain) -> Plain | None:
    """None if the value needs its field's reader, to convert it or to refuse it."""
    if domain is KIND and isinstance(value, str):
        value = _SIGNS.get(value)
    if type(value) not in _NUMBERS or not -1e300 < value < 1e300:
        return None
    return Plain(value) if domain.holds(float(value)) else None


class NumberField:
    """The attribute of a per-option number."""

    def __init__(self, field: dataclasses.Field[Any]) -> None:
        self.name, self.default = field.name, field.default

    def __get__(self, record: Any, owner: type | None = None) -> Any:
        value = self.default if record is None else record.__dict__.get(self.name, self.default)
        if value is dataclasses.MISSING:
            raise AttributeError(self.name)
        return value.as_array() if type(value) is Plain else value

    def __set__(self, record: Any, value: Any) -> None:
        record.__dict__[self.name] = value
