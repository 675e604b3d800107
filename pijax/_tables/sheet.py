"""A header and the cells under it, found among titles, gaps and totals. None is interpreted yet."""

import re
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass, field, replace

import pandas as pd

from pijax._tables.cells import key, text

TITLE_ROWS = 50  # how far down a header is looked for
_TOTALS = {"total", "totals", "grandtotal", "sum"}


@dataclass(frozen=True)
class Sheet:
    """`cells` has a column for each name in `header`, numbered from 0, and no empty rows.

    `title` is the rows above the header, with tabs between their cells. Only text files have a
    `separator`.
    """

    header: list[str]
    cells: pd.DataFrame
    title: str = ""
    file_name: str = ""
    separator: str | None = None
    notes: list[str] = field(default_factory=list)


def header_score(row: Iterable[object], known: Set[str]) -> tuple[int, int]:
    """Known names first; among rows with none, the wordiest is still worth naming in a message."""
    names = {key(cell) for cell in row}
    return len(names & known), sum(name[:1].isalpha() for name in names)


def from_grid(grid: pd.DataFrame, known: Set[str]) -> Sheet:
    """The table in a grid of cells, whose header is the row with the most `known` names."""
    top = grid.head(TITLE_ROWS).to_numpy().tolist()
    at = max(range(len(top)), key=lambda row: header_score(top[row], known))
    title = "\n".join("\t".join(map(text, row)).strip() for row in top[:at])
    body = grid.iloc[at + 1 :]
    repeats_header = (body == grid.iloc[at]).all(axis="columns")  # files joined end to end
    sheet = replace(_tidy(top[at], body[~repeats_header]), title=title.strip())
    return _without_totals(_without_units(sheet)) if len(sheet.cells) > 1 else sheet


def from_frame(frame: pd.DataFrame) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else n for n in frame.columns]
    return _tidy(names, frame)


def _without_units(sheet: Sheet) -> Sheet:
    """A first row with no digit in it holds units. They join the header, where they are read."""
    units = [text(cell) for cell in sheet.cells.iloc[0]]
    if re.search(r"\d", "".join(units)):
        return sheet
    return replace(
        sheet,
        header=[
            f"{name} ({unit.strip('()[]')})" if name and unit else name
            for name, unit in zip(sheet.header, units, strict=True)
        ],
        cells=sheet.cells.iloc[1:].reset_index(drop=True),
        notes=[*sheet.notes, "The row under the header was read as units."],
    )


def _without_totals(sheet: Sheet) -> Sheet:
    """The row of an option has other words, its kind at least, even if it is on Total's shares."""
    words = [key(cell) for cell in sheet.cells.iloc[-1] if text(cell)[:1].isalpha()]
    if len(words) != 1 or words[0] not in _TOTALS:
        return sheet
    note = "The last row holds totals, and was left out."
    return replace(sheet, cells=sheet.cells.iloc[:-1], notes=[*sheet.notes, note])


def _tidy(names: Sequence[object], body: pd.DataFrame) -> Sheet:
    """Drop empty rows, and columns with neither a name nor a value."""
    header = [text(name) for name in names]
    body = body.set_axis(range(len(header)), axis="columns")
    filled = body.apply(_is_filled).astype(bool)
    kept = [at for at, name in enumerate(header) if name or filled[at].any()]
    cells = body.loc[filled.any(axis="columns").to_numpy(), kept].reset_index(drop=True)
    return Sheet([header[at] for at in kept], cells.set_axis(range(len(kept)), axis="columns"))


def _is_filled(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column.notna()
    return column.notna() & (column.astype(str).str.strip() != "")
