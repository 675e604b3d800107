"""From a file of any format to a sheet of cells."""

import csv
import io
import itertools
import json
import os
import re
import warnings
import zipfile
from collections.abc import Set
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pijax._tables.cells import key
from pijax._tables.encodings import decode
from pijax._tables.hints import AmbiguousError, Hints
from pijax._tables.sheet import TITLE_ROWS, Sheet, from_frame, from_grid, header_score

Source = str | os.PathLike[str] | pd.DataFrame

_SEPARATORS = ",;\t|"
_JSON_START = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_sheet(source: Source, known: Set[str], hints: Hints) -> Sheet:
    """Read any format, told by the contents. `known` names are those that mark the header."""
    if isinstance(source, pd.DataFrame):
        return from_frame(source)
    path = Path(source).expanduser()
    data = path.read_bytes()
    if data.startswith(b"PAR1"):
        sheet = _from_parquet(data)
    elif data.startswith(b"PK\x03\x04"):
        sheet = _from_workbook(data, known, hints.sheet)
    elif data.startswith(_OLD_EXCEL):
        raise ValueError(f"{path.name} is an .xls or protected workbook: save it as .xlsx or CSV")
    elif data.startswith((b"\x1f\x8b", b"%PDF", b"\x89PNG")):
        raise ValueError(f"{path.name} is not a table: give a CSV, TSV, xlsx, JSON or Parquet file")
    else:
        content, notes = decode(data, hints.encoding)
        content = _without_wrapping(content)
        if not content.strip():
            raise ValueError(f"{path.name} is empty")
        is_json = path.suffix.lower() in (".json", ".jsonl") or _JSON_START.match(content)
        sheet = _from_json(content) if is_json else _from_text(content, known)
        sheet = replace(sheet, notes=notes + sheet.notes)
    return replace(sheet, file_name=path.name)


def _without_wrapping(content: str) -> str:
    """Drop what carries no data: padding, marks for DOS and Excel, and a pasted block's fence."""
    content = content.replace("\0", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    content = re.sub(r"\Asep=.\n", "", content)
    fenced = re.fullmatch(r"\s*```\w*\n(.*)```\s*", content, re.DOTALL)
    return fenced[1] if fenced else content


def _from_text(content: str, known: Set[str]) -> Sheet:
    top = list(itertools.islice(io.StringIO(content), TITLE_ROWS))

    def best_score(separator: str) -> tuple[int, int]:
        rows = csv.reader(top, delimiter=separator, skipinitialspace=True)
        return max(header_score(row, known) for row in rows)

    try:
        separator = max(_SEPARATORS, key=best_score)
        # Naming enough columns for the longest line lets titles and rows differ in length.
        width = 1 + max(line.count(separator) for line in io.StringIO(content))
        width = max(width, *map(len, csv.reader(top, delimiter=separator)))
        grid = pd.read_csv(
            io.StringIO(content),
            sep=separator,
            names=range(width),
            dtype=str,
            na_filter=False,
            skipinitialspace=True,
        )
    except (csv.Error, pd.errors.ParserError) as error:
        raise ValueError(f"the file is not valid CSV; is a quote left open? ({error})") from None
    return replace(from_grid(grid, known), separator=separator)


def _from_workbook(data: bytes, known: Set[str], wanted: str | None) -> Sheet:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
            grids = pd.read_excel(
                io.BytesIO(data),
                sheet_name=None,
                header=None,
                dtype=object,
                na_filter=False,
                engine="openpyxl",
            )
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError, ValueError):
        raise ValueError("the file is a damaged workbook, or a zip archive to unpack") from None
    sheets = {name: from_grid(grid, known) for name, grid in grids.items() if not grid.empty}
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


def _from_parquet(data: bytes) -> Sheet:
    try:
        return from_frame(pd.read_parquet(io.BytesIO(data)))
    except (OSError, ValueError) as error:
        raise ValueError(f"the Parquet file is damaged: {error}") from None


def _from_json(content: str) -> Sheet:
    try:
        document = json.loads(content)
    except json.JSONDecodeError as error:
        try:
            document = [json.loads(line) for line in content.split("\n") if line.strip()]
        except json.JSONDecodeError:
            raise ValueError(f"the file is not valid JSON: {error}") from None
    return from_frame(_json_frame(document))


def _json_frame(document: Any) -> pd.DataFrame:
    """Records, rows under a header, columns, or any of those inside a wrapping object."""

    def is_list_of(kind: type, value: object) -> bool:
        return isinstance(value, list) and bool(value) and all(isinstance(v, kind) for v in value)

    if is_list_of(dict, document):
        return pd.DataFrame(document, dtype=object)
    if is_list_of(list, document):
        return pd.DataFrame(document[1:], columns=document[0], dtype=object)
    if isinstance(document, dict):
        if "columns" in document and is_list_of(list, document.get("data")):
            return _json_frame([document["columns"], *document["data"]])
        tables = {name: rows for name, rows in document.items() if is_list_of(dict, rows)}
        if set(map(key, tables)) == {"calls", "puts"}:
            return _json_frame([{"kind": k} | row for k, rows in tables.items() for row in rows])
        if len(tables) == 1:
            return _json_frame(*tables.values())
        if not tables and all(isinstance(column, list | dict) for column in document.values()):
            return pd.DataFrame(document, dtype=object)
        if not tables:
            return _json_frame([document])
    raise ValueError("the JSON does not hold one table: give a list of objects, one for each row")
