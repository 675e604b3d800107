"""Lists in one cell or one option, such as a schedule, and how they are written back."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from pijax._books.maturities import tenor
from pijax._io.cells import text

Number = Callable[[str], float]

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(T[\d:.]+)?")


def parse_list(cell: object, number: Callable[[str], Any]) -> tuple[Any, ...]:
    """Numbers such as "0.25 0.5", "0.25;0.5" or "[0.25, 0.5]"."""
    spelled = re.sub(r"(?<=-\d\d) (?=\d\d:)", "T", re.sub("[\"']", "", text(as_text(cell))))
    parts = re.split(r",?[\s;|]+", spelled.strip("[]() ,;"))
    # Commas alone may separate the numbers, but one between digits, as in 0,5, may be a decimal.
    if len(parts) == 1 and not re.fullmatch(r"\d+,\d+[A-Za-z]?", spelled):
        parts = parts[0].split(",")
    try:
        return tuple(map(number, filter(None, parts)))
    except ValueError:
        raise ValueError("is not a list of numbers") from None


def parse_times(cell: object, number: Number) -> tuple[float | str, ...]:
    """Years, tenors and ISO dates. The dates stay text, until the market's date is known."""

    def time(part: str) -> float | str:
        if _ISO_DATE.fullmatch(part):
            return part
        years = tenor(part, number)
        return number(part) if years is None else years

    try:
        return parse_list(cell, time)
    except ValueError:
        raise ValueError("is not a list of numbers, tenors or dates as YYYY-MM-DD") from None


def parse_schedule(cell: object, number: Number) -> int | tuple[float | str, ...]:
    """A count of equal steps ("4"), or a list of times ("0.25 0.5", "[1]", "3M 6M")."""
    try:
        times = parse_times(cell, number)
    except ValueError:
        raise ValueError("is neither a number of steps nor a list of times") from None
    spelled = text(as_text(cell))
    if len(times) != 1 or isinstance(times[0], str) or spelled[0] in "[(":
        return times
    if spelled[-1].isalpha():
        raise ValueError(f"may be a date or a frequency: write [{spelled}], or a number of steps")
    return int(times[0]) if times[0].is_integer() else times


def spell(value: object) -> object:
    """A list as text that reads back as the same list. Anything else is left as it is."""
    return as_text(value) if isinstance(value, dict | tuple) else value


def as_text(value: Any) -> str:
    """A Python value as it would be typed."""
    if isinstance(value, dict):
        return " ".join(f"{name}={number}" for name, number in value.items())
    if isinstance(value, list | tuple) or np.ndim(value):
        return f"[{' '.join(map(as_text, value))}]"
    return value.isoformat() if isinstance(value, dt.date) else str(value)
