"""A sheet's columns under pijax's names, read as numbers, dates or words.

A cell that cannot be read is a fault of its row alone. A column that can be read in two ways is
an error, since a wrong guess would spoil every row and look fine.
"""

import contextlib
import copy
import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pijax._io import dates, numbers
from pijax._io.cells import key, quoted, text
from pijax._io.read_options import AmbiguousError, ReadOptions
from pijax._io.sheet import Sheet

Floats = NDArray[np.float64]


class Table:
    """Reading a column records what is wrong with each row in `faults` ("" for nothing).

    `settled` remembers each column's decimal mark or order of dates. The pieces of one file share
    it, so that they are all read alike.
    """

    MAY_BE_PERCENT: tuple[str, ...] = ()  # the columns in which 5% is a number

    def __init__(
        self,
        sheet: Sheet,
        positions: Mapping[str, int],
        options: ReadOptions,
        settled: dict[str, Any] | None = None,
    ) -> None:
        self.settled = {} if settled is None else settled
        self.sheet = sheet
        self.positions = dict(positions)
        self.options = options
        self.faults = np.full(len(self), "", dtype=object)
        if not len(self) and sheet.is_whole:
            raise ValueError("the table has a header but no rows")
        if sheet.separator and any(sheet.header):
            # A separator inside an unquoted cell shifts every later cell of that row.
            named = max(at for at, name in enumerate(sheet.header) if name) + 1
            spill = sheet.cells.iloc[:, named:].to_numpy() != ""
            self.fault(spill.any(axis=1), "the row has more cells than the header")

    def __len__(self) -> int:
        return len(self.sheet.cells)

    def __contains__(self, name: str) -> bool:
        return name in self.positions

    def view(self, **renamed: str) -> "Table":
        """The same rows, with faults kept apart, and some columns under other names as well."""
        view = copy.copy(self)
        present = {new: self.positions[old] for new, old in renamed.items() if old in self}
        view.positions = self.positions | present
        return view

    def rows(self, wanted: NDArray[np.bool_]) -> "Table":
        cells = self.sheet.cells[wanted].reset_index(drop=True)
        return type(self)(replace(self.sheet, cells=cells), self.positions, self.options)

    def heading(self, name: str) -> str:
        """What the file calls our column `name`."""
        return self.sheet.header[self.positions[name]]

    def cells(self, name: str) -> pd.Series:
        return self.sheet.cells[self.positions[name]]

    def fault(self, rows: NDArray[np.bool_], reason: str | NDArray[np.object_]) -> None:
        """Give these rows a reason, unless they have one already."""
        self.faults = np.where(rows & (self.faults == ""), reason, self.faults)

    def read(self, name: str, parse: Callable[[Any], Any], required: bool = True) -> NDArray[Any]:
        """`parse` of each cell, once for each distinct one. None where it is blank or at fault."""
        codes, distinct = _factorize(self.cells(name))
        values = np.full(len(distinct), None, dtype=object)
        reasons = np.full(len(distinct), "", dtype=object)
        for at, cell in enumerate(distinct):
            if not text(cell):
                reasons[at] = f"{name} is missing" if required else ""
                continue
            try:
                values[at] = parse(cell)
            except AmbiguousError:
                raise
            except ValueError as error:
                reasons[at] = f"{name} {quoted(cell)} {error}"
        self.fault((reasons != "")[codes], reasons[codes])
        return values[codes]

    def words(self, name: str, meanings: Mapping[str, str], required: bool = True) -> NDArray[Any]:
        """The meaning of each cell, whatever its case and punctuation."""

        def parse(cell: object) -> str:
            meaning = meanings.get(text(cell)) or meanings.get(key(cell))
            if meaning is None:
                raise ValueError(f"is not one of {', '.join(dict.fromkeys(meanings.values()))}")
            return meaning

        return self.read(name, parse, required)

    def numbers(self, name: str, required: bool = True) -> Floats:
        """The column as doubles, NaN where there is none."""
        values = self._plain_numbers(name)
        if values is None:
            values = self.read(name, self.number_parser(name), required).astype(float)
        return values

    def number_parser(self, name: str) -> Callable[[object], float]:
        """Reads a number of this column, by the file's decimal mark where the mark matters."""

        def parse(cell: object) -> float:
            found = numbers.readings(cell)
            if not isinstance(cell, str):
                value = found.get("point")
            elif self.options.decimal:
                value = found.get(self.options.decimal)
            elif len(set(found.values())) < 2:
                value = next(iter(found.values()), None)
            else:
                if name not in self.settled:
                    self.settled[name] = self._decimal_mark(name, cell)
                value = found[self.settled[name]]
            if value is None:
                raise ValueError("is not a number")
            if "%" in text(cell) and name not in self.MAY_BE_PERCENT:
                raise ValueError("cannot be a percentage")
            return value

        return parse

    def dates(self, name: str, required: bool = True) -> NDArray[np.datetime64]:
        """The column as days, NaT where there is none."""
        order = f"order of {name}"

        def parse(cell: object) -> dt.date:
            found = dates.readings(cell)
            day_first = self.settled.get(order, self.options.day_first)
            if day_first is None and len(set(found.values())) == 2:
                day_first = self.settled[order] = self._date_order(name, cell)
            day = next(iter(found.values()), None) if day_first is None else found.get(day_first)
            if day is None:
                raise ValueError("is not a date")
            return day

        return self.read(name, parse, required).astype("datetime64[D]")

    def holds_dates(self, name: str) -> bool:
        """Whether most of the column's first values are dates."""
        first = [cell for cell in self.cells(name).head(100) if text(cell)]
        return 2 * sum(bool(dates.readings(cell)) for cell in first) > len(first)

    def _distinct(self, names: Iterable[str]) -> Iterable[object]:
        return (cell for name in names for cell in _factorize(self.cells(name))[1])

    def _plain_numbers(self, name: str) -> Floats | None:
        """The quick way through a large clean column. None if any cell needs a closer look."""
        cells = self.cells(name).infer_objects()
        is_plain = pd.api.types.is_float_dtype(cells) or pd.api.types.is_integer_dtype(cells)
        if pd.api.types.is_string_dtype(cells) and self.options.decimal != "comma":
            is_plain = "point" in numbers.decimal_marks(cells.head(100))
        if is_plain:
            with contextlib.suppress(ValueError):
                values = np.asarray(cells.astype(float), np.float64)
                if np.isfinite(values).all():
                    return values
        return None

    def _decimal_mark(self, name: str, cell: str) -> str:
        marks = numbers.decimal_marks(self._distinct([name]))
        marks = marks or numbers.decimal_marks(self._distinct(self.positions))
        if len(marks) == 1:
            return next(iter(marks))
        # Programs that write commas between cells write points inside numbers.
        if not marks and self.sheet.separator == "," and "." in cell:
            return "point"
        found = numbers.readings(cell)
        raise AmbiguousError(
            f"{quoted(cell)} in the column {self.heading(name)!r} may be {found['point']:g} or "
            f"{found['comma']:g}: say which with --decimal point or --decimal comma"
        )

    def _date_order(self, name: str, cell: object) -> bool:
        orders = dates.orders(self._distinct([name]))
        orders = orders or dates.orders(self._distinct(filter(self.holds_dates, self.positions)))
        if len(orders) == 1:
            return orders.pop()
        found = dates.readings(cell)
        raise AmbiguousError(
            f"{quoted(cell)} in the column {self.heading(name)!r} may be {found[True]} or "
            f"{found[False]}: say which with --day-first or --month-first"
        )


def _factorize(cells: pd.Series) -> tuple[NDArray[np.intp], list[object]]:
    try:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:  # lists, from JSON or Parquet, cannot be hashed
        return np.arange(len(cells)), list(cells)
    return codes, list(distinct)
