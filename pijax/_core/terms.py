"""The terms that many contracts share: call or put, and a schedule of dates."""

from typing import Any, TypeAlias

import jax
import numpy as np
from jax import Array

from pijax._core.indexes import index_of, labelled
from pijax._core.inputs import (
    MOST_DATES,
    Domain,
    are_events,
    is_concrete,
    is_whole_number,
    read_times,
    size,
)

KIND = Domain('"call" or "put" (or 1 or -1)', lambda sign: abs(sign) == 1)
# As files spell them, in lower case and without spaces. CE and PE are the Indian exchanges'.
KINDS = {
    **dict.fromkeys(["call", "calls", "c", "ce", "calloption", "1", "1.0", "+1"], "call"),
    **dict.fromkeys(["put", "puts", "p", "pe", "putoption", "-1", "-1.0"], "put"),
}


def read_kind(name: str, kind: Any) -> Array:
    """1 for a call and -1 for a put."""
    if not is_concrete(*jax.tree.leaves(kind)) or isinstance(kind, jax.Array):
        return KIND.read(name, kind)
    words = np.asarray(kind, dtype=object if isinstance(kind, list | tuple) else None)
    if words.dtype.kind in "iuf":
        calls, puts = words == 1, words == -1
    elif words.dtype.kind == "O":
        words = np.where(np.vectorize(np.isscalar, otypes=[bool])(words), words, np.nan)
        calls, puts = (words == "call") | (words == 1), (words == "put") | (words == -1)
    else:
        calls, puts = words == "call", words == "put"
    if not np.all(calls | puts):
        spellings, places = np.unique(words.astype(str), return_inverse=True)
        kinds = np.array([KINDS.get("".join(word.casefold().split()), "") for word in spellings])
        calls, puts = ((kinds == word)[places].reshape(words.shape) for word in ("call", "put"))
    index = index_of(kind)
    Domain(KIND.description, lambda _: calls | puts).check(name, words, index)
    return labelled(KIND.read(name, np.where(calls, 1, -1)), index)


@jax.tree_util.register_static
class EqualSteps(int):
    """A schedule given as a number of steps. It sets array sizes, so it is not a leaf."""


Schedule: TypeAlias = EqualSteps | Array


def read_schedule(name: str, schedule: Any) -> Schedule:
    if is_whole_number(schedule):
        return EqualSteps(size(1, MOST_DATES)(name, schedule))
    if schedule is None or np.isscalar(schedule):
        raise ValueError(
            f"{name} must be a whole number of steps or a list of times, but is {schedule!r:.80}"
        )
    return read_times(name, schedule)


def is_valid_schedule(schedule: Schedule | None) -> Array | bool:
    if schedule is None or isinstance(schedule, int):
        return True
    return are_events(schedule)


def dates(schedule: int | Array, maturity: Array) -> Array:
    """The times of a schedule, with any that are past or after maturity still among them."""
    if isinstance(schedule, int):
        return maturity * (np.arange(1, schedule + 1) / schedule).astype(maturity.dtype)
    return schedule


def slack(maturity: Array) -> Array:
    """Two times that are closer than this are the same date, but for rounding.

    That includes the rounding of a time that was written to a file with a dozen digits.
    """
    return rounding(maturity.dtype) * jax.lax.stop_gradient(maturity)


def rounding(dtype: Any) -> float:
    """`slack`, as a fraction of the time."""
    return max(8 * float(np.finfo(dtype).eps), 1e-10)


def count(schedule: Schedule) -> int:
    return int(schedule) if isinstance(schedule, int) else schedule.shape[-1]
