"""How objects and results print: as the call that makes them, and in a notebook as a table."""

import dataclasses
import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from pijax._core.dated import Dated
from pijax._core.indexes import common_index
from pijax._core.inputs import is_concrete
from pijax._core.review import named_numbers

_WIDTH = 100
_MOST_ENTRIES = 10
_MOST_ROWS = 12


def show(value: Any, name: str = "") -> str:
    """A field on one line. A long array shows its ends and its shape."""
    if isinstance(value, tuple):
        return f"({', '.join(map(show, value))})"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key!r}: {show(part)}' for key, part in value.items())}}}"
    if isinstance(value, int) and not isinstance(value, bool):
        return str(int(value))
    if not _is_array(value):
        return repr(value)
    if not isinstance(value, Dated) and not jax.numpy.issubdtype(_dtype(value), np.number):
        return "..."  # a random key
    if np.size(value) <= _MOST_ENTRIES:
        return _nested(_texts(value, name, quoted=True))
    ends = np.unravel_index([0, 1, np.size(value) - 1], np.shape(value))
    picked = value[ends] if isinstance(value, Dated) else np.asarray(value)[ends]
    first, second, last = _texts(picked, name, quoted=True)
    return f"[{first}, {second}, ..., {last}] ({' x '.join(map(str, np.shape(value)))})"


def as_call(thing: Any, fields: Mapping[str, Any]) -> str:
    """On one line if it fits, and else with a line for each field."""
    needed = {f.name for f in dataclasses.fields(thing) if f.default is dataclasses.MISSING}
    given = {name: value for name, value in fields.items() if value is not None or name in needed}
    shown = [f"{name}={show(value, name)}" for name, value in given.items()]
    return bracketed(f"{type(thing).__name__}(", shown, ")")


def bracketed(opening: str, items: Sequence[str], closing: str) -> str:
    line = opening + ", ".join(items) + closing
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    lines = (f"    {line}" for item in items for line in f"{item},".splitlines())
    return "\n".join([opening, *lines, closing])


def record_table(record: Any) -> str | None:
    """A batch has a row for each option, and a curve one for each knot."""
    fields = {field.name: getattr(record, field.name) for field in record._fields()}
    per_option = record._names("number")
    if not per_option and any(np.ndim(a) != 1 for a in fields.values() if _is_array(a)):
        return None
    index = common_index(named_numbers(record))
    return as_table(record, fields, index, shared=record._names("shared") if per_option else ())


def as_table(
    thing: Any, fields: Mapping[str, Any], index: Any = None, shared: Sequence[str] = ()
) -> str | None:
    """HTML with a row for each option of a batch, or None where the plain form says it as well."""
    given = {name: value for name, value in fields.items() if value is not None}
    columns = {
        name: value for name, value in given.items() if _is_array(value) and name not in shared
    }
    try:
        shape = np.broadcast_shapes(*map(np.shape, columns.values()))
    except ValueError:
        return None
    size = int(np.prod(shape))
    if not shape or not size:
        return None

    def row(at: int) -> list[str]:
        place = np.unravel_index(at, shape)
        labels = [str(i) for i in place]
        if index is not None and len(index) == shape[-1]:
            labels[-1] = str(index[place[-1]])
        cells = (_texts(_entry(value, shape, place), name) for name, value in columns.items())
        return [", ".join(labels), *map(str, cells)]

    others = {name: value for name, value in given.items() if name not in columns}
    caption = ", ".join([type(thing).__name__, *(f"{n}={show(v)}" for n, v in others.items())])
    rows = [["..."] * (len(columns) + 1) if at is None else row(at) for at in ends_of(size)]
    return html_table(f"{caption} ({' x '.join(map(str, shape))})", ["", *columns], rows)


def ends_of(size: int) -> list[int | None]:
    """The rows to show, with None where some are left out."""
    half = _MOST_ROWS // 2
    return [*range(size)] if size <= _MOST_ROWS else [*range(half), None, *range(size - half, size)]


def html_table(caption: str, header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return (
        f"<table><caption>{html.escape(caption)}</caption>"
        f"<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    )


def _is_array(value: Any) -> bool:
    numbers = value.day if isinstance(value, Dated) else value
    return isinstance(numbers, float | np.ndarray | np.generic | jax.Array) and is_concrete(numbers)


def _dtype(value: Any) -> Any:
    return getattr(value, "dtype", float)


def _entry(value: Any, shape: tuple[int, ...], place: tuple[Any, ...]) -> Any:
    return jax.tree.map(lambda array: np.broadcast_to(array, shape)[place], value)


def _texts(value: Any, name: str, quoted: bool = False) -> np.ndarray:
    if isinstance(value, Dated):
        texts, is_word = value.spelled(), np.asarray(value.day) > 0
    else:
        values = np.asarray(value)
        digits = "%.7g" if values.dtype == np.float32 else "%.8g"
        is_word = (np.abs(values) == 1) & (name == "kind")
        texts = np.where(is_word, np.where(values > 0, "call", "put"), np.char.mod(digits, values))
    return np.where(is_word & quoted, np.char.mod("'%s'", texts), texts)


def _nested(texts: np.ndarray) -> str:
    return f"[{', '.join(map(_nested, texts))}]" if np.ndim(texts) else str(texts)
