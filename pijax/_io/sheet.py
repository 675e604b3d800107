"""A header and the cells under it, found among titles, gaps and totals. None is interpreted yet."""

import re
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, field, replace

import pandas as pd

from pijax._io.cells import key, text

MOST_COLUMNS = 10_000
TITLE_ROWS = 50  # how far down a header is looked for
_TOTALS = {"total", "totals", "grandtotal", "sum"}


@dataclass(frozen=True)
class Sheet:
    """`cells` has a column for each name in `header`, numbered from 0, and no empty rows.

    `title` is the rows above the header, with tabs between their cells. Only text files have a
    `separator`. A long file comes as several sheets, none of which `is_whole`. `places` says where
    in the file each column is, and `rows_in_file` may count titles and gaps too.
    """

    header: list[str]
    cells: pd.DataFrame
    places: Sequence[int] = ()
    is_whole: bool = True
    rows_in_file: int = 0
    title: str = ""
    file_name: str = ""
    separator: str | None = None
    notes: list[str] = field(default_factory=list)


def header_score(row: Iterable[object], known: Set[str]) -> tuple[int, int]:
    """Known names first; among rows with none, the wordiest is still worth naming in a message."""
    names = {key(cell) for cell in row}
    return len(names & known), sum(name[:1].isalpha() for name in names)


def from_grids(grids: Iterator[pd.DataFrame], known: Set[str]) -> Iterator[Sheet]:
    """The table in consecutive grids. Its header is the early row with the most `known` names."""
    grid = next(grids, None)
    if grid is None:
        raise ValueError("the file has no rows")
    top = grid.head(TITLE_ROWS).to_numpy().tolist()
    at = max(range(len(top)), key=lambda row: header_score(top[row], known))
    title = "\n".join("\t".join(map(text, row)).strip() for row in top[:at]).strip()
    names, body = grid.iloc[at], grid.iloc[at + 1 :]

    def rows_of(body: pd.DataFrame, columns: Sequence[int] = ()) -> Sheet:
        repeats_header = (body == names).all(axis="columns")  # files joined end to end
        return _tidy(list(names), body[~repeats_header], columns)

    first = _without_units(replace(rows_of(body), title=title))
    sheet = first
    for grid in grids:
        following = rows_of(grid, first.places)
        if len(following.cells):
            if len(sheet.cells):
                yield replace(sheet, is_whole=False)
            header = first.header + following.header[len(first.header) :]
            sheet = replace(first, header=header, cells=following.cells, is_whole=False)
    yield _without_totals(sheet)


def from_frame(frame: pd.DataFrame) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else n for n in frame.columns]
    return _tidy(names, frame.apply(_without_bytes) if len(frame) else frame)


def _without_bytes(column: pd.Series) -> pd.Series:
    """Some programs write the text of a Parquet file as plain bytes."""
    if pd.api.types.infer_dtype(column) != "bytes":
        return column
    return column.str.decode("utf-8", "backslashreplace")


def _without_units(sheet: Sheet) -> Sheet:
    """A first row with no digit in it holds units. They join the header, where they are read."""
    if len(sheet.cells) < 2:
        return sheet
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
    """A row of data has other words too, even if one of them is the company Total."""
    if len(sheet.cells) < 2 and sheet.is_whole:
        return sheet
    words = [key(cell) for cell in sheet.cells.iloc[-1] if text(cell)[:1].isalpha()]
    if len(words) != 1 or words[0] not in _TOTALS:
        return sheet
    note = "The last row holds totals, and was left out."
    return replace(sheet, cells=sheet.cells.iloc[:-1], notes=[*sheet.notes, note])


def _tidy(names: Sequence[object], body: pd.DataFrame, first: Sequence[int] = ()) -> Sheet:
    """Drop empty rows, and columns with neither a name nor a value that are not to come `first`."""
    if len(names) > MOST_COLUMNS + 1:
        raise ValueError(f"the table has {len(names):,} columns; the limit is {MOST_COLUMNS:,}")
    header = [text(name) for name in names]
    body = body.set_axis(range(len(header)), axis="columns")
    filled = body.apply(_is_filled).astype(bool)
    kept = [at for at, name in enumerate(header) if name or filled[at].any()]
    kept = list(dict.fromkeys([*first, *kept]))
    cells = body.loc[filled.any(axis="columns").to_numpy(), kept].reset_index(drop=True)
    cells = cells.set_axis(range(len(kept)), axis="columns")
    return Sheet([header[at] for at in kept], cells, kept, rows_in_file=len(cells))


def _is_filled(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column.notna()
    return column.notna() & (column.astype(str).str.strip() != "")
