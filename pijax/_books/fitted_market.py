"""A saved fit as the model of a book or a surface, and its market as their default."""

import datetime as dt
from typing import Any

import numpy as np

from pijax._books.term_structures import zero_rates
from pijax._core.curve import Curve
from pijax._fitting.saved import SavedFit
from pijax._io.table import Floats


def market_values(fit: SavedFit, maturity: Floats, today: dt.date | None) -> dict[str, Any]:
    """Rates are flat to each maturity, as they were when the chain's vols were found."""
    market, values = fit.market, dict[str, Any](spot=float(fit.market.spot))
    for name, level in (("rate", market.rate), ("dividend_yield", market.dividend_yield)):
        values[name] = zero_rates(level, maturity) if isinstance(level, Curve) else float(level)
    if market.dividends is not None:
        elapsed = (today - fit.date).days / 365 if today and fit.date else 0
        times, amounts = np.asarray(market.dividends.times) - elapsed, market.dividends.amounts
        values["dividend_times"] = tuple(times[times > 0].tolist())
        values["dividend_amounts"] = tuple(np.asarray(amounts)[times > 0].tolist())
    return values
