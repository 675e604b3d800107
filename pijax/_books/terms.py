"""From named values, be they columns or options, to the objects that pijax prices.

A value goes to whichever of the contract, the market and the model has a field of its name. The
classes and their fields are read from the public package, so a new one needs no code here.
"""

import contextlib
import dataclasses
import functools
import inspect
import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import pijax as pj
from pijax._books import columns
from pijax._core.contract import Contract
from pijax._core.method import Method
from pijax._core.model import Model
from pijax._core.record import Record
from pijax._io.cells import key, text
from pijax._io.table import Floats

Number = Callable[[str], float]

# Fields that hold a curve, several assets or other contracts, which no cell can.
_NOT_IN_A_ROW = {"atm", "weights", "models", "positions"}


def parse_list(cell: object, number: Number) -> tuple[float, ...]:
    """Numbers such as "0.25 0.5", "0.25;0.5" or "[0.25, 0.5]"."""
    spelled = _spelled(cell)
    parts = re.split(r",?[\s;|]+", spelled.strip("[]() ,;"))
    # Commas alone may separate the numbers, but one between digits, as in 0,5, may be a decimal.
    if len(parts) == 1 and not re.fullmatch(r"\d+,\d+", spelled):
        parts = parts[0].split(",")
    try:
        return tuple(map(number, filter(None, parts)))
    except ValueError:
        raise ValueError("is not a list of numbers") from None


def parse_schedule(cell: object, number: Number) -> int | tuple[float, ...]:
    """A count of equal steps ("4"), or a list of times ("0.25 0.5", "[1]")."""
    try:
        times = parse_list(cell, number)
    except ValueError:
        raise ValueError("is neither a number of steps nor a list of times") from None
    is_count = len(times) == 1 and times[0].is_integer() and _spelled(cell)[0] not in "[("
    return int(times[0]) if is_count else times


def parse_parameters(cell: object, number: Number) -> dict[str, float]:
    """A model's keywords, such as "v0=0.04 kappa=2", or the same as a JSON object."""
    spelled = re.sub(r"\s*[=:]\s*", "=", re.sub(r"[{}\"']", "", text(cell)))
    found: dict[str, float] = {}
    for pair in re.split(r"[\s,;|]+(?=[^\W\d])", spelled.strip(" ,;")):
        name, _, value = pair.partition("=")
        # Case does not matter, except between two names that differ in nothing else: m and M.
        name = name if name in PARAMETERS else _PARAMETER_NAMES.get(key(name), name)
        if name in found:
            raise ValueError(f"gives {name} twice")
        try:
            found[name] = number(value)
        except ValueError:
            raise ValueError("is not a list of NAME=NUMBER, such as v0=0.04 kappa=2") from None
    return found


def spell(value: object) -> object:
    """A list as text that reads back as the same list. Anything else is left as it is."""
    if isinstance(value, dict):
        return " ".join(f"{name}={number}" for name, number in value.items())
    return f"[{' '.join(map(str, value))}]" if isinstance(value, tuple) else value


def _spelled(cell: object) -> str:
    return str(cell.tolist()) if isinstance(cell, np.ndarray) else text(cell)


def _public(base: type[Record]) -> dict[str, type[Record]]:
    """The public subclasses, named as on a command line: BlackScholes is black-scholes."""
    return {
        re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower(): found
        for name, found in sorted(vars(pj).items())
        if inspect.isclass(found) and issubclass(found, base)
    }


def _fields(*classes: type[Record]) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for part in classes for field in part._fields()}


def _fits_a_row(part: type[Record]) -> bool:
    """Whether numbers, lists of numbers and words describe it, on one underlying."""
    fields = _fields(part)
    takes_code = any(not isinstance(fields[name].default, str) for name in part._names("static"))
    return bool(fields) and not takes_code and _NOT_IN_A_ROW.isdisjoint(fields)


def _parser(field: dataclasses.Field[Any]) -> Callable[[object, Number], Hashable]:
    if field.metadata["role"] == "static":
        return lambda cell, number: text(cell).casefold()
    return parse_schedule if field.name == "schedule" else parse_list


METHODS = _public(Method)
CONTRACTS = {name: found for name, found in _public(Contract).items() if _fits_a_row(found)}
MODELS = {
    name: found
    for name, found in _public(Model).items()
    if _fits_a_row(found) and found._names("number") == tuple(_fields(found))
}
DEFAULT_MODEL = "black-scholes"
# The name of a model that comes whole, as the `SavedFit` under "fit", and so takes no parameters.
FITTED = "fitted"
_CLASSES: dict[str, type[Record]] = MODELS | {FITTED: Model}

WORDS = {
    "kind": columns.KINDS,
    "style": {key(name): name for name in CONTRACTS} | columns.STYLES | {"b": "bermudan"},
    "model": {key(name): name for name in MODELS}
    | {"bs": DEFAULT_MODEL, "bsm": DEFAULT_MODEL, "blackscholesmerton": DEFAULT_MODEL},
}

# The market's `time` is left out: in a table, today is 0. Its dividends are two lists.
_MARKET = {"spot": True, "rate": False, "dividend_yield": False}
_DIVIDENDS = ("dividend_times", "dividend_amounts")
_OF_CONTRACTS = _fields(*CONTRACTS.values())

# Numbers can differ within one call to the pricer. Rows that differ in a choice are priced apart.
CHOICES = {
    name: _parser(field)
    for name, field in _OF_CONTRACTS.items()
    if field.metadata["role"] != "number"
} | dict.fromkeys(_DIVIDENDS, parse_list)
PARSERS: dict[str, Callable[..., Any]] = {**CHOICES, "parameters": parse_parameters}
CONTRACT_TERMS = [name for name in _OF_CONTRACTS if name not in _fields(pj.European)]
# Only vol has a column of its own, since theta, rho and delta are the names of Greeks too.
PARAMETERS = list(_fields(*MODELS.values()))
_PARAMETER_NAMES = {key(name): name for name in PARAMETERS}


@functools.cache
def keywords(style: str, model: str = DEFAULT_MODEL) -> dict[str, bool]:
    """The names that describe such an option, and whether each must be given."""
    fields = _fields(CONTRACTS[style], _CLASSES[model])
    needed = {name: _is_needed(field) for name, field in fields.items()}
    return _MARKET | dict.fromkeys((*_DIVIDENDS, "fit"), False) | needed


def parameters_of(model: str) -> list[str]:
    return list(_fields(_CLASSES[model]))


def domains(style: str, model: str) -> dict[str, Any]:
    """The values that each number may take, whatever the others are."""
    fields = _fields(CONTRACTS[style], pj.Market, _CLASSES[model]).items()
    return {name: field.metadata["domain"] for name, field in fields if "domain" in field.metadata}


def build(values: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """The contract, the market and the model. Their constructors refuse bad values."""
    values = dict(values)
    if any(lists := [values.get(name, ()) for name in _DIVIDENDS]):
        try:
            values["dividends"] = pj.Dividends(*lists)
        except ValueError as error:
            raise ValueError(f"dividend_{error}") from None

    def construct(part: type[Record]) -> Any:
        fields = _fields(part).items()
        wanted = (n for n, field in fields if n in values or field.default is dataclasses.MISSING)
        return part(**{name: values.get(name) for name in wanted})

    contract, market = construct(CONTRACTS[values["style"]]), construct(pj.Market)
    if "fit" in values:
        return contract, market, values["fit"].model
    return contract, market, construct(MODELS[values.get("model", DEFAULT_MODEL)])


def signs(kinds: ArrayLike) -> Floats:
    return np.where(np.asarray(kinds) == "call", 1.0, -1.0)


def _is_needed(field: dataclasses.Field[Any]) -> bool:
    """A number that can be None, as a floating strike is, can be left blank."""
    if field.default is not dataclasses.MISSING:
        return False
    with contextlib.suppress(ValueError):
        return field.metadata["role"] != "number" or field.metadata["read"]("", None) is not None
    return True
