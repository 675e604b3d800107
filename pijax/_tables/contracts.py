"""From named values, be they columns or options, to the objects that pijax prices.

A value goes to whichever of the contract, the market and the model has a keyword of its name. So
a new contract is an entry in CONTRACTS, and one in NUMBERS or CHOICES for each new keyword.
"""

import inspect
import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

import pijax as pj
from pijax._tables import columns
from pijax._tables.cells import text
from pijax._tables.table import Floats

GREEKS = ("delta", "gamma", "vega", "theta", "rho")
RESULTS = ("price", *GREEKS)

Schedule = int | tuple[float, ...]


class Engine(TypedDict):
    """The keywords that every pricing function takes."""

    method: Any
    accuracy: Any


def parse_schedule(cell: object, number: Callable[[str], float]) -> Schedule:
    """A count of equal steps ("4"), or times ("0.25 0.5", "0.25;0.5", "[0.25, 0.5]", "[1]")."""
    spelled = str(cell.tolist()) if isinstance(cell, np.ndarray) else text(cell)
    parts = re.split(r",?[\s;|]+", spelled.strip("[]() ,;"))
    # Commas alone may separate the times, but one between digits, as in 0,5, may be a decimal.
    if len(parts) == 1 and not re.fullmatch(r"\d+,\d+", spelled):
        parts = parts[0].split(",")
    try:
        times = tuple(map(number, parts))
    except ValueError:
        raise ValueError("is neither a number of steps nor a list of times") from None
    is_count = len(times) == 1 and times[0].is_integer() and spelled[0] not in "[("
    return int(times[0]) if is_count else times


def spell(choice: object) -> str | None:
    """A choice as text that reads back as the same choice."""
    if choice is None:
        return None
    return f"[{' '.join(map(str, choice))}]" if isinstance(choice, tuple) else str(choice)


CONTRACTS: dict[str, Callable[..., Any]] = {
    "european": pj.European,
    "american": pj.American,
    "bermudan": pj.Bermudan,
}
STYLES = {style: style for style in CONTRACTS} | columns.STYLES | {"b": "bermudan"}
MODEL = pj.BlackScholes

# Numbers can differ within one call to the pricer. Rows that differ in a choice are priced apart.
NUMBERS = ("spot", "strike", "maturity", "rate", "dividend_yield", "vol")
CHOICES: dict[str, Callable[..., Hashable]] = {
    "schedule": parse_schedule,
}


def keywords(style: str) -> dict[str, bool]:
    """The names that describe an option of this style, and whether each must be given."""
    return {
        name: parameter.default is parameter.empty
        for part in (CONTRACTS[style], pj.Market, MODEL)
        for name, parameter in inspect.signature(part).parameters.items()
    }


def build(style: str, values: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """The contract, the market and the model. Their constructors refuse bad values."""

    def construct(part: Callable[..., Any]) -> Any:
        return part(**{n: values[n] for n in inspect.signature(part).parameters if n in values})

    return construct(CONTRACTS[style]), construct(pj.Market), construct(MODEL)


def results(style: str, values: Mapping[str, Any], engine: Engine) -> dict[str, Floats]:
    """The price and the Greeks, in one call."""
    risk = pj.greeks(*build(style, values), **engine)
    return {name: np.asarray(getattr(risk, name)) for name in RESULTS}


def signs(kinds: ArrayLike) -> Floats:
    return np.where(np.asarray(kinds) == "call", 1.0, -1.0)
