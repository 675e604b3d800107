"""From a file of any format to sheets of cells."""

import contextlib
import io
import json
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Set
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from pijax._io import delimited, encodings
from pijax._io.cells import key, text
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


def read_sheet(source: Source, known: Set[str], options: ReadOptions) -> Sheet:
    """Read any format, told by the contents. `known` names are those that mark the header."""
    sheets = list(read_pieces(source, known, options, MOST_ROWS_AT_ONCE, MOST_BYTES_AT_ONCE))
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
) -> Iterator[Sheet]:
    """The same, but long text and Parquet files come as several sheets with one header."""
    if isinstance(source, pd.DataFrame):
        yield from_frame(source)
        return
    path = Path(os.path.expanduser(source))
    with path.open("rb") as opened:
        file: BinaryIO = opened if path.is_file() else io.BytesIO(_at_once(opened))
        _check_size(file.seek(0, os.SEEK_END), most_bytes, "bytes")
        for sheet in _from_file(file, path, known, options):
            _check_size(sheet.rows_in_file, most_rows, "rows")
            yield replace(sheet, file_name=path.name)


def _from_file(
    file: BinaryIO, path: Path, known: Set[str], options: ReadOptions
) -> Iterator[Sheet]:
    start = next(encodings.blocks(file), b"")
    if start.startswith(b"PAR1"):
        yield from _from_parquet(file)
    elif start.startswith(b"PK\x03\x04"):
        yield _from_workbook(file, known, options.sheet)
    elif start.startswith(_OLD_EXCEL):
        raise ValueError(f"{path.name} is an .xls or protected workbook: save it as .xlsx or CSV")
    elif start.startswith((b"\x1f\x8b", b"%PDF", b"\x89PNG")):
        raise ValueError(f"{path.name} is not a table: give a CSV, TSV, xlsx, JSON or Parquet file")
    else:
        encoding, notes = encodings.find_encoding(file, options.encoding)
        opening = start.decode(encoding, "ignore")
        if not opening.strip("\ufeff\0\x1a \t\r\n"):
            raise ValueError(f"{path.name} is empty")
        if path.suffix.lower() in (".json", ".jsonl") or _JSON_START.match(opening):
            sheets = iter([_from_json(file, encoding)])
        else:
            sheets = _from_text(file, encoding, known)
        yield from (replace(sheet, notes=notes + sheet.notes) for sheet in sheets)


def _check_size(size: int, most: int, unit: str) -> None:
    if size > most:
        raise ValueError(f"the file has more than the limit of {most:,} {unit}: split it")


def _at_once(file: BinaryIO) -> bytes:
    data = file.read(MOST_BYTES_AT_ONCE + 1)
    _check_size(len(data), MOST_BYTES_AT_ONCE, "bytes")
    return data


def _from_text(file: BinaryIO, encoding: str, known: Set[str]) -> Iterator[Sheet]:
    lines = sum(block.count(b"\n") or block.count(b"\r") for block in encodings.blocks(file))
    file.seek(0)
    with io.TextIOWrapper(file, encoding) as decoded:
        separator, grids = delimited.read_grids(decoded, known, PIECE_CELLS)
        for sheet in from_grids(grids, known):
            yield replace(sheet, separator=separator, rows_in_file=lines)


def _from_parquet(file: BinaryIO) -> Iterator[Sheet]:
    with _damage("the Parquet file is damaged", pa.ArrowException):
        parquet = pyarrow.parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
        rows = parquet.metadata.num_rows
        height = max(PIECE_CELLS // max(parquet.metadata.num_columns, 1), 1)
        batches = parquet.iter_batches(height) if rows > height else iter([parquet.read()])
    while True:
        with _damage("the Parquet file is damaged", pa.ArrowException):
            if (batch := next(batches, None)) is None:
                return
            batch.validate(full=True)
            frame = batch.to_pandas(types_mapper=_NULLABLE.get)
        yield replace(from_frame(frame), rows_in_file=rows, is_whole=rows <= height)


@contextlib.contextmanager
def _damage(message: str, *errors: type[Exception]) -> Iterator[None]:
    """A library that meets damage fails with whatever error that happens to cause."""
    usual = (AttributeError, EOFError, LookupError, OSError, OverflowError, TypeError, ValueError)
    caught: tuple[type[Exception], ...] = usual + errors
    try:
        yield
    except caught:
        raise ValueError(message) from None


def _from_workbook(file: BinaryIO, known: Set[str], wanted: str | None) -> Sheet:
    message = "the file is a damaged workbook, or a zip archive to unpack"
    errors = (zipfile.BadZipFile, zlib.error, RuntimeError, SyntaxError)
    with _damage(message, *errors), zipfile.ZipFile(file) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    _check_size(unpacked, MOST_BYTES_AT_ONCE, "bytes once unpacked")
    with _damage(message, *errors), warnings.catch_warnings():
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


def _from_json(file: BinaryIO, encoding: str) -> Sheet:
    file.seek(0)
    content = _at_once(file).decode(encoding).strip("\ufeff\0\x1a \t\r\n")
    content = re.sub(r"\A```\w*|```\Z", "", content)
    try:
        document = _json_document(content)
        if re.search(r"(?i)\\ud[89a-f]", content):  # half of an emoji, cut in two, is no text
            document = json.loads(json.dumps(document, ensure_ascii=False).encode(errors="replace"))
        return from_frame(_json_frame(document))
    except RecursionError:
        raise ValueError("the JSON is nested too deeply to be a table") from None


def _json_document(content: str) -> Any:
    """One document, or a list of those that stand a line each."""
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        with contextlib.suppress(json.JSONDecodeError):
            return [json.loads(line) for line in re.split("[\r\n]", content) if line.strip()]
        raise ValueError(f"the file is not valid JSON: {error}") from None


def _json_frame(document: Any) -> pd.DataFrame:
    """Records, rows under a header, columns, or any of those inside a wrapping object."""

    def is_list_of(kind: type, value: object) -> bool:
        return isinstance(value, list) and bool(value) and all(isinstance(v, kind) for v in value)

    if is_list_of(dict, document):
        return pd.DataFrame(document, dtype=object)
    if is_list_of(list, document):
        if len(set(map(len, document))) > 1:
            raise ValueError("the rows of the JSON differ in length")
        return pd.DataFrame(document[1:], columns=list(map(text, document[0])), dtype=object)
    if isinstance(document, dict):
        if isinstance(document.get("columns"), list) and is_list_of(list, document.get("data")):
            return _json_frame([document["columns"], *document["data"]])
        tables = {name: rows for name, rows in document.items() if is_list_of(dict, rows)}
        if set(map(key, tables)) == {"calls", "puts"}:
            return _json_frame([{"kind": k} | row for k, rows in tables.items() for row in rows])
        if len(tables) == 1:
            return _json_frame(*tables.values())
        if not tables and all(isinstance(column, list | dict) for column in document.values()):
            with _damage("the columns of the JSON differ in length or in form"):
                return pd.DataFrame(document, dtype=object)
        if not tables:
            return _json_frame([document])
    raise ValueError("the JSON does not hold one table: give a list of objects, one for each row")
