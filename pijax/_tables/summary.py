"""Pieces of the few lines that tell a user what was done."""

from collections.abc import Iterable

import pandas as pd

from pijax._tables.table import Floats, Table

_MOST_STATUSES = 6


def describe(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def describe_columns(table: Table, names: Iterable[str]) -> str:
    """Our names for the columns, with the file's where they differ."""
    headings = {name: table.heading(name) for name in names}
    return ", ".join(ours if ours == as_ else f"{ours} ({as_!r})" for ours, as_ in headings.items())


def span(rates: Floats) -> str:
    """The lowest and the highest of some rates, in percent."""
    low, high = (f"{round(rate, 4) + 0:.2%}" for rate in (rates.min(), rates.max()))
    return low if low == high else f"{low} to {high}"


def count_statuses(statuses: pd.Series) -> str:
    counts = statuses.value_counts()
    parts = [f"{count:,} {status}" for status, count in counts.head(_MOST_STATUSES).items()]
    others = counts.iloc[_MOST_STATUSES:].sum()
    return "; ".join([*parts, f"{others:,} others"] if others else parts)
