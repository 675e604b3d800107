"""From a file of any format to sheets of cells."""

import io
import os
import re
import warnings
from collections.abc import Iterator, Set
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from pijax._io import archives, delimited, encodings, json_tables, nested
from pijax._io.limits import check_size, damage
from pijax._io.read_options import AmbiguousError, ReadOptions
from pijax._io.sheet import Sheet, from_frame, from_grids, header_score

Source = str | os.PathLike[str] | pd.DataFrame

MOST_ROWS = 10**9
MOST_BYTES = 2**39
PIECE_CELLS = 2**20
# For what is held in memory at once: a chain, a workbook, JSON, and whatever comes down a pipe.
MOST_ROWS_AT_ONCE = 2 * 10**6
MOST_BYTES_AT_ONCE = 2**29

_JSON_START = re.compile(r'\ufeff?\s*(```\w*\s+)?(\{\s*["}]|\[\s*[\[{\]])')
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# With these, a column has the same type in the pieces that have gaps and in those that have none.
_NULLABLE = {pa.bool_(): pd.BooleanDtype()} | {
    pa.type_for_alias(name.lower()): pd.api.types.pandas_dtype(name)
    for bits in (8, 16, 32, 64)
    for name in (f"Int{bits}", f"UInt{bits}")
}


def read_sheet(
    source: Source, known: Set[str], options: ReadOptions, labels: Set[str] | None = None
) -> Sheet:
    """Read any format, told by the contents. `known` names are those that mark the header.

    With `labels`, as `nested.find_records` takes them, JSON of any nesting is flattened.
    """
    sheets = list(
        read_pieces(source, known, options, MOST_ROWS_AT_ONCE, MOST_BYTES_AT_ONCE, labels)
    )
    widest = max(sheets, key=lambda sheet: len(sheet.header))
    cells = pd.concat([sheet.cells for sheet in sheets], ignore_index=True)
    notes = list(dict.fromkeys(note for sheet in sheets for note in sheet.notes))
    cells = cells.fillna("") if widest.separator else cells
    return replace(widest, cells=cells, notes=notes, is_whole=True)


def read_pieces(
    source: Source,
    known: Set[str],
    options: ReadOptions,
    most_rows: int = MOST_ROWS,
    most_bytes: int = MOST_BYTES,
    labels: Set[str] | None = None,
) -> Iterator[Sheet]:
    """The same, but long text and Parquet files come as several sheets with one header."""
    if isinstance(source, pd.DataFrame):
        _refuse_sheet(options, "a DataFrame")
        yield from_frame(source)
        return
    path = Path(os.path.expanduser(source))
    with path.open("rb") as opened:
        file: BinaryIO = opened if path.is_file() else io.BytesIO(_at_once(opened))
        check_size(file.seek(0, os.SEEK_END), most_bytes, "bytes")
        name = path.name
        if archives.is_archive(file, MOST_BYTES_AT_ONCE):
            file, name, sheet_name = archives.unpack(file, name, options.sheet, MOST_BYTES_AT_ONCE)
            options = replace(options, sheet=sheet_name)
            if archives.is_archive(file, MOST_BYTES_AT_ONCE):
                raise ValueError(f"{path.name} holds another archive: unpack it")
        for sheet in _from_file(file, name, known, options, labels):
            check_size(sheet.rows_in_file, most_rows, "rows")
            yield replace(sheet, file_name=name)


def _from_file(
    file: BinaryIO, name: str, known: Set[str], options: ReadOptions, labels: Set[str] | None
) -> Iterator[Sheet]:
    start = next(encodings.blocks(file), b"")
    if start.startswith(archives.ZIP):
        yield _from_workbook(file, known, options.sheet)
        return
    if start.startswith(_OLD_EXCEL):
        raise ValueError(f"{name} is an .xls or protected workbook: save it as .xlsx or CSV")
    if start.startswith((b"%PDF", b"\x89PNG")) or start[257:262] == b"ustar":
        raise ValueError(f"{name} is not a table: give a CSV, TSV, xlsx, JSON or Parquet file")
    _refuse_sheet(options, name)
    if start.startswith(b"PAR1"):
        yield from _from_parquet(file)
        return
    encoding, notes = encodings.find_encoding(file, options.encoding)
    opening = start.decode(encoding, "ignore")
    if not opening.strip("\ufeff\0\x1a \t\r\n"):
        raise ValueError(f"{name} is empty")
    if name.lower().endswith((".json", ".jsonl")) or _JSON_START.match(opening):
        sheets = iter([_from_json(file, encoding, known, labels)])
    else:
        sheets = _from_text(file, encoding, known)
    yield from (replace(sheet, notes=notes + sheet.notes) for sheet in sheets)


def _refuse_sheet(options: ReadOptions, name: str) -> None:
    if options.sheet is not None:
        raise ValueError(f"--sheet is for a workbook or an archive, and {name} has no sheets")


def _at_once(file: BinaryIO) -> bytes:
    data = file.read(MOST_BYTES_AT_ONCE + 1)
    check_size(len(data), MOST_BYTES_AT_ONCE, "bytes")
    return data


def _from_text(file: BinaryIO, encoding: str, known: Set[str]) -> Iterator[Sheet]:
    lines = sum(block.count(b"\n") or block.count(b"\r") for block in encodings.blocks(file))
    file.seek(0)
    with io.TextIOWrapper(file, encoding) as decoded:
        separator, grids = delimited.read_grids(decoded, known, PIECE_CELLS)
        for sheet in from_grids(grids, known):
            yield replace(sheet, separator=separator, rows_in_file=lines)


def _from_parquet(file: BinaryIO) -> Iterator[Sheet]:
    with damage("the Parquet file is damaged", pa.ArrowException):
        parquet = pyarrow.parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
        rows = parquet.metadata.num_rows
        height = max(PIECE_CELLS // max(parquet.metadata.num_columns, 1), 1)
        batches = parquet.iter_batches(height) if rows > height else iter([parquet.read()])
    while True:
        with damage("the Parquet file is damaged", pa.ArrowException):
            if (batch := next(batches, None)) is None:
                return
            batch.validate(full=True)
            frame = batch.to_pandas(types_mapper=_NULLABLE.get)
        yield replace(from_frame(frame), rows_in_file=rows, is_whole=rows <= height)


def _from_workbook(file: BinaryIO, known: Set[str], wanted: str | None) -> Sheet:
    errors = (*archives.ZIP_ERRORS, SyntaxError)
    with damage("the file is a damaged workbook", *errors), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
        grids = pd.read_excel(
            file, sheet_name=None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    sheets = {
        name: next(from_grids(iter([grid]), known))
        for name, grid in grids.items()
        if not grid.empty
    }
    if not sheets:
        raise ValueError("the workbook is empty")
    if wanted is not None:
        if wanted not in sheets:
            raise ValueError(f"--sheet must be one of {list(sheets)}, not {wanted!r}")
        return sheets[wanted]
    scores = {name: header_score(sheet.header, known)[0] for name, sheet in sheets.items()}
    likely = [name for name, score in scores.items() if 2 * score >= max(scores.values())]
    if len(likely) > 1:
        raise AmbiguousError(f"the workbook has several tables, {likely}: choose one with --sheet")
    return sheets[likely[0]]


def _from_json(file: BinaryIO, encoding: str, known: Set[str], labels: Set[str] | None) -> Sheet:
    file.seek(0)
    document = json_tables.parse(_at_once(file).decode(encoding))
    found = None if labels is None else nested.find_records(document, known, labels)
    return from_frame(json_tables.flat_table(document) if found is None else found)
