"""A model fitted to a chain, and the figures by which to judge it."""

import dataclasses
import datetime as dt
import importlib
from typing import Any

import numpy as np
import pandas as pd

from pijax._core.contract import Contract
from pijax._core.method import Method
from pijax._fitting.chain_fit import ChainFit, Tracker
from pijax._fitting.chain_models import MODELS
from pijax._fitting.host_market import HostMarket
from pijax._fitting.implied_surface import ImpliedSurface, implied_surface
from pijax._fitting.observed import Observed
from pijax._pricing.sensitivities import with_gradient


def fit_model(name: str, seen: Observed, track: Tracker) -> ChainFit:
    """`name` is one of `MODELS`."""
    fitter = importlib.import_module(f"pijax._fitting.{MODELS[name].fitter}")
    return fitter.fit(name, seen, track)


@dataclasses.dataclass(frozen=True, eq=False)
class Findings:
    """A fit, with the chain that it came from.

    Attributes:
        name: the model's, as in `MODELS`.
        quotes: the chain's rows that were fitted, in the order of `seen`.
        listed: how many rows the chain has in all.
        source, summary, date: the chain's file name, summary and date.
    """

    name: str
    seen: Observed
    fit: ChainFit
    quotes: pd.DataFrame
    listed: int
    source: str
    summary: str
    date: dt.date | None

    @property
    def rms(self) -> float:
        return float(np.sqrt(_mean(self.fit.residuals**2)))

    @property
    def inside(self) -> float | None:
        """The share of quotes inside the spread, of those that have a bid and an ask."""
        share = float(_mean(self.fit.inside))
        return None if np.isnan(share) else share

    def by_expiry(self) -> pd.DataFrame:
        """`borrow` is the zero yield that gives the forward, on top of any cash dividends."""
        seen, market = self.seen, HostMarket.of(self.fit.market)
        times = seen.each("maturity")
        columns = {
            "maturity": times,
            "quotes": [len(expiry.strike) for expiry in seen.expiries],
            "inside": _mean(self.fit.inside, axis=1),
            "rms": np.sqrt(_mean(self.fit.residuals**2, axis=1)),
            "forward": market.forward(times),
            "rate": np.interp(times, *market.rate) / times,
            "borrow": np.interp(times, *market.dividend_yield) / times,
        }
        return pd.DataFrame(columns, index=seen.each("name"))

    def worst_expiry(self) -> "pd.Series[float]":
        """Its row of `by_expiry`: the fewest inside the spread, and then the largest error."""
        return self.by_expiry().sort_values(["inside", "rms"], ascending=[True, False]).iloc[0]

    def arbitrage(self) -> dict[str, list[float]] | None:
        """The maturities that have each kind; None for a model that cannot have any."""
        if self.fit.arbitrage is None:
            return None
        times, kinds = self.seen.each("maturity"), self.fit.arbitrage._asdict()
        return {kind: times[np.asarray(found)].tolist() for kind, found in kinds.items()}

    def vegas(self, contract: Contract, method: Method | None, accuracy: str) -> pd.DataFrame:
        _, (_, in_model) = with_gradient(
            contract, self.fit.market, self.fit.model, method, accuracy
        )
        table = self.fit.vegas(in_model)
        rows = zip(table, self.seen.expiries, strict=True)
        vegas = np.concatenate([row[: len(expiry.strike)] for row, expiry in rows])
        return self.quotes[["expiry", "maturity", "strike", "kind"]].assign(vega=vegas)

    def surface(self) -> ImpliedSurface:
        return implied_surface(self.fit, self.seen)


def _mean(table: np.ndarray, axis: int | None = None) -> Any:
    """Of the numbers that are not NaN; NaN if there are none."""
    counts = np.sum(~np.isnan(table), axis=axis)
    return np.nansum(table, axis=axis) / np.where(counts > 0, counts, np.nan)
