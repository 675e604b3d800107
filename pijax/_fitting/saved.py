"""A fit to a chain as a JSON file."""

import dataclasses
import datetime as dt
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from pijax._core.curve import Curve
from pijax._core.dividends import Dividends
from pijax._core.market import Market
from pijax._core.record import Record
from pijax._models.black_scholes import BlackScholes
from pijax._models.heston import Bates, Heston
from pijax._models.jump_diffusions import Kou, Merton
from pijax._models.pure_jumps import CGMY, NIG, VarianceGamma
from pijax._models.smiles import SSVI, SVISlices

_FORMAT, _VERSION = "pijax fit", 1
_MODELS = {
    model.__name__: model
    for model in (
        BlackScholes,
        Merton,
        Kou,
        VarianceGamma,
        NIG,
        CGMY,
        Heston,
        Bates,
        SSVI,
        SVISlices,
    )
}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class SavedFit:
    """What `pijax calibrate` found.

    Attributes:
        model, market: ready for `price`. Time 0 is the day of the quotes.
        date: that day, or None if the chain gave only times to expiry.
        style: the chain's exercise style, "european" or "american".
        standard_errors: a model whose fields hold each parameter's standard error.
        converged, reason: as for `Fit`.
        quotes: how many quotes were fitted.
        rms_vol_error: the root mean square of their vol errors, unweighted.
        inside_spread: the share of them whose model vol is between bid and ask; None if no quote
            had both.
        arbitrage: for SVI, the maturities that have "butterfly" and "calendar" arbitrage.
    """

    model: Any
    market: Market
    date: dt.date | None
    style: str
    standard_errors: Any
    converged: bool
    reason: str
    quotes: int
    rms_vol_error: float
    inside_spread: float | None
    arbitrage: dict[str, list[float]] | None


_PLAIN = ("converged", "reason", "quotes", "rms_vol_error", "inside_spread", "arbitrage")


def as_json(fit: SavedFit) -> str:
    market = _plain(fit.market._with(date=None))
    market |= {"date": fit.date and fit.date.isoformat(), "style": fit.style}
    found = {
        "model": type(fit.model).__name__,
        "parameters": _plain(fit.model),
        "standard_errors": _plain(fit.standard_errors),
    } | {name: getattr(fit, name) for name in _PLAIN}
    document = {"format": _FORMAT, "version": _VERSION, "market": market, "fit": found}
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def load_fit(path: str | os.PathLike[str]) -> SavedFit:
    """Read the file that `pijax calibrate --out` wrote.

    Raises:
        ValueError: if the file is not such a fit, is of another version, or has a bad value.
    """
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f"{path} is not a fit from `pijax calibrate --out`")
    if (version := document.get("version")) != _VERSION:
        raise ValueError(f"{path} has format version {version!r:.20}; this pijax reads {_VERSION}")
    try:
        return _read(dict(document["market"]), document["fit"])
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _read(market: dict[str, Any], found: dict[str, Any]) -> SavedFit:
    if found["model"] not in _MODELS:
        raise ValueError(f"its model must be one of {', '.join(_MODELS)}")
    date, style, dividends = (market.pop(name) for name in ("date", "style", "dividends"))
    model = _MODELS[found["model"]](**_with_curves(found["parameters"]))
    return SavedFit(
        model=model,
        market=Market(**_with_curves(market), dividends=dividends and Dividends(**dividends)),
        date=date and dt.date.fromisoformat(date),
        style=style,
        standard_errors=_like(model, found["standard_errors"]),
        **{name: found[name] for name in _PLAIN},
    )


def _plain(value: Any) -> Any:
    """As JSON has it, with null for a number that is not finite."""
    if isinstance(value, Record):
        return {field.name: _plain(getattr(value, field.name)) for field in value._fields()}
    return None if value is None else np.where(np.isfinite(value), value, np.array(None)).tolist()


def _with_curves(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: Curve(**it) if isinstance(it, dict) else it for name, it in fields.items()}


def _like(part: Any, plain: Any) -> Any:
    """Unchecked, since standard errors are no valid parameters."""
    if not isinstance(part, Record):
        return np.array(plain, float)
    return part._with(**{name: _like(value, plain[name]) for name, value in vars(part).items()})
