"""Implied vols and Greeks for a chain's quotes, or the reason why a quote has none."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import pijax as pj
from pijax._books.batches import in_batches
from pijax._books.pricer import GREEKS, RESULTS, BatchPricer
from pijax._books.term_structures import zero_rates
from pijax._books.terms import signs
from pijax._fitting.forwards import CostOfCarry
from pijax._io.table import Floats

_TERMS = ("strike", "maturity", "rate", "dividend_yield")
_ROUNDING = 1e-9  # of the strike: a mid this close to a bound is on it


@dataclass(frozen=True)
class Pricer:
    """Prices frames of quotes on one underlying. A curve takes the place of their rates.

    All expiries share the curve and the dividends, and so share their compiled code.
    """

    spot: float
    style: str
    engine: BatchPricer
    curve: pj.Curve | None = None
    dividends: pj.Dividends | None = None

    def cost_of_carry(self, maturities: Floats, rates: Floats) -> CostOfCarry:
        cash = self.dividends
        times, amounts = np.array([cash.times, cash.amounts] if cash else [[], []], dtype=float)
        to_each = zero_rates(self.curve, times) if self.curve and cash else rates[:, None]
        present = amounts * np.exp(-to_each * times) * (times <= maturities[:, None])
        return CostOfCarry(self.spot, maturities, rates, times, present)

    def implied_vols(self, quotes: pd.DataFrame, prices: Floats) -> Floats:
        return self._each(self.engine.implied_vols, ["vol"], quotes, "price", prices)["vol"]

    def european_prices(self, quotes: pd.DataFrame, vols: Floats) -> Floats:
        european = replace(self, style="european")
        prices = replace(self.engine, method=None).prices
        return european._each(prices, ["price"], quotes, "vol", vols)["price"]

    def greeks(self, quotes: pd.DataFrame, vols: Floats) -> dict[str, Floats]:
        return self._each(self.engine.results, RESULTS, quotes, "vol", vols)

    def _each(
        self,
        function: Callable[[Mapping[str, Any]], Mapping[str, Floats]],
        results: Sequence[str],
        quotes: pd.DataFrame,
        name: str,
        values: Floats,
    ) -> dict[str, Floats]:
        """The `results` of `function` for quotes with a positive value of `name`, else NaN."""
        common: dict[str, Any] = {"style": self.style, "dividends": self.dividends}
        common |= {"rate": self.curve} if self.curve else {}
        columns = {term: quotes[term].to_numpy(float) for term in _TERMS} | {name: values}
        wanted = (values > 0) & np.isfinite(list(columns.values())).all(axis=0)
        columns |= {"kind": signs(quotes["kind"]), "spot": np.full(len(quotes), self.spot)}
        found = {result: np.full(len(quotes), np.nan) for result in results}
        if wanted.any():
            columns = {term: column[wanted] for term, column in columns.items()}
            for result, column in in_batches(lambda rows: function(rows | common), columns).items():
                found[result][wanted] = column
        return found


def screen(quotes: pd.DataFrame) -> pd.Series:
    """The status of each quote that can have no vol whatever the forward. "" for the others."""
    has_market = ((quotes["mid"] > 0) & ~(quotes["bid"] <= 0) & ~(quotes["ask"] <= 0)) | (
        quotes["implied_vol"] > 0
    )
    return quotes["status"].case_when(
        [
            (quotes["status"] != "", quotes["status"]),
            (quotes["maturity"] <= 0, "expired"),
            (~has_market, "no market"),
            (quotes["bid"] > quotes["ask"], "crossed"),
        ]
    )


def from_prices(quotes: pd.DataFrame, pricer: Pricer) -> pd.DataFrame:
    """Add bid, mid and ask vols, the Greeks at the mid's, and the final status."""
    bid_vols, vols, ask_vols = (
        pricer.implied_vols(quotes, quotes[name].to_numpy(float)) for name in ("bid", "mid", "ask")
    )
    open_ = quotes["status"] == ""
    vols = np.where(open_, vols, np.nan)
    risk = pricer.greeks(quotes, vols)
    lower, upper = _bounds(quotes, pricer)
    slack = _ROUNDING * quotes["strike"]
    status = quotes["status"].case_when(
        [
            (~open_, quotes["status"]),
            (np.isfinite(vols), "ok"),
            (quotes["mid"] <= lower + slack, "under the exercise value"),
            (quotes["mid"] >= upper - slack, "over the upper bound"),
            (open_, "no unique vol"),
        ]
    )
    greeks = {name: risk[name] for name in GREEKS}
    return quotes.assign(
        bid_vol=bid_vols, implied_vol=vols, ask_vol=ask_vols, status=status, **greeks
    )


def from_vols(quotes: pd.DataFrame, pricer: Pricer) -> pd.DataFrame:
    """Add the price and the Greeks at each quoted vol. With no kind, take the cheaper option."""
    out_of_the_money = np.where(quotes["strike"] < quotes["forward"], "put", "call")
    quotes = quotes.assign(kind=quotes["kind"].where(quotes["kind"] != "", out_of_the_money))
    vols = np.where(quotes["status"] == "", quotes["implied_vol"], np.nan)
    risk = pricer.greeks(quotes, vols)
    status = quotes["status"].replace("", "ok")
    return quotes.assign(mid=risk.pop("price"), implied_vol=vols, status=status, **risk)


def _bounds(quotes: pd.DataFrame, pricer: Pricer) -> tuple[Floats, Floats]:
    """The least and the most that each can be worth: today, around an ex-date or at expiry."""
    sign, strike = signs(quotes["kind"]), quotes["strike"].to_numpy()
    discount = np.exp(-quotes["rate"] * quotes["maturity"]).to_numpy()
    forward = quotes["forward"].to_numpy()
    lower = discount * sign * (forward - strike)
    upper = discount * np.where(sign > 0, forward, strike)
    if pricer.style == "american":
        lower = np.maximum(lower, sign * (pricer.spot - strike))
        upper = np.maximum(upper, np.where(sign > 0, pricer.spot, strike))
        ex_dates = np.asarray(pricer.dividends.times if pricer.dividends else [], float)
        for time in (*np.nextafter(ex_dates, 0), *ex_dates):
            times = np.minimum(time, quotes["maturity"].to_numpy())
            rates = zero_rates(pricer.curve, times) if pricer.curve else quotes["rate"].to_numpy()
            then = pricer.cost_of_carry(times, rates).forwards(quotes["dividend_yield"].to_numpy())
            lower = np.maximum(lower, np.exp(-rates * times) * sign * (then - strike))
    return lower, upper
