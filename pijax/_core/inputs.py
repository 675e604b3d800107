"""Turning what users pass into float arrays, sizes and choices, or into a clear error."""

import dataclasses
import functools
import numbers
import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.dated import TIME_NAMES, Dated, may_hold_dates, read_dates
from pijax._core.indexes import common_index, index_of, labelled

# A constructor takes a number, a list, an array or a pandas column, and stores a JAX array.
Numbers: TypeAlias = Any
# Takes a field's name and the user's value, and returns what is stored.
Reader: TypeAlias = Callable[[str, Any], Any]

MOST_DATES = 100_000
_IF_MISSING = ". For a table with gaps use price_book: it marks such a row and prices the rest"


@dataclasses.dataclass(frozen=True)
class Domain:
    """The values that a number may take. `holds` works on NumPy and on traced arrays."""

    description: str
    holds: Callable[[Any], Any]

    def read(self, name: str, value: Any) -> Array:
        """The value as an array. A time with dates in it is checked when they become years."""
        index = index_of(value)
        if name in TIME_NAMES and may_hold_dates(value):
            value = read_dates(name, value)
            if isinstance(value, Dated):
                return _checked_dates(name, value, index)
        values = as_floats(name, value)
        if is_concrete(values):
            self.check(name, np.asarray(values), index)
        if isinstance(values, np.ndarray) and values.dtype == np.float64 and not _is_whole(value):
            warn_if_rounding()
        # `jnp.asarray` would compile a small program for each new shape.
        return labelled(values if isinstance(values, jax.Array) else jax.device_put(values), index)

    def check(self, name: str, values: np.ndarray, labels: Any = None) -> None:
        allowed = np.asarray(self.holds(values))
        if not allowed.all():
            index = np.unravel_index(allowed.argmin(), allowed.shape)
            found = f"{values[index]}{place_of(index, labels)}"
            advice = _IF_MISSING if str(values[index]) == "nan" else ""
            raise ValueError(f"{name} must be {self.description}, but is {found}{advice}")


REAL = Domain("finite", lambda x: abs(x) < np.inf)
POSITIVE = Domain("finite and positive (> 0)", lambda x: (x > 0) & (x < np.inf))
NON_NEGATIVE = Domain("finite and non-negative (>= 0)", lambda x: (x >= 0) & (x < np.inf))
# A spot or a strike. Whether it must also be positive is for the model to say, when it is priced.
PRICE = Domain("finite", lambda x: abs(x) < np.inf)
ANY = Domain("a number", lambda x: (x == x) | (x != x))


def place_of(index: tuple[Any, ...], labels: Any = None) -> str:
    """Where in an array a value is, with its label if the array was a Series."""
    place = f" at index {list(map(int, index))}" if index else ""
    if labels is not None and len(index) == 1 and str(labels[index[0]]) != str(index[0]):
        place += f" (label {labels[index[0]]})"
    return place


def _checked_dates(name: str, dates: Dated, index: Any) -> Any:
    if is_concrete(dates.day, dates.rest):
        given = Domain("a date or a time", REAL.holds)
        given.check(name, np.asarray(dates.day) + np.asarray(dates.rest), index)
    labelled(dates.day, index)
    return dates


def is_concrete(*values: Any) -> bool:
    """Whether the values can be looked at here: not traced, held by another process, or dates."""
    return not any(
        isinstance(value, jax.core.Tracer | Dated)
        or not getattr(value, "is_fully_addressable", True)
        for value in values
    )


def as_floats(name: str, value: Any) -> Array | np.ndarray | float:
    """`value` with a float type. A scalar is left weakly typed, so float32 arrays stay float32."""
    if isinstance(value, list | tuple) and not is_concrete(*jax.tree.leaves(value)):
        value = jnp.asarray(value)
    if isinstance(value, jax.Array) and not jnp.iscomplexobj(value):
        return value if jnp.issubdtype(value.dtype, jnp.floating) else value.astype(float)
    try:
        values = np.asarray(value)
        if values.dtype.kind == "O" and hasattr(value, "isna"):
            values = np.where(value.isna(), np.nan, values)
        if value is None or values.dtype.kind not in "iufO":
            raise TypeError
        if values.dtype == np.float32:
            return values.copy()
        return float(values) if values.ndim == 0 else values.astype(np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a real number or an array of them, but is {value!r:.80}"
        ) from None


def read_list(name: str, value: Any, domain: Domain = REAL, least: int = 1) -> Array:
    """Numbers that all options share, such as a curve's knots."""
    values = domain.read(name, value)
    if values.ndim != 1 or not least <= values.size <= MOST_DATES:
        raise ValueError(
            f"{name} must be a list of {least} to {MOST_DATES:,} numbers, but is {value!r:.80}"
        )
    return values


def read_times(name: str, value: Any, least: int = 1) -> Array:
    times = read_list(name, value, least=least)
    if is_concrete(times):
        Domain("increasing times, from 0 on", _increase_from_zero).check(name, np.asarray(times))
    return times


def check_one_for_each(name: str, values: Array, times: Array) -> None:
    if len(values) != len(times):
        raise ValueError(
            f"{name} must have one entry for each of the {len(times)} times, but has {len(values)}"
        )
    common_index([("times", times.day if isinstance(times, Dated) else times), (name, values)])


def _increase_from_zero(times: np.ndarray) -> np.ndarray:
    return np.concat([times[:1] >= 0, times[1:] > times[:-1]])


def in_order(knots: Any) -> Any:
    """Of knots whose dates are years by now, so that all which are past lie at 0."""
    later, earlier = knots[1:], knots[:-1]
    rising = (later > earlier) | ((later == 0) & (earlier == 0))
    return knots.__array_namespace__().concat([knots[:1] >= 0, rising])


def are_events(times: Array) -> Array:
    """Whether times increase. Those that were dates may be before time 0."""
    return jnp.all(REAL.holds(times)) & jnp.all(times[1:] > times[:-1])


def optional(read: Reader) -> Reader:
    return lambda name, value: None if value is None else read(name, value)


def size(least: int, most: int) -> Reader:
    """Reads a whole number in a range, or None, which leaves the size to the accuracy preset."""

    def read(name: str, value: Any) -> int | None:
        if value is None:
            return None
        if not is_whole_number(value) or not least <= value <= most:
            raise ValueError(
                f"{name} must be a whole number from {least} to {most:,}, but is {value!r}"
            )
        return int(value)

    return read


def choice(*options: str) -> Reader:
    def read(name: str, value: Any) -> str:
        if not isinstance(value, str) or value not in options:
            raise ValueError(f"{name} must be one of {', '.join(options)}, but is {value!r}")
        return value

    return read


def is_whole_number(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def _is_whole(value: Any) -> bool:
    return np.asarray(value).dtype.kind in "iu"


def warn_if_rounding() -> None:
    """Call on meeting doubles: says once that JAX is about to round them, if it is."""
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        _warn_once()


@functools.cache
def _warn_once() -> None:
    warnings.warn(
        "pijax was given doubles, but JAX is in float32 and will round them. For float64, run "
        'jax.config.update("jax_enable_x64", True) first; to choose float32, pass float32 arrays.',
        stacklevel=2,
    )
