"""The one `Market` that gives every expiry of a chain its discount factor and its forward:

    F(T) = e^(R(T) - Q(T)) (S - sum over the ex-dates t up to T of cash e^(Q(t) - R(t))),

where R and Q are the rate and the yield integrated from today. Without cash, Q follows at once.
"""

import datetime as dt

import numpy as np
import pandas as pd

from pijax._books.term_structures import zero_rates
from pijax._core.curve import Curve
from pijax._core.dividends import Dividends
from pijax._core.market import Market

_PASSES = 50  # each shrinks the error by about the fraction of the spot that is paid out


def market_of(
    quotes: pd.DataFrame,
    spot: float,
    curve: Curve | None,
    dividends: Dividends | None,
    moment: dt.date | None,
) -> Market:
    expiries = quotes[quotes["forward"] > 0].groupby("maturity")[["rate", "forward"]].median()
    if expiries.empty:
        raise ValueError("the chain has no market, as no quote has a forward: see each status")
    times, rates, forwards = (np.asarray(a, float) for a in expiries.reset_index().to_numpy().T)
    curve = curve or Curve(times, rates)
    paid = rates * times - np.log(forwards / spot)
    if dividends:
        ex_dates, cash = np.asarray(dividends.times, float), np.asarray(dividends.amounts, float)
        present = (
            cash * np.exp(-zero_rates(curve, ex_dates) * ex_dates) * (ex_dates <= times[:, None])
        )
        for _ in range(_PASSES):
            due = present @ np.exp(np.interp(ex_dates, np.append(0, times), np.append(0, paid)))
            paid = rates * times - np.log(forwards / (spot - due))
    return Market(spot, curve, Curve(times, paid / times), dividends, date=moment)
