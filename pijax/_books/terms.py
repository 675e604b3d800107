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
from pijax._books.lists import Number, parse_list, parse_schedule, parse_times
from pijax._core.contract import Contract
from pijax._core.dated import TIME_NAMES
from pijax._core.inputs import POSITIVE, PRICE
from pijax._core.method import Method
from pijax._core.model import Model
from pijax._core.record import Record
from pijax._core.review import has_lognormal_vol
from pijax._io.cells import key, text
from pijax._io.table import Floats
from pijax._pricing.request import prepare

# Fields that hold a curve, several assets or other contracts, which no cell can.
_NOT_IN_A_ROW = {"atm", "weights", "models", "positions"}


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
} | {"dividend_times": parse_times, "dividend_amounts": parse_list}
TIMES = [name for name in _OF_CONTRACTS if name in TIME_NAMES] + ["dividend_times"]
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
    return _MARKET | dict.fromkeys((*_DIVIDENDS, "fit", "date"), False) | needed


def parameters_of(model: str) -> list[str]:
    return list(_fields(_CLASSES[model]))


def has_vol_in_currency(model: str | None) -> bool:
    """Whether the model's `vol` scales with the price, as Bachelier's and CEV's do."""
    return model in MODELS and not has_lognormal_vol(MODELS[model])


def domains(values: Mapping[str, Any]) -> dict[str, Any]:
    """What each number may be under this contract and model, whatever the others are."""
    model: Any = type(values["fit"].model) if "fit" in values else MODELS[values["model"]]
    fields = _fields(CONTRACTS[values["style"]], pj.Market, model).items()
    found = {name: field.metadata["domain"] for name, field in fields if "domain" in field.metadata}
    is_signed = model._allows_negative_prices or hasattr(model, "_price_shift")
    prices = PRICE if is_signed else POSITIVE
    return {name: prices if domain is PRICE else domain for name, domain in found.items()}


def check(values: Mapping[str, Any]) -> None:
    """Raise what pricing these values would, without the pricing."""
    prepare(*build(values))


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
