"""Calls and puts of one strike and expiry, from which put-call parity gives forwards and rates."""

import numpy as np
import pandas as pd

from pijax._fitting.forwards import Pairs

# A lone price has no spread to weigh it by. This fraction of call + put favours strikes near the
# money, whose last trades are the most recent.
_NOISE_WITHOUT_SPREAD = 0.02
_LEAST_NOISE = 1e-6  # of call + put, for a bid that equals its ask
_SANE = (1e-30, 1e30)  # a price or a strike outside these would overflow the weights of a fit
_FITTED_PUTS, _MOST_STEPS_BEYOND = 5, 2


def find_pairs(quotes: pd.DataFrame) -> tuple[Pairs, bool]:
    """The pairs among quotes that have a `series`, and whether their puts are extrapolated.

    Of repeated quotes, the narrowest is taken.
    """
    is_sane = quotes["mid"].between(*_SANE) & quotes["strike"].between(*_SANE)
    quoted = quotes[(quotes["status"] == "") & is_sane]
    quoted = quoted.assign(half_spread=(quoted["ask"] - quoted["bid"]) / 2)
    quoted = quoted.sort_values("half_spread", ascending=False, kind="stable")
    calls, puts = (
        quoted[quoted["kind"] == kind]
        .drop_duplicates(["series", "strike"], keep="last")
        .sort_values(["series", "strike"])
        for kind in ("call", "put")
    )
    both = calls.merge(puts, on=["series", "strike"], suffixes=("", "_put"))
    if is_extrapolated := both.empty:
        both = calls.merge(
            _one_strike_on(puts, calls), on=["series", "strike"], suffixes=("", "_put")
        )
    size = both["mid"] + both["mid_put"]
    spread = (both["half_spread"] ** 2 + both["half_spread_put"] ** 2) ** 0.5
    noise = spread.fillna(_NOISE_WITHOUT_SPREAD * size).clip(lower=_LEAST_NOISE * size)
    fields = both["series"], both["strike"], both["mid"], both["mid_put"], noise
    return Pairs._make(field.to_numpy() for field in fields), is_extrapolated


def _one_strike_on(puts: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
    """For a chain of only the quotes out of the money: the put at the strike of the first call.

    Its log price is extrapolated along a parabola through the last few puts.
    """
    extended = []
    first_calls = calls.groupby("series")["strike"].min()
    for series, last in puts.groupby("series").tail(_FITTED_PUTS).groupby("series"):
        strikes, target = last["strike"].to_numpy(), first_calls.get(series, np.nan)
        if len(last) < _FITTED_PUTS:
            continue
        steps = (strikes - target) / np.diff(strikes).mean()
        if -_MOST_STEPS_BEYOND <= steps[-1] < 0:
            mid = np.exp(np.polyfit(steps, np.log(last["mid"]), 2)[-1])
            extended.append(last.tail(1).assign(strike=target, mid=mid))
    return pd.concat([puts.head(0), *extended])
