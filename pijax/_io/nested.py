"""A table of the records in JSON of any nesting, as a web service returns it.

    {"spot": 9, "calls": {"2026-03-20": [{"strike": 8, "quote": {"bid": 1}}]}}

gives a row with `strike`, `quote.bid`, `parent.spot`, `key 1` ("calls"), `key 2` ("2026-03-20")
and `path`. A record is an object in a list, or under a key that is data and not a field's name.
Records at the same path form a group, and the table is the group with the most known cells.
"""

import functools
from collections import ChainMap, defaultdict
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

import pandas as pd

from pijax._io.cells import key
from pijax._io.json_tables import frame_of

PARENT, KEY, PATH = "parent.", "key ", "path"
_LEAST_KNOWN = 2
_ANY = "*"  # in a path, a key that is data

_Path = tuple[str, ...]


class _Record(NamedTuple):
    fields: dict[str, Any]
    above: ChainMap[str, Any]
    keys: tuple[str, ...]


def find_records(document: Any, known: Set[str], labels: Set[str]) -> pd.DataFrame | None:
    """None if no records have `known` names. `labels` are the words that are data as keys."""
    groups = _Walk(known, labels).groups_in(document)
    names = {path: _known_in(records, known) for path, records in groups.items()}
    best = max(groups, key=lambda path: len(names[path]) * len(groups[path]), default=None)
    if best is None or len(names[best]) < _LEAST_KNOWN:
        return None
    # Records like the best are kept wherever they are: to drop half a table is the worse error.
    alike = [
        path
        for path in groups
        if 2 * len(names[path] & names[best]) > len(names[best])
        and (path == best or not (path[: len(best)] == best or best[: len(path)] == path))
    ]
    return frame_of(_row(record, path) for path in alike for record in groups[path])


def _known_in(records: list[_Record], known: Set[str]) -> set[str]:
    fields = {name for record in records for name in record.fields}
    return {key(name.rpartition(".")[2]) for name in fields} & known


def _row(record: _Record, path: _Path) -> Mapping[str, Any]:
    keys = {f"{KEY}{depth}": value for depth, value in enumerate(record.keys, start=1)}
    above = {PARENT + name: value for name, value in record.above.items()}
    place = {PATH: ".".join(path)} if any(path) else {}
    return record.fields | {
        name: value for name, value in (above | keys | place).items() if name not in record.fields
    }


class _Walk:
    def __init__(self, known: Set[str], labels: Set[str]) -> None:
        self.is_known = functools.cache(lambda name: key(name) in known)
        self.is_label = functools.cache(lambda name: key(name) in labels)
        self.groups: dict[_Path, list[_Record]] = defaultdict(list)

    def groups_in(self, document: Any) -> dict[_Path, list[_Record]]:
        self._visit(document, (), ChainMap(), ())
        return self.groups

    def _visit(self, node: Any, path: _Path, above: ChainMap[str, Any], keys: _Path) -> None:
        if isinstance(node, list):
            for item in node:
                self._visit(item, (*path, ""), above, keys)
        elif isinstance(node, dict):
            record = _Record({}, above, keys)
            self._add_fields(node, "", path, record)
            if record.fields:
                self.groups[path].append(record)

    def _add_fields(self, node: dict[str, Any], prefix: str, path: _Path, record: _Record) -> None:
        """Objects inside a record are part of it. Lists and keyed data hold further records."""
        above = record.above.new_child(record.fields)
        is_map = all(_looks_like_data(*item) for item in node.items())
        for name, value in node.items():
            if not isinstance(value, list | dict):
                record.fields[prefix + name] = value
            elif is_map or self.is_label(name):
                self._visit(value, (*path, _ANY), above, (*record.keys, name))
            elif isinstance(value, dict):
                self._add_fields(value, f"{prefix}{name}.", (*path, name), record)
            else:
                self._visit(value, (*path, name), above, record.keys)
        for row in self._rows_of_columns(node):
            self.groups[(*path, "")].append(_Record(row, above, record.keys))

    def _rows_of_columns(self, node: dict[str, Any]) -> list[dict[str, Any]]:
        """Some services give a list for each field, all of one length."""
        lists = {name: value for name, value in node.items() if isinstance(value, list)}
        named = [value for name, value in lists.items() if self.is_known(name)]
        if len(named) <= _LEAST_KNOWN or len(set(map(len, named))) > 1:
            return []
        columns = {name: value for name, value in lists.items() if len(value) == len(named[0])}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _looks_like_data(name: str, value: Any) -> bool:
    """A date, a number or a code in capitals, with records under it."""
    return isinstance(value, list | dict) and (name[:1].isdigit() or name.isupper())
