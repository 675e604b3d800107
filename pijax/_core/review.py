"""A last look at a new record, for what no one field shows: stray indexes and slips of units."""

import functools
import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from pijax._core.indexes import INDEXES, common_index
from pijax._core.inputs import is_concrete, place_of


class _Slip(NamedTuple):
    """From `size` on, a number is far likelier to be in another unit than to be meant."""

    size: float
    meaning: str


_VOL = _Slip(5, "which is {percent:,.6g}%; a vol of {value:g}% is written {fraction:g}")
_RATE = _Slip(1, "which is {percent:,.6g}% a year; {value:g}% is written {fraction:g}")
_TIME = _Slip(60, 'in years; {value:g} days are written "{value:g}D", and a date "2026-06-19"')
# The frames between a user's line and here.
_CONSTRUCTORS = ("dataclasses", "pijax._core", "pijax._contracts", "pijax._models")


def review(kind: Any, fields: Mapping[str, Any]) -> None:
    """The fields are as their readers left them, or else plain numbers, which cost least."""
    if INDEXES:
        common_index(_named_arrays(kind, fields))
    for name, slip in _slips(kind):
        value = fields[name]
        if not isinstance(value, float | int) or abs(value) >= slip.size:
            _warn_of(name, value, slip)


def named_numbers(record: Any) -> Iterator[tuple[str, Any]]:
    """The per-option arrays of a record, each with its field's name."""
    fields = {name: getattr(record, name) for name in record._names("number")}
    return _named_arrays(type(record), fields)


def _named_arrays(kind: Any, fields: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name in kind._names("number"):
        value = fields[name]
        if not hasattr(value, "_names"):  # a curve is shared by all options
            yield from ((name, leaf) for leaf in jax.tree.leaves(value))


def has_lognormal_vol(kind: Any) -> bool:
    """A normal model's `vol` is in the spot's currency, and a local-vol formula's in any unit."""
    return not getattr(kind, "_allows_negative_prices", False) and not hasattr(kind, "local_vol")


@functools.cache
def _slips(kind: Any) -> list[tuple[str, _Slip]]:
    slips = {"maturity": _TIME}
    if "spot" in kind._names("number"):
        slips |= {"rate": _RATE, "dividend_yield": _RATE}
    if has_lognormal_vol(kind):
        slips |= {"vol": _VOL, "atm": _VOL}
    if hasattr(kind, "_local_variance"):
        slips |= {"values": _VOL}
    return [(name, slips[name]) for name in kind._names("number", "shared") if name in slips]


def _warn_of(name: str, given: Any, slip: _Slip) -> None:
    values = given.values if hasattr(given, "_names") else given
    if not is_concrete(values):
        return
    values = np.asarray(values)
    if values.dtype.kind not in "fi" or not values.size:
        return
    if max(values.max(), -values.min()) < slip.size:
        return
    frame, depth = sys._getframe(), 1
    while frame.f_back and _is_constructor(frame):
        frame, depth = frame.f_back, depth + 1
    if frame.f_globals.get("__name__", "").startswith("pijax."):
        return  # pijax's own numbers, such as the implied vol of a far wing, are no slip
    index = np.unravel_index((np.abs(values) >= slip.size).argmax(), values.shape)
    value = float(values[index])
    meaning = slip.meaning.format(value=value, percent=100 * value, fraction=value / 100)
    message = f"{name} is {value:g}{place_of(index)}, {meaning}. It is priced as given."
    warnings.warn(message, stacklevel=depth)


def _is_constructor(frame: Any) -> bool:
    is_generated = frame.f_code.co_name == "__init__" and frame.f_code.co_filename == "<string>"
    return is_generated or frame.f_globals.get("__name__", "").startswith(_CONSTRUCTORS)
