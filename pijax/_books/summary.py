"""Pieces of the few lines that tell a user what was done."""

from collections import Counter
from collections.abc import Iterable

from pijax._io.table import Floats, Table

_MOST_SHOWN, _MOST_COUNTED = 6, 1000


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


class Tally:
    """Counts the statuses of rows, in bounded memory even if each row has a reason of its own."""

    def __init__(self, statuses: Iterable[str] = ()) -> None:
        self.rows = 0
        self.counts: Counter[str] = Counter()
        self.add(statuses)

    def add(self, statuses: Iterable[str]) -> None:
        counts = Counter(statuses)
        self.rows += counts.total()
        self.counts = Counter(dict((self.counts + counts).most_common(_MOST_COUNTED)))

    def __str__(self) -> str:
        commonest = self.counts.most_common(_MOST_SHOWN)
        parts = [f"{count:,} {status}" for status, count in commonest]
        others = self.rows - sum(count for _, count in commonest)
        return "; ".join([*parts, f"{others:,} others"] if others else parts)
