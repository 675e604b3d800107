"""Pricing all the rows of a book that can be priced, and giving each of the others its reason."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pijax._books import terms
from pijax._books.book import Book
from pijax._books.pricer import RESULTS, BatchPricer
from pijax._books.runner import blocks_of
from pijax._io.table import Floats

Rows = NDArray[np.intp]


def price_rows(book: Book, engine: BatchPricer, advance: Callable[[int], None]) -> pd.DataFrame:
    """The book's columns, then the price, the Greeks and a status. `advance` hears of progress."""
    status = book.faults.copy()
    dtype = jax.dtypes.canonicalize_dtype(float)
    results = {name: np.full(len(status), np.nan, dtype) for name in RESULTS}
    for rows in _groups(book.inputs[status == ""]):
        group = _Group(book.inputs, rows[0])
        for refused, reason in group.refusals(rows):
            status[refused] = reason
        rows = rows[status[rows] == ""]
        if not rows.size:
            continue
        try:
            for name, values in group.results(rows, engine, advance).items():
                results[name][rows] = values
        except ValueError as error:  # the method cannot price this contract under this model
            status[rows] = str(error)
        else:
            status[rows] = np.where(np.isfinite(results["price"][rows]), "ok", "no finite price")
    return book.shown.assign(**results, status=pd.array(status, dtype="string"))


class _Group:
    """Rows that share everything but their numbers, and which of those are blank, with `first`."""

    def __init__(self, inputs: pd.DataFrame, first: int) -> None:
        self.shared: dict[str, Any] = {}
        self.numbers: dict[str, Floats] = {}
        for name in inputs.columns[inputs.iloc[first].notna()]:
            if name == "kind":
                self.numbers[name] = terms.signs(inputs[name])
            elif inputs[name].dtype == float:
                self.numbers[name] = inputs[name].to_numpy()
            else:
                self.shared[name] = inputs[name][first]

    def results(
        self, rows: Rows, engine: BatchPricer, advance: Callable[[int], None]
    ) -> dict[str, Floats]:
        found = []
        for block in blocks_of(rows):
            found.append(engine.results(self.shared | self._numbers_of(block)))
            advance(block.size)
        return {name: np.concatenate([block[name] for block in found]) for name in RESULTS}

    def refusals(self, rows: Rows) -> Iterator[tuple[Rows, str]]:
        """The rows that pricing would refuse. What can be found for all at once comes first."""
        if reason := self._refusal(rows[:0]):
            yield rows, reason
            return
        for name, domain in terms.domains(self.shared).items():
            if name in self.numbers:
                holds = np.asarray(domain.holds(self.numbers[name][rows]))
                yield rows[~holds], f"{name} must be {domain.description}"
                rows = rows[holds]
        yield from self._by_halving(rows)

    def _by_halving(self, rows: Rows) -> Iterator[tuple[Rows, str]]:
        """Rules that tie numbers together, such as lower < upper, only the objects know."""
        if rows.size and (reason := self._refusal(rows.squeeze())):
            if rows.size == 1:
                yield rows, reason
            else:
                for half in np.array_split(rows, 2):
                    yield from self._by_halving(half)

    def _refusal(self, rows: Rows) -> str:
        try:
            terms.check(self.shared | self._numbers_of(rows))
        except ValueError as error:
            return str(error)
        return ""

    def _numbers_of(self, rows: Rows) -> dict[str, Floats]:
        return {name: column[rows] for name, column in self.numbers.items()}


def _groups(inputs: pd.DataFrame) -> list[Rows]:
    keys = [
        column.isna().to_numpy()
        if column.dtype == float or name == "kind"
        else pd.factorize(column)[0]
        for name, column in inputs.items()
    ]
    return [rows.to_numpy() for _, rows in inputs.index.to_series().groupby(keys, sort=False)]
