"""Results to CSV, Parquet or JSON, a block at a time, and to the file all at once or not at all."""

import codecs
import contextlib
import csv
import io
import itertools
import json
import os
import re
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

MOST_PARTS = 10**5  # readers join parts in the order of their names, so all have five digits
_PART = re.compile(r"part-[0-9]{5}\.parquet")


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


def check_parts_destination(folder: Path) -> None:
    """A folder of parts is replaced whole, so it must hold nothing else."""
    name, parent = repr(str(folder)), folder.resolve().parent
    if folder.suffix.lower() in FORMATS.keys() - {".parquet"} or folder.is_file():
        raise ValueError(
            f"with --processes, --out is a folder of Parquet parts, not a file: {name}"
        )
    if not parent.is_dir():
        raise ValueError(f"--out: there is no folder {str(folder.parent)!r}")
    if not all(os.access(path, os.W_OK) for path in (parent, folder) if path.exists()):
        raise ValueError(f"--out: no permission to write {name}")
    if os.path.ismount(folder.resolve()):
        raise ValueError(f"--out: {name} is a mount point, so name a folder inside it")
    for path in folder.iterdir() if folder.exists() else ():
        if not (_PART.fullmatch(path.name) and path.is_file()):
            raise ValueError(f"--out: {name} holds {path.name!r}, which would be lost")


def write_part(blocks: Iterator[pd.DataFrame], folder: Path, number: int) -> None:
    """No rows make no file, since an empty column has no type to match the other parts'."""
    if (first := next(blocks, None)) is not None:
        with atomically(folder / f"part-{number:05}.parquet") as file:
            write_table(itertools.chain([first], blocks), file, ".parquet")


def replace_parts(partial: Path, folder: Path) -> None:
    """Put `partial` in the place of `folder`, which never holds a mixture of the two."""
    check_parts_destination(folder)  # something may have been put there during the run
    earlier = partial.with_suffix(".earlier")
    try:
        if folder.exists():
            shutil.copymode(folder, partial)
            folder.rename(earlier)
        partial.rename(folder)
    finally:
        if earlier.exists() and not folder.exists():
            earlier.rename(folder)
    shutil.rmtree(earlier, ignore_errors=True)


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
