"""From a chain's file to a table of its options, with its layout and the text around the rows."""

import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pijax._books import maturities
from pijax._books.columns import check_read_options
from pijax._books.percentages import OptionTable
from pijax._chains import columns, names, symbols
from pijax._chains.layouts import Layout
from pijax._chains.vendors import LAYOUTS
from pijax._io import headers, numbers
from pijax._io.cells import key, text
from pijax._io.files import Source, read_sheet
from pijax._io.read_options import ReadOptions
from pijax._io.sheet import Sheet
from pijax._io.table import Table

_NOT_AN_OPTION = r"XX|FUT(URES?)?|PERP(ETUAL)?|STK|STOCK|EQUITY"
_STRIKE_AND_SIDE = r"(?i)^\s*(.*\d)\s*(C|P|CE|PE|CALL|PUT)\s*$"
_LONGEST_CAPTION = 500


class Fact(NamedTuple):
    """A value, and where it was found."""

    value: Any
    source: str


@dataclass(frozen=True)
class ChainFile:
    """`captions` are the lines above, among and under the rows. `notes` are for the summary."""

    table: Table
    layout: Layout
    captions: str
    notes: list[str]

    def rows(self, wanted: NDArray[np.bool_]) -> "ChainFile":
        return self if wanted.all() else replace(self, table=self.table.rows(wanted))

    def stated(self, name: str) -> Fact | None:
        """The text that the captions or the file's name give for `name`, by the layout."""
        for content, patterns in (
            (self.captions, self.layout.captions),
            (self.table.sheet.file_name, self.layout.file_name),
        ):
            for pattern in patterns:
                found = re.search(pattern, content, re.MULTILINE | re.IGNORECASE)
                if found and found.groupdict().get(name):
                    if content is not self.captions:
                        return Fact(found[name], "the file's name")
                    in_title = found.start() < len(self.table.sheet.title)
                    return Fact(found[name], "the title" if in_title else "a line under the rows")
        return None


def from_column(table: Table, name: str) -> str:
    return f"the column {table.heading(name)!r}"


def open_chain(source: Source, options: ReadOptions, overridden: list[str]) -> ChainFile:
    """`overridden` are the columns for which the user gave a value, and which are not read."""
    check_read_options(options, list(names.PLAIN))
    known = headers.known_names(options, *(layout.columns for layout in LAYOUTS))
    known = known.union(*(layout.marked for layout in LAYOUTS))
    sheet = _with_repeated_names(read_sheet(source, known, options, names.SIDE_LABELS))
    sheet, captions, sections = _without_captions(sheet)
    layout = next(layout for layout in LAYOUTS if layout.matches(sheet.header, captions))
    sheet = _without_spare_heading(sheet, layout)

    positions = columns.locate(sheet, layout, options)
    for name in options.units:
        if not any(ours.endswith(name) for ours in positions) and name not in overridden:
            raise ValueError(f"--unit {name} matches no column: name one with --column {name}=NAME")
    sheet, positions = _with_sides_apart(sheet, positions)
    for name, pattern in layout.sections.items():
        marked = (sheet.file_name + "\n" + sections.astype(str)).str.contains(pattern, case=False)
        positions.setdefault(name, len(sheet.header))
        sheet = _with_column(sheet, name, marked)
    day_first = layout.day_first if options.day_first is None else options.day_first
    options = replace(options, day_first=day_first, units={**layout.units, **options.units})
    positions = {name: at for name, at in positions.items() if name not in overridden}
    table = OptionTable(sheet, positions, options)

    file = _only_options(ChainFile(table, layout, captions, list(sheet.notes)))
    maturities.sort_out_dates(file.table)
    return file


def _with_repeated_names(sheet: Sheet) -> Sheet:
    """pandas renames the second of two columns Bid to Bid.1."""
    present = set(sheet.header)
    stems = [heading.removesuffix(".1") for heading in sheet.header]
    header = [s if s in present else h for s, h in zip(stems, sheet.header, strict=True)]
    return replace(sheet, header=header)


def _without_captions(sheet: Sheet) -> tuple[Sheet, str, pd.Series]:
    """A row with words in its first cell and nothing else is a heading or a footer.

    Returns the other rows, the title and those lines, and the last line above each row.
    """
    lines, cells = [line[:_LONGEST_CAPTION] for line in sheet.title.split("\n")], sheet.cells
    above = pd.Series(None, cells.index, dtype=object)
    if len(sheet.header) > 2:
        alone = cells
        for at in cells.columns[1:]:
            alone = alone[alone[at].isna() | (alone[at].astype(str).str.strip() == "")]
        above.update(alone[0].map(lambda cell: _caption(text(cell))).astype(object))
    is_row = above.isna()
    sheet = replace(sheet, cells=cells[is_row].reset_index(drop=True))
    sections = above.ffill().fillna(lines[-1])[is_row].reset_index(drop=True)
    return sheet, "\n".join([*lines, *above.dropna()]), sections


def _caption(cell: str) -> str | None:
    is_words = " " in cell and not symbols.parse(cell) and not numbers.readings(cell)
    return cell[:_LONGEST_CAPTION] if is_words else None


def _without_spare_heading(sheet: Sheet, layout: Layout) -> Sheet:
    keys = [key(heading) for heading in sheet.header]
    if layout.spare_heading and key(layout.spare_heading) in keys:
        at = keys.index(key(layout.spare_heading))
        if not sheet.cells.iloc[:, -1].map(text).any():
            header = sheet.header[:at] + sheet.header[at + 1 :]
            return replace(sheet, header=header, cells=sheet.cells.iloc[:, :-1])
    return sheet


def _with_sides_apart(sheet: Sheet, positions: dict[str, int]) -> tuple[Sheet, dict[str, int]]:
    """Split strikes such as 19.50C. The side is the kind, unless a column gives that."""
    if "strike" not in positions:
        return sheet, positions
    strikes = sheet.cells[positions["strike"]]
    if not any(re.match(_STRIKE_AND_SIDE, text(cell)) for cell in strikes.head(100)):
        return sheet, positions
    parts = strikes.astype(str).str.extract(_STRIKE_AND_SIDE)
    sheet = replace(sheet, cells=sheet.cells.copy())
    sheet.cells[positions["strike"]] = parts[0].fillna(strikes)
    if "kind" in positions or "call_bid" in positions or "call_price" in positions:
        return sheet, positions
    heading = sheet.header[positions["strike"]]
    return _with_column(sheet, heading, parts[1]), positions | {"kind": len(sheet.header)}


def _with_column(sheet: Sheet, heading: str, cells: pd.Series) -> Sheet:
    wider = pd.concat([sheet.cells, cells.rename(len(sheet.header))], axis="columns")
    return replace(sheet, header=[*sheet.header, heading], cells=wider)


def _only_options(file: ChainFile) -> ChainFile:
    """Exchanges list futures among the options."""
    table, keys = file.table, [key(heading) for heading in file.table.sheet.header]
    patterns = {keys.index(key(h)): p for h, p in file.layout.skip.items() if key(h) in keys}
    if "kind" in table:
        patterns.setdefault(table.positions["kind"], _NOT_AN_OPTION)
    if "strike" in table:  # the header again, above another expiry
        patterns[table.positions["strike"]] = re.escape(table.heading("strike"))
    skipped = np.full(len(table), False)
    for at, pattern in patterns.items():
        cells = table.sheet.cells[at].astype(str).str.strip()
        matches = cells.str.fullmatch(pattern, case=False, na=False).to_numpy(bool)
        skipped |= matches & ~matches.all()  # with nothing else, each row's status says why
    if skipped.any():
        file.notes.append(f"{skipped.sum():,} rows were left out, as not options or as repeats.")
    return file.rows(~skipped)
