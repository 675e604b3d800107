"""What a user gives for every row, as an option of a command or an argument of `price_book`.

Each error names its option.
"""

import dataclasses
import datetime as dt
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

import pijax as pj
from pijax._books import lists, maturities, percentages, term_structures, terms
from pijax._core.dated import TIME_NAMES
from pijax._core.dating import has_dates
from pijax._core.model import Model
from pijax._core.record import shape_of
from pijax._io import dates, numbers, times
from pijax._io.cells import key


@dataclasses.dataclass(frozen=True, eq=False)
class WholeModel:
    """A model that was given as an object. Unlike a saved fit, it brings no market."""

    model: Model


def values(**spelled: Any) -> dict[str, Any]:
    """The options that were given, each named as a column of a book."""
    return {name: _value(name, said) for name, said in spelled.items() if said is not None}


def today(options: Mapping[str, Any]) -> dt.datetime | None:
    if (said := options["date"]) is None:
        return None
    day = dates.date(said, "--date")
    try:
        return dt.datetime.combine(day, times.time_of_day(said) or dt.time())
    except ValueError as error:
        raise ValueError(f"--date {said!r} {error}") from None


def pricing(options: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """What the options say of contract, market and model, and notes on it for the summary."""
    now = today(options)
    now = now and now.replace(tzinfo=None)
    curves, notes = _term_structures(options, now)
    names = ("rate", "dividend_yield", *terms.CONTRACT_TERMS)
    given = values(**{name: options[name] for name in names if name not in curves})
    model = _model(options["model"], options["parameters"])
    if (vol := options["vol"]) is not None and terms.has_vol_in_currency(model.get("model")):
        given["vol"] = percentages.number(lists.as_text(vol), "--vol")
    else:
        given |= values(vol=vol)
    return given | model | curves, notes


def holds_dates(name: str, value: Any) -> bool:
    """Whether a row with this value needs today's date to be priced."""
    if name == "fit":
        return has_dates(value.model)
    parts = value if isinstance(value, tuple) else [value]
    return name in terms.TIMES and any(isinstance(part, str) for part in parts)


def word(spelled: str, meanings: Mapping[str, str], option: str) -> str:
    meaning = meanings.get(spelled) or meanings.get(key(spelled))
    if meaning is None:
        allowed = ", ".join(dict.fromkeys(meanings.values()))
        raise ValueError(f"{option} must be one of {allowed}, not {spelled!r}")
    return meaning


def _model(model: Any, parameters: Any) -> dict[str, Any]:
    """The values of --model and --parameters. The model may be a file from `pijax calibrate`."""
    is_object = isinstance(model, Model | pj.SavedFit)
    if not is_object and key(model) in ("ssvi", "volcurve", "localvol"):
        raise ValueError(
            f"fit {model} with pijax calibrate --out fit.json, then use --model fit.json"
        )
    if not is_object and not str(model).lower().endswith(".json"):
        return values(model=model, parameters=parameters)
    if parameters is not None:
        name = type(model).__name__ if is_object else model
        raise ValueError(f"--parameters does not apply to --model {name}, which has its own")
    if not isinstance(model, Model):
        return {"model": terms.FITTED, "fit": model if is_object else pj.load_fit(model)}
    if shape_of(model):
        raise ValueError("model must serve every row; give a batch as a column vol or parameters")
    return {"model": terms.FITTED, "fit": WholeModel(model)}


def _term_structures(
    options: Mapping[str, Any], today: dt.datetime | None
) -> tuple[dict[str, Any], list[str]]:
    """The values that curves and --dividends stand for, and notes on them for the summary."""
    rate, curve, income = (options[name] for name in ("rate", "curve", "dividend_yield"))
    if rate is not None and curve is not None:
        raise ValueError("give --rate or --curve, and not both")
    curves = {
        "rate": rate if isinstance(rate, pj.Curve) else curve,
        "dividend_yield": income if isinstance(income, pj.Curve) else None,
    }
    found: dict[str, Any] = {
        name: term_structures.read_curve(source, today)
        for name, source in curves.items()
        if source is not None
    }
    notes = [
        f"Prices use the whole curve; the column {name} is its zero rate to maturity."
        for name in found
    ]
    if options["dividends"] is not None:
        coming, count = term_structures.read_dividends(options["dividends"], today)
        both = np.array([coming.times, coming.amounts] if coming else [[], []]).tolist()
        found["dividend_times"], found["dividend_amounts"] = map(tuple, both)
        notes.append(f"Cash dividends: {count}.")
    return found, notes


def _value(name: str, said: Any) -> Any:
    option, spelled = "--" + name.replace("_", "-"), lists.as_text(said)
    number = functools.partial(percentages.number, name=option)
    if name in terms.PARSERS:
        try:
            return terms.PARSERS[name](spelled, number)
        except ValueError as error:
            raise ValueError(f"{option} {spelled!r} {error}") from None
    if np.ndim(said):
        raise ValueError(f"{option} takes one value for every row; make {name} a column instead")
    if name in terms.WORDS:
        return word(spelled, terms.WORDS[name], option)
    if name in TIME_NAMES and not numbers.readings(spelled):
        if (years := maturities.tenor(spelled, number)) is not None:
            return years
        if not dates.readings(spelled):
            raise ValueError(
                f"{option} must be a number of years or a tenor as 6M, or a date, not {spelled!r}"
            )
        return f"{dates.date(spelled, option)}T{times.time_of_day(spelled) or dt.time():%H:%M:%S}"
    value = number(spelled)
    if "%" in spelled and name not in percentages.OptionTable.MAY_BE_PERCENT:
        raise ValueError(f"{option} cannot be a percentage")
    if "%" not in spelled and abs(value) > percentages.LARGEST_FRACTION.get(name, np.inf):
        raise ValueError(
            f"{option} {spelled} would be {100 * value:g}%: write {value / 100:g} or {value:g}%, "
            f"or {100 * value:g}% if that is meant"
        )
    return value
