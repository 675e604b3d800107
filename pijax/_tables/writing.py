"""Results to CSV, Parquet or JSON, a block at a time, and to the file all at once or not at all."""

import codecs
import contextlib
import csv
import io
import itertools
import json
import os
import secrets
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

# A spreadsheet runs a cell that starts with one of these as a formula, unless it is just a number.
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_SIGNED_NUMBER = r"^\s*[+\-][\d.,\s]*([eE][+\-]?\d+)?%?$"


def check_destination(path: Path, suffixes: Collection[str], option: str) -> None:
    """Refuse a path that cannot be written, before the work is done."""
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{option} must end in one of {', '.join(suffixes)}, not {path.name!r}")
    if not path.parent.is_dir():
        raise ValueError(f"{option}: there is no folder {str(path.parent)!r}")
    if path.exists() and not path.is_file():
        raise ValueError(f"{option}: {str(path)!r} is not a file")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ValueError(f"{option}: no permission to write {str(path)!r}")


@contextlib.contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only if the block ends well."""
    path = path.resolve()  # write through a link, not over it
    partial = path.with_name(f".pijax-{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_table(blocks: Iterable[pd.DataFrame], file: BinaryIO, suffix: str) -> None:
    """Write blocks of rows, which share their columns, holding only one in memory."""
    tables = (pa.Table.from_pandas(block, preserve_index=False) for block in blocks)
    FORMATS[suffix.lower()](next(tables), tables, file)


def _write_parquet(first: pa.Table, rest: Iterable[pa.Table], file: BinaryIO) -> None:
    # Computed doubles never repeat, so looking for a dictionary of them is wasted time.
    words = [column.name for column in first.schema if _is_text(column.type)]
    with pyarrow.parquet.ParquetWriter(file, first.schema, use_dictionary=words) as writer:
        for table in itertools.chain([first], rest):
            writer.write_table(table)


def _write_json(first: pa.Table, rest: Iterable[pa.Table], file: BinaryIO) -> None:
    encode = json.JSONEncoder(ensure_ascii=False, default=str).encode
    file.write(b"[")
    separator = "\n"
    for table in itertools.chain([first], rest):
        for batch in table.to_batches(max_chunksize=10_000):
            file.write((separator + ",\n".join(map(encode, batch.to_pylist()))).encode())
            separator = ",\n"
    file.write(b"\n]\n")


def _write_csv(first: pa.Table, rest: Iterable[pa.Table], file: BinaryIO) -> None:
    names = pa.array(first.column_names)
    # Excel takes a file with no mark for a local code page, which matters only beyond ASCII.
    if _any_text(first, r"[^\x00-\x7f]") or not "".join(first.column_names).isascii():
        file.write(codecs.BOM_UTF8)
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(_defused(names).to_pylist())
    file.write(header.getvalue().encode())
    for table in itertools.chain([first], rest):
        columns = [_defused(c) if _is_text(c.type) else c for c in table.columns]
        # Semicolons and tabs separate cells too, in some spreadsheets.
        quoting = "needed" if _any_text(table, r'[,;"\t\r\n]') else "none"
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
        pyarrow.csv.write_csv(pa.table(columns, table.column_names), file, options)


def _defused(texts: pa.Array) -> pa.Array:
    """Put an apostrophe, a spreadsheet's own mark for text, before what would be a formula."""
    is_formula = pc.and_not(
        pc.match_substring_regex(texts, _FORMULA), pc.match_substring_regex(texts, _SIGNED_NUMBER)
    )
    return pc.if_else(is_formula, pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _any_text(table: pa.Table, pattern: str) -> bool:
    texts = (pc.unique(column) for column in table.columns if _is_text(column.type))
    return any(pc.any(pc.match_substring_regex(column, pattern)).as_py() for column in texts)


FORMATS: dict[str, Callable[[pa.Table, Iterable[pa.Table], BinaryIO], None]] = {
    ".csv": _write_csv,
    ".parquet": _write_parquet,
    ".json": _write_json,
}
