"""JSON as a document of bounded depth, and the usual ways in which one holds a flat table."""

import contextlib
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from pijax._io.cells import key, text
from pijax._io.limits import check_size, damage
from pijax._io.sheet import MOST_COLUMNS

MOST_DEPTH = 32
MOST_CELLS = 10**8  # records that differ in their fields make a table far larger than their file


def parse(content: str) -> Any:
    """The document in the text, which may have been pasted with its fence."""
    content = re.sub(r"\A```\w*|```\Z", "", content.strip("\ufeff\0\x1a \t\r\n"))
    too_deep = ValueError(f"the JSON is nested too deeply: the limit is {MOST_DEPTH} levels")
    try:
        document = _document(content)
    except RecursionError:
        raise too_deep from None
    level = [document]
    for _ in range(MOST_DEPTH):
        inside = (node.values() if isinstance(node, dict) else node for node in _containers(level))
        level = _containers(child for children in inside for child in children)
    if level:
        raise too_deep
    if re.search(r"(?i)\\ud[89a-f]", content):  # half of an emoji, cut in two, is no text
        return json.loads(json.dumps(document, ensure_ascii=False).encode(errors="replace"))
    return document


def frame_of(records: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    rows, names = [], set[str]()
    for record in records:
        rows.append(record)
        names.update(record)
        check_size(len(names), MOST_COLUMNS, "columns")
        check_size(len(names) * len(rows), MOST_CELLS, "cells")
    return pd.DataFrame(rows, dtype=object)


def _containers(nodes: Iterable[Any]) -> list[Any]:
    return [node for node in nodes if isinstance(node, list | dict)]


def _document(content: str) -> Any:
    """One document, or a list of those that stand a line each."""
    try:
        return json.loads(content)
    except json.JSONDecodeError as error:
        with contextlib.suppress(json.JSONDecodeError):
            return [json.loads(line) for line in re.split("[\r\n]", content) if line.strip()]
        raise ValueError(f"the file is not valid JSON: {error}") from None


def flat_table(document: Any) -> pd.DataFrame:
    """Records, rows under a header, columns, or any of those inside a wrapping object."""

    def is_list_of(kind: type, value: object) -> bool:
        return isinstance(value, list) and bool(value) and all(isinstance(v, kind) for v in value)

    if is_list_of(dict, document):
        return frame_of(document)
    if is_list_of(list, document):
        if len(set(map(len, document))) > 1:
            raise ValueError("the rows of the JSON differ in length")
        return pd.DataFrame(document[1:], columns=list(map(text, document[0])), dtype=object)
    if isinstance(document, dict):
        if isinstance(document.get("columns"), list) and is_list_of(list, document.get("data")):
            return flat_table([document["columns"], *document["data"]])
        tables = {name: rows for name, rows in document.items() if is_list_of(dict, rows)}
        if set(map(key, tables)) == {"calls", "puts"}:
            return flat_table([{"kind": k} | row for k, rows in tables.items() for row in rows])
        if len(tables) == 1:
            return flat_table(*tables.values())
        if not tables and all(isinstance(column, list | dict) for column in document.values()):
            with damage("the columns of the JSON differ in length or in form"):
                return pd.DataFrame(document, dtype=object)
        if not tables:
            return flat_table([document])
    raise ValueError("the JSON does not hold one table: give a list of objects, one for each row")
