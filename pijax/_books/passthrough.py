"""The user's own columns, which pass through a book to its result."""

import re
from collections.abc import Mapping

import pandas as pd

from pijax._books.pricer import RESULTS
from pijax._io.table import Table

# Numbers that keep their spelling when written again; 007 and 1.50 do not.
_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}", re.ASCII)
_DECIMAL = re.compile(r"(?=.{1,16}$)-?(0|[1-9]\d*)(\.\d*[1-9]|\.0)?", re.ASCII)


def beside_own_columns(
    table: Table, ours: pd.DataFrame, width: int
) -> tuple[pd.DataFrame, list[str]]:
    """The table's first `width` columns, with `ours` in place of those that they were read from.

    The rest of ours follow. An own column is renamed, with a note, if the result needs its name.
    """
    replacing = {table.positions[name]: name for name in map(str, ours) if name in table}
    taken = {*ours, *RESULTS, "status"}
    # Only a text file loses its types, and one piece of a file cannot tell those of the rest.
    spellings = {_WHOLE: "Int64"} if table.sheet.separator and table.sheet.is_whole else {}
    # Only beside commas is 1.234 sure to be a fraction.
    if spellings and table.sheet.separator == "," and table.options.decimal != "comma":
        spellings[_DECIMAL] = "Float64"
    shown: dict[str, pd.Series] = {}
    notes = []
    for at, heading in enumerate(table.sheet.header[:width]):
        name = replacing.get(at) or heading or f"column_{at + 1}"
        if at not in replacing:
            while name in taken or name in shown:
                name += "_input"
            if heading and name != heading:
                notes.append(f"The book's column {heading!r} is kept as {name!r}.")
        cells = table.sheet.cells[at]
        if not table.sheet.file_name and (at not in replacing or name in ("expiry", "date")):
            shown[name] = cells  # a DataFrame's own types need not suit any file
        else:
            shown[name] = ours[name] if at in replacing else _typed(cells, spellings)
    rest = {name: ours[name] for name in map(str, ours) if name not in shown}
    return pd.DataFrame(shown | rest, copy=False), notes


def _typed(cells: pd.Series, spellings: Mapping[re.Pattern[str], str]) -> pd.Series:
    """A column of one type, which every output format can hold, with nothing lost."""
    if cells.dtype == object or pd.api.types.is_string_dtype(cells):
        cells = cells.mask(cells.isin([""])).infer_objects()
    if cells.dtype == object or isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.astype(object).map(str, na_action="ignore")
    elif not pd.api.types.is_string_dtype(cells):
        return cells
    texts = cells.astype("string")
    for spelling, dtype in spellings.items():
        distinct = texts.dropna().unique()
        if len(distinct) and all(map(spelling.fullmatch, distinct)):
            return texts.astype(dtype)  # type: ignore[call-overload]
    return texts
