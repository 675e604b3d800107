"""The text of options, turned into values. Each error names its option."""

import datetime as dt
import functools
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pijax._books import maturities, percentages, term_structures, terms
from pijax._books.pricer import BatchPricer
from pijax._chains.chain import Chain, ChainWarning, read_chain
from pijax._core.method import PRESETS
from pijax._fitting.saved import load_fit
from pijax._io import dates, numbers
from pijax._io.cells import key, text
from pijax._io.read_options import ReadOptions
from pijax._io.table import Floats

MOST_ON_AN_AXIS = 10**7


def values(**spelled: str | None) -> dict[str, Any]:
    """The options that were given, each named as a column of a book."""
    return {name: _value(name, said) for name, said in spelled.items() if said is not None}


def today(options: Mapping[str, Any]) -> dt.date | None:
    return None if options["date"] is None else dates.date(options["date"], "--date")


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
        accuracy=_word(accuracy, {name: name for name in PRESETS}, "--accuracy"),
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


def pricing(options: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """What the options say of contract, market and model, and notes on it for the summary."""
    names = ("rate", "dividend_yield", "vol", *terms.CONTRACT_TERMS)
    given = values(**{name: options[name] for name in names})
    given |= _model(options["model"], options["parameters"])
    dated, notes = _dated(options["rate"], options["curve"], options["dividends"], today(options))
    return given | dated, notes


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


def _model(name: str | None, parameters: str | None) -> dict[str, Any]:
    """The values of --model and --parameters. The model may be a file from `pijax calibrate`."""
    if name is not None and key(name) in ("ssvi", "volcurve"):
        raise ValueError(
            f"fit {name} with pijax calibrate --out fit.json, then use --model fit.json"
        )
    if name is None or not name.lower().endswith(".json"):
        return values(model=name, parameters=parameters)
    if parameters is not None:
        raise ValueError(f"--parameters does not apply to --model {name}, which has its own")
    return {"model": terms.FITTED, "fit": load_fit(name)}


def _dated(
    rate: str | None, curve: str | None, dividends: str | None, today: dt.date | None
) -> tuple[dict[str, Any], list[str]]:
    """The values that --curve and --dividends stand for, and notes on them for the summary."""
    found: dict[str, Any] = {}
    notes = []
    if curve is not None:
        if rate is not None:
            raise ValueError("give --rate or --curve, and not both")
        found["rate"] = term_structures.read_curve(curve, today)
        notes.append("Prices use the whole curve; the column rate is its zero rate to maturity.")
    if dividends is not None:
        coming, count = term_structures.read_dividends(dividends, today)
        lists = np.array([coming.times, coming.amounts] if coming else [[], []]).tolist()
        found["dividend_times"], found["dividend_amounts"] = map(tuple, lists)
        notes.append(f"Cash dividends: {count}.")
    return found, notes


def _value(name: str, spelled: str) -> Any:
    option = "--" + name.replace("_", "-")
    number = functools.partial(percentages.number, name=option)
    if name in terms.WORDS:
        return _word(spelled, terms.WORDS[name], option)
    if name in terms.PARSERS:
        try:
            return terms.PARSERS[name](spelled, number)
        except ValueError as error:
            raise ValueError(f"{option} {spelled!r} {error}") from None
    if name == "maturity" and (years := maturities.tenor(spelled, number)) is not None:
        return years
    if name == "maturity" and not numbers.readings(spelled):
        raise ValueError(f"{option} must be a number of years or a tenor as 6M, not {spelled!r}")
    value = number(spelled)
    if "%" in spelled and name not in percentages.LARGEST_FRACTION:
        raise ValueError(f"{option} cannot be a percentage")
    if "%" not in spelled and abs(value) > percentages.LARGEST_FRACTION.get(name, np.inf):
        raise ValueError(
            f"{option} {spelled} would be {100 * value:g}%: write {value / 100:g} or {value:g}%, "
            f"or {100 * value:g}% if that is meant"
        )
    return value


def _word(spelled: str, meanings: Mapping[str, str], option: str) -> str:
    meaning = meanings.get(spelled) or meanings.get(key(spelled))
    if meaning is None:
        allowed = ", ".join(dict.fromkeys(meanings.values()))
        raise ValueError(f"{option} must be one of {allowed}, not {spelled!r}")
    return meaning


def _method(spelled: str) -> Any:
    """A method's name, then perhaps its sizes: grid:slices=200,points=801."""
    name, _, sizes = spelled.partition(":")
    name = _word(name, {key(known): known for known in terms.METHODS}, "--method")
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
