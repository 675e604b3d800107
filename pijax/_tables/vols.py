"""Implied vols and Greeks for a chain's quotes, or the reason why a quote has none."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import pijax as pj
from pijax._tables import contracts
from pijax._tables.batches import in_batches
from pijax._tables.contracts import GREEKS, Engine, signs
from pijax._tables.table import Floats

_TERMS = ("strike", "maturity", "rate", "dividend_yield")
_ROUNDING = 1e-9  # of the strike: a mid this close to a bound is on it


@dataclass(frozen=True)
class Pricer:
    """Prices frames of quotes on one underlying."""

    spot: float
    style: str
    engine: Engine

    def implied_vols(self, quotes: pd.DataFrame, prices: Floats) -> Floats:
        def invert(values: dict[str, Floats]) -> dict[str, Any]:
            contract, market, _ = contracts.build(self.style, values)
            return {"vol": pj.implied_vol(values["price"], contract, market, **self.engine)}

        return self._where(prices > 0, invert, quotes, price=prices)["vol"]

    def european_prices(self, quotes: pd.DataFrame, vols: Floats) -> Floats:
        def price(values: dict[str, Floats]) -> dict[str, Any]:
            return {"price": pj.price(*contracts.build("european", values))}

        return self._where(vols > 0, price, quotes, vol=vols)["price"]

    def greeks(self, quotes: pd.DataFrame, vols: Floats) -> dict[str, Floats]:
        results = partial(contracts.results, self.style, engine=self.engine)
        return self._where(vols > 0, results, quotes, vol=vols)

    def _where(
        self,
        wanted: NDArray[np.bool_],
        function: Callable[[dict[str, Floats]], Mapping[str, Any]],
        quotes: pd.DataFrame,
        **given: Floats,
    ) -> dict[str, Floats]:
        """`function` of the wanted quotes, and NaN for the others, which get harmless numbers."""
        columns = {name: quotes[name].to_numpy(float) for name in _TERMS}
        columns |= {"kind": signs(quotes["kind"]), "spot": np.full(len(quotes), self.spot)}
        columns |= {"vol": np.ones(len(quotes))}
        columns |= {name: np.where(wanted, values, 1) for name, values in given.items()}
        results = in_batches(function, columns)
        return {name: np.where(wanted, values, np.nan) for name, values in results.items()}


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
    """The least and the most that each option can be worth, with exercise today or at expiry."""
    sign, strike = signs(quotes["kind"]), quotes["strike"].to_numpy()
    discount = np.exp(-quotes["rate"] * quotes["maturity"]).to_numpy()
    forward = quotes["forward"].to_numpy()
    lower = discount * sign * (forward - strike)
    upper = discount * np.where(sign > 0, forward, strike)
    if pricer.style == "american":
        lower = np.maximum(lower, sign * (pricer.spot - strike))
        upper = np.maximum(upper, np.where(sign > 0, pricer.spot, strike))
    return lower, upper
