"""A fit to a chain as users hold it, and as a JSON file."""

import dataclasses
import datetime as dt
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pijax._core.contract import Contract
from pijax._core.curve import Curve
from pijax._core.dividends import Dividends
from pijax._core.inputs import POSITIVE
from pijax._core.market import Market
from pijax._core.method import Method
from pijax._core.record import Record
from pijax._fitting.chain_models import MODELS

if TYPE_CHECKING:
    import pandas as pd

    from pijax._fitting.findings import Findings

_FORMAT, _VERSION = "pijax fit", 1
_MODELS = {row.kind.__name__: row.kind for row in MODELS.values()}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class SavedFit:
    """What `Chain.fit` or `pijax calibrate` found.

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
        arbitrage: for SVI, the maturities that have "butterfly" and "calendar" arbitrage. It is
            None for a model that cannot have any.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"maturity": 1, "strike": [80, 100, 120], "vol": [0.26, 0.2, 0.18]})
    >>> fit = pj.read_chain(table, spot=100, rate=0.0).fit("local-vol")
    >>> print(f"{pj.black_vol(80, 1, fit.market, fit.model):.3f}")
    0.260
    >>> vegas = fit.vegas(pj.European(100, 1, "call"))
    >>> print(f"{vegas.vega[1]:.0f} of {vegas.vega.sum():.0f}")
    40 of 40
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
    _findings: "Findings | None" = dataclasses.field(default=None, repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model and its market as JSON, for `load_fit` and for `--model`."""
        _write(Path(path), (".json",), lambda: as_json(self))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page about the fit, which runs no script and loads nothing."""
        from pijax._report.page import page

        findings = self._with_quotes("report")
        _write(Path(path), (".html", ".htm"), lambda: page(findings))

    def vegas(
        self, contract: Contract, method: Method | None = None, accuracy: str = "standard"
    ) -> "pd.DataFrame":
        """The derivative of a contract's price in the vol of each quote that was fitted.

        The model is refitted as a quote moves, by implicit differentiation. Forwards and spreads
        are held still.

        Args:
            contract: anything that `price` takes under this model. Of a batch, the total counts.
            method, accuracy: as for `price`.

        Returns:
            The quotes' `expiry`, `maturity`, `strike` and `kind`, with `vega` per 1.00 of vol.
            Its index is that of `chain.quotes`.
        """
        return self._with_quotes("vegas").vegas(contract, method, accuracy)

    def _with_quotes(self, wanted: str) -> "Findings":
        if self._findings is None:
            raise ValueError(
                f"{wanted} needs the quotes, which a fit's file does not hold: "
                "use the fit that read_chain(...).fit() returns"
            )
        return self._findings


def saved_fit(findings: "Findings") -> SavedFit:
    fit = findings.fit
    return SavedFit(
        model=fit.model,
        market=fit.market,
        date=findings.date,
        style="american" if findings.seen.american else "european",
        standard_errors=fit.standard_errors,
        converged=fit.converged,
        reason=fit.reason,
        quotes=len(findings.quotes),
        rms_vol_error=findings.rms,
        inside_spread=findings.inside,
        arbitrage=findings.arbitrage(),
        _findings=findings,
    )


def _write(path: Path, suffixes: tuple[str, ...], text: Callable[[], str]) -> None:
    # This loads pandas, which `import pijax` does not.
    from pijax._io import writing

    writing.check_destination(path, suffixes, "path")
    content = text().encode(errors="replace")
    with writing.atomically(path) as file:
        file.write(content)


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
    if fit.market.date is not None:
        document["time_zero"] = str(fit.market.date)
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def load_fit(path: str | os.PathLike[str]) -> SavedFit:
    """Read the file that `SavedFit.save` or `pijax calibrate --out` wrote.

    Raises:
        ValueError: if the file is not such a fit, is of another version, or has a bad value.

    >>> import pandas as pd, pathlib, tempfile
    >>> table = pd.DataFrame({"maturity": 1, "strike": [80, 100, 120], "vol": [0.26, 0.2, 0.18]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pj.read_chain(table, spot=100, rate=0.0).fit().save(pathlib.Path(folder, "fit.json"))
    ...     print(pj.load_fit(pathlib.Path(folder, "fit.json")).quotes)
    3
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
        return _read(dict(document["market"]), document["fit"], document.get("time_zero"))
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it has no {error}") from None
    except (AttributeError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def _read(market: dict[str, Any], found: dict[str, Any], time_zero: str | None) -> SavedFit:
    if found["model"] not in _MODELS:
        raise ValueError(f"its model must be one of {', '.join(_MODELS)}")
    date, style, dividends = (market.pop(name) for name in ("date", "style", "dividends"))
    model = _MODELS[found["model"]](**_with_curves(found["parameters"]))
    POSITIVE.read("spot", market["spot"])
    return SavedFit(
        model=model,
        market=Market(
            **_with_curves(market), dividends=dividends and Dividends(**dividends), date=time_zero
        ),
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
