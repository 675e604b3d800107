"""A saved fit as the model of a book or a surface, and its market as their default."""

import dataclasses
import datetime as dt
from typing import Any

import numpy as np

import pijax as pj
from pijax._books.maturities import DAYS_A_YEAR
from pijax._books.term_structures import zero_rates
from pijax._io.table import Floats


def from_fit(fit: pj.SavedFit, maturity: Floats, today: dt.date | None) -> dict[str, Any]:
    """The market's values, and under "fit" the fit as it stands today."""
    elapsed = (today.toordinal() - fit.date.toordinal()) / DAYS_A_YEAR if today and fit.date else 0
    market, values = fit.market, dict[str, Any](spot=float(fit.market.spot))
    is_local = isinstance(fit.model, pj.LocalVol)
    for name, level in (("rate", market.rate), ("dividend_yield", market.dividend_yield)):
        if not isinstance(level, pj.Curve):
            values[name] = float(level)
        elif is_local:  # it gives the quotes back only along the forwards that it was fitted on
            values[name] = _later_curve(level, elapsed)
        else:  # flat to each maturity, as the rates were when the chain's vols were found
            values[name] = zero_rates(level, maturity)
    if market.dividends is not None:
        times, amounts = np.asarray(market.dividends.times) - elapsed, market.dividends.amounts
        values["dividend_times"] = tuple(times[times > 0].tolist())
        values["dividend_amounts"] = tuple(np.asarray(amounts)[times > 0].tolist())
    if is_local and elapsed:
        fit = dataclasses.replace(fit, model=_later_table(fit.model, elapsed))
    return values | {"fit": fit}


def _later_curve(curve: pj.Curve, elapsed: float) -> pj.Curve:
    """With the same forward rates on the same days."""
    if not elapsed:
        return curve
    knots = np.asarray(curve.times, float)
    ends = np.append(elapsed, knots[knots > elapsed] if knots[-1] > elapsed else elapsed + 1)
    totals = ends * zero_rates(curve, ends)
    return pj.Curve(ends[1:] - elapsed, (totals[1:] - totals[0]) / (ends[1:] - elapsed))


def _later_table(model: pj.LocalVol, elapsed: float) -> pj.LocalVol:
    """With the same local vols on the same days. The last row holds for ever."""
    times, levels = np.asarray(model.times) - elapsed, np.asarray(model.levels)
    first = int(np.sum(times[:-1] <= 0))
    return pj.LocalVol(
        times[first:].clip(min=0),
        levels[first:] if levels.ndim == 2 else levels,
        np.asarray(model.values)[first:],
    )
