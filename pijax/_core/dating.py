"""Dates to years from the market's date, so that no method ever sees a date."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from pijax._core.curve import Curve
from pijax._core.dated import DAYS_A_YEAR, Dated
from pijax._core.inputs import is_concrete, place_of
from pijax._core.model import Model
from pijax._core.record import Record

Tree = TypeVar("Tree")


def has_dates(tree: Any) -> bool:
    """Whether a record, or a tuple of them, holds a date anywhere."""
    for part in tree if isinstance(tree, tuple) else vars(tree).values():
        if isinstance(part, Dated) or (isinstance(part, Record | tuple) and has_dates(part)):
            return True
    return False


def in_years(tree: Tree, today: Dated | None) -> Tree:
    """The records with every date as years from `today`, and the market with no date."""

    def resolve(record: Record, name: str, dates: Dated) -> Any:
        if name == "date":
            return None
        is_number = name in record._names("number")
        label = name if is_number or name != "times" else f"{type(record).__name__}'s times"
        years = years_from(today, dates, label)
        if is_concrete(years):
            (_check_number if is_number else _check_order)(record, label, dates, years, today)
        if is_number or not isinstance(record, Curve | Model):
            return years
        # A knot that is past covers no time. It stays, so that no shape changes with the date.
        return years.clip(min=0)

    return _map_dates(resolve, tree, check=True)


def without_dates(tree: Tree) -> Tree:
    return _map_dates(lambda *_: None, tree, check=False)


def years_from(today: Dated | None, dates: Dated, name: str) -> Any:
    if today is None:
        raise ValueError(
            f"{name} holds a date, so the market needs its own `date`, "
            'as in Market(spot=100, date="2026-01-02")'
        )
    if today.in_utc != dates.in_utc:
        first, second = ("the market's date", name)[:: 1 if today.in_utc else -1]
        raise ValueError(
            f"{first} has a time zone and {second} has none; give both a zone, or neither"
        )
    if is_concrete(*jax.tree.leaves((today, dates))):
        xp: Any = np
        year: Any = DAYS_A_YEAR
        today, dates = _on_host(today), _on_host(dates)
    else:
        # Given a constant, XLA would multiply by 1 / 365, and so round a traced date away from the
        # same concrete one: a dividend on the day of expiry might be missed.
        xp, year = jnp, jnp.where(dates.day + today.day > 0, DAYS_A_YEAR, 1)
    elapsed = (dates.day - today.day) / year + (dates.rest - today.rest)
    return xp.where(dates.day > 0, elapsed, dates.rest)


def _on_host(dates: Dated) -> Dated:
    return Dated(np.asarray(dates.day), np.asarray(dates.rest), dates.in_utc)


def _map_dates(change: Callable[[Record, str, Dated], Any], tree: Any, check: bool) -> Any:
    if not isinstance(tree, Record | tuple) or not has_dates(tree):
        return tree
    if isinstance(tree, tuple):
        parts = [_map_dates(change, part, check) for part in tree]
        return type(tree)(*parts) if hasattr(tree, "_fields") else tuple(parts)
    changes = {}
    for field in tree._fields():
        name, value = field.name, getattr(tree, field.name)
        if isinstance(value, Dated):
            changes[name] = change(tree, name, value)
        elif (changed := _map_dates(change, value, check)) is not value:
            # A reader may have had to leave a check until now, as that of a curve of vols does.
            is_curve = check and isinstance(changed, Curve)
            changes[name] = field.metadata["read"](name, changed) if is_curve else changed
    return tree._with(**changes)


def _check_number(record: Record, name: str, dates: Dated, years: Any, today: Any) -> None:
    domain = next(field for field in record._fields() if field.name == name).metadata["domain"]
    if not (allowed := domain.holds(years)).all():
        index = np.unravel_index(allowed.argmin(), allowed.shape)
        same_day = dates.day[index] == today.day
        raise ValueError(
            f"{name} must not be before the market's date ({today}), but is "
            f"{dates[index]}{place_of(index)}"
            + ("; a date with no time of day means the start of that day" if same_day else "")
        )


def _check_order(record: Record, name: str, dates: Dated, years: Any, today: Any) -> None:
    if not (rising := np.diff(years) > 0).all():
        at = int(rising.argmin()) + 1
        raise ValueError(
            f"{name} must be increasing, but has {dates[at]} after {dates[at - 1]}"
            f"{place_of((at,))}, when the market's date is {today}"
        )
