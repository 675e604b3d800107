"""A fit's findings in words, and as tables of text."""

from typing import Any

import numpy as np
import pandas as pd

from pijax._core.curve import Curve
from pijax._fitting.findings import Findings

_BY_EXPIRY = {
    "maturity": ("years", "{:.4f}"),
    "quotes": ("quotes", "{:,}"),
    "inside": ("inside spread", "{:.1%}"),
    "rms": ("RMS vol error", "{:.3%}"),
    "forward": ("forward", "{:.6g}"),
    "rate": ("rate", "{:.2%}"),
    "borrow": ("yield", "{:.2%}"),
}


def verdict(findings: Findings) -> dict[str, str]:
    """The few facts by which to judge the fit, the gravest first."""
    fit, worst = findings.fit, findings.worst_expiry()
    share = "" if np.isnan(worst["inside"]) else f"{worst['inside']:.1%} inside the spread, "
    return {
        "arbitrage": _arbitrage(findings),
        "worst expiry": f"{worst.name}: {share}RMS vol error {100 * worst['rms']:.3f} points",
        "converged": f"{'yes' if fit.converged else 'NO'}: {fit.reason}",
        "inside spread": "no bid and ask" if findings.inside is None else f"{findings.inside:.1%}",
        "RMS vol error": f"{100 * findings.rms:.3f} points",
        "quotes": f"{len(findings.quotes):,} of {findings.listed:,}",
        "maturities": str(len(findings.seen.expiries)),
    }


def _arbitrage(findings: Findings) -> str:
    if (found := findings.arbitrage()) is None:
        return "none, by construction"
    names = {expiry.maturity: expiry.name for expiry in findings.seen.expiries}
    kinds = [
        f"{kind} at {len(times)} of {len(names)} expiries, first at {names[times[0]]}"
        for kind, times in found.items()
        if times
    ]
    return f"YES: {'; '.join(kinds)}" if kinds else "none found"


def by_expiry(findings: Findings) -> pd.DataFrame:
    table = findings.by_expiry().dropna(axis=1, how="all")
    return pd.DataFrame(
        {
            heading: table[name].map(form.format, na_action="ignore").fillna("")
            for name, (heading, form) in _BY_EXPIRY.items()
            if name in table
        }
    )


def parameters(findings: Findings) -> list[pd.DataFrame]:
    """The plain parameters, then those with a value for each maturity. A table is left out."""
    model, errors = findings.fit.model, findings.fit.standard_errors
    plain: dict[str, tuple[str, str]] = {}
    dated: dict[str, Any] = {}
    for name in model._names("number", "shared"):
        value, error = getattr(model, name), getattr(errors, name)
        if isinstance(value, Curve):
            value, error = value.values, error.values
        if np.ndim(value) == 0:
            plain[name] = f"{value:.6g}", _error(error)
        elif np.ndim(value) == 1 and name != "times":
            pairs = zip(np.asarray(value), np.asarray(error), strict=True)
            dated[name] = [f"{one:.4g} \N{PLUS-MINUS SIGN} {_error(its)}" for one, its in pairs]
    tables = (
        pd.DataFrame(plain, index=["value", "standard error"]).T,
        pd.DataFrame(dated, index=findings.seen.each("name")),
    )
    return [table for table in tables if not table.empty]


def local_vols(findings: Findings) -> pd.DataFrame:
    """Each expiry's row of a `LocalVol`, as level: vol."""
    model = findings.fit.model
    cells = np.vectorize("{:.5g}: {:.1%}".format)(model.levels, model.values)
    return pd.DataFrame(cells, findings.seen.each("name"), range(1, cells.shape[1] + 1))


def _error(error: Any) -> str:
    return f"{error:.2g}" if np.isfinite(error) else "unknown"
