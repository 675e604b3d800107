"""Text with separators between its cells, read as grids of a bounded size."""

import csv
import itertools
import re
from collections.abc import Iterator, Set
from typing import TextIO

import pandas as pd

from pijax._io.sheet import MOST_COLUMNS, TITLE_ROWS, header_score

_SEPARATORS = ",;\t|"
_LONGEST_LINE = 2**20
# An open quote would swallow this last line, which is how it is found.
_END = "\0"


def read_grids(file: TextIO, known: Set[str], cells: int) -> tuple[str, Iterator[pd.DataFrame]]:
    """The separator that shows most `known` names, and grids of one width and about `cells`."""
    lines = _lines(file)
    top = list(itertools.islice(lines, TITLE_ROWS))
    rows = {separator: list(_rows(iter(top), separator)) for separator in _SEPARATORS}
    separator = max(rows, key=lambda s: max(header_score(row, known) for row in rows[s]))
    width = max(map(len, rows[separator]))
    if width > MOST_COLUMNS:
        raise ValueError(f"the table has {width:,} columns; the limit is {MOST_COLUMNS:,}")
    return separator, _grids(itertools.chain(top, lines), separator, width, cells)


def _lines(file: TextIO) -> Iterator[str]:
    """Drop what carries no data: padding, marks for DOS and Excel, and a pasted block's fence."""
    while line := file.readline(_LONGEST_LINE + 1):
        if len(line) > _LONGEST_LINE:
            raise ValueError(f"a line is longer than the limit of {_LONGEST_LINE:,} characters")
        line = line.replace("\0", "").rstrip("\x1a").lstrip("\ufeff")
        if not (line.startswith(("sep=", "```")) and re.fullmatch(r"sep=.\n|```\w*\s*", line)):
            yield line
    yield _END


def _rows(lines: Iterator[str], separator: str) -> Iterator[list[str]]:
    try:
        yield from csv.reader(lines, delimiter=separator, skipinitialspace=True)
    except csv.Error as error:
        raise ValueError(f"the file is not valid CSV; is a quote left open? ({error})") from None


def _grids(lines: Iterator[str], separator: str, width: int, cells: int) -> Iterator[pd.DataFrame]:
    """Whatever a row has beyond `width` goes into one more column."""

    def fitted(row: list[str]) -> list[str]:
        beyond = separator.join(filter(str.strip, row[width:]))
        return row[:width] + [""] * (width - len(row)) + [beyond]

    rows = _rows(lines, separator)
    height = max(cells // (width + 1), TITLE_ROWS)
    last = next(rows)
    while piece := list(itertools.islice(rows, height)):
        piece.insert(0, last)
        last = piece.pop()
        grid = [[*row, ""] if len(row) == width else fitted(row) for row in piece]
        yield pd.DataFrame(grid, dtype=str)
    if last != [_END]:
        raise ValueError("the file is not valid CSV; is a quote left open?")
