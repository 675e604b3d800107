"""The index of each pandas Series that went in, so that none is matched by position in silence.

An index is no part of a pytree, where a new one would recompile. It is kept in a table beside the
array that was read from the Series, for as long as that array lives.
"""

import sys
import weakref
from collections.abc import Iterable
from typing import Any, TypeVar

Thing = TypeVar("Thing")

# By the `id` of what each labels. It is empty, and costs nothing, unless a Series is in use.
INDEXES: dict[int, Any] = {}


def index_of(value: Any) -> Any:
    """The index of a Series, or of what was read from one; else None."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(value, pandas.Series):
        return value.index
    return INDEXES.get(id(value))


def labelled(thing: Thing, index: Any) -> Thing:
    if index is not None and id(thing) not in INDEXES:
        INDEXES[id(thing)] = index
        weakref.finalize(thing, INDEXES.pop, id(thing), None)
    return thing


def common_index(named: Iterable[tuple[str, Any]]) -> Any:
    """The one index of those values that have one, or None."""
    first, common = "", None
    for name, value in named:
        if (index := index_of(value)) is None:
            continue
        if common is None:
            first, common = name, index
        elif not index.equals(common):
            raise ValueError(
                f"{first} and {name} are Series whose indexes disagree: {_contrast(common, index)}."
                " Align them with reindex, or pass .to_numpy() to match them by position"
            )
    return common


def _contrast(one: Any, other: Any) -> str:
    if len(one) != len(other):
        return f"they have {len(one)} and {len(other)} labels"
    at = next((i for i, (a, b) in enumerate(zip(one, other, strict=True)) if str(a) != str(b)), 0)
    return f"at position {at} they have {one.tolist()[at]!r} and {other.tolist()[at]!r}"
