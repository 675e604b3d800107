"""The text of options, turned into values. Each error names its option."""

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pijax._books import percentages, terms
from pijax._books.given import values, word
from pijax._books.pricer import BatchPricer
from pijax._chains.chain import Chain, ChainWarning, read_chain
from pijax._core.method import PRESETS
from pijax._io.cells import key, text
from pijax._io.read_options import ReadOptions
from pijax._io.table import Floats

MOST_ON_AN_AXIS = 10**7


def axis(spelled: str, option: str) -> Floats:
    """FIRST:LAST:COUNT evenly spaced, or numbers with commas between."""
    if "%" in text(spelled):
        raise ValueError(f"{option} takes prices, and not percentages")
    if ":" not in spelled:
        return np.array([percentages.number(part, option) for part in spelled.split(",")])
    parts = spelled.split(":")
    if len(parts) != 3:
        raise ValueError(f"{option} must be FIRST:LAST:COUNT, as in 50:150:101, not {spelled!r}")
    first, last, count = (percentages.number(part, option) for part in parts)
    if not count.is_integer() or not 1 <= count <= MOST_ON_AN_AXIS:
        raise ValueError(
            f"the count in {option} {spelled} must be a whole number from 1 to {MOST_ON_AN_AXIS:,}"
        )
    if count == 1 and first != last:
        raise ValueError(f"{option} {spelled} has two ends but one point: the count comes last")
    if not math.isfinite(last - first):
        raise ValueError(f"the ends of {option} {spelled} are too far apart")
    return np.linspace(first, last, int(count))


def engine(method: str | None, accuracy: str) -> BatchPricer:
    return BatchPricer(
        method=None if method is None else _method(method),
        accuracy=word(accuracy, {name: name for name in PRESETS}, "--accuracy"),
    )


def read_options(options: Mapping[str, Any]) -> ReadOptions:
    return ReadOptions(
        _assignments(options["column"] or [], "--column", "strike=Basispreis"),
        _assignments(options["unit"] or [], "--unit", "vol=percent"),
        {".": "point", ",": "comma"}.get(options["decimal"], options["decimal"]),
        options["day_first"],
        options["encoding"],
        options["sheet"],
    )


def chain(file: Path, engine: BatchPricer, options: Mapping[str, Any]) -> Chain:
    as_typed = ("date", "style", "dividends", "curve", "expiry", "underlying", "futures")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ChainWarning)  # the summary starts with these
        return read_chain(
            file,
            **{name: options[name] for name in (*as_typed, "prices_in")},
            **values(**{name: options[name] for name in ("spot", "rate", "dividend_yield")}),
            **vars(read_options(options)),
            **vars(engine),
        )


def _method(spelled: str) -> Any:
    """A method's name, then perhaps its sizes: grid:slices=200,points=801."""
    name, _, sizes = spelled.partition(":")
    name = word(name, {key(known): known for known in terms.METHODS}, "--method")
    method = terms.METHODS[name]
    allowed = list(method._names("static"))
    given = _assignments(sizes.split(",") if sizes else [], "--method", "grid:slices=200")
    for size, count in given.items():
        if size not in allowed:
            raise ValueError(f"--method {name} takes {' and '.join(allowed) or 'no sizes'}")
        if not count.isdecimal() or len(count) > 18:
            raise ValueError(f"{size} in --method must be a whole number, not {count!r}")
    return method(**{size: int(count) for size, count in given.items()})


def _assignments(items: Sequence[str], option: str, example: str) -> dict[str, str]:
    pairs = {}
    for item in items:
        name, _, value = item.partition("=")
        if not value.strip():
            raise ValueError(f"{option} needs NAME=VALUE, as in {option} {example}, not {item!r}")
        name = name.strip().lower().replace("-", "_")
        pairs["vol" if name == "implied_vol" else name] = value.strip()
    return pairs
