"""From a chain to the quotes that are fitted, and from their fit to figures and words."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from pijax._books.terms import signs
from pijax._chains.chain import Chain
from pijax._core.curve import Curve
from pijax._core.dividends import Dividends
from pijax._core.market import Market
from pijax._fitting.chain_fit import ChainFit, Observed
from pijax._fitting.saved import SavedFit
from pijax._models.smiles import SVISlices


def fitted_quotes(chain: Chain) -> pd.DataFrame:
    """Those with a vol that are out of the money, where the spread in vol is the narrower."""
    quotes = chain.quotes[chain.quotes["status"] == "ok"]
    if quotes.empty:
        raise ValueError("no quote has an implied vol, so there is nothing to fit: see pijax chain")
    outside = (quotes["kind"] == "call") == (quotes["strike"] >= quotes["forward"])
    # A file of calls alone, or of puts, has nothing else on one side of the forward.
    one_kind = quotes.groupby("maturity")["kind"].transform("nunique") == 1
    unopposed = ~outside.groupby(quotes["maturity"]).transform("any")
    return quotes[outside | one_kind | unopposed].sort_values(["maturity", "strike"])


def observe(quotes: pd.DataFrame, chain: Chain) -> Observed:
    series = quotes.groupby("maturity")
    table = quotes.assign(place=series.cumcount(), kind=signs(quotes["kind"]))
    table = table.set_index(["maturity", "place"])
    grid = {name: table[name].astype(float).unstack() for name in _GRIDDED}
    return Observed(
        spot=chain.spot,
        american=chain.style == "american",
        maturity=grid["strike"].index.to_numpy(float),
        rate=series["rate"].median().to_numpy(float),
        forward=series["forward"].median().to_numpy(float),
        kind=grid["kind"].ffill(axis=1).to_numpy(),
        strike=grid["strike"].ffill(axis=1).to_numpy(),
        bid=grid["bid_vol"].to_numpy(),
        mid=grid["implied_vol"].to_numpy(),
        ask=grid["ask_vol"].to_numpy(),
    )


_GRIDDED = ("kind", "strike", "bid_vol", "implied_vol", "ask_vol")


@dataclasses.dataclass(frozen=True)
class Findings:
    """`name` is the model's on the command line, and `quotes` are the rows behind `seen`."""

    name: str
    chain: Chain
    quotes: pd.DataFrame
    seen: Observed
    fit: ChainFit

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.nanmean(self.fit.residuals**2)))

    @property
    def inside(self) -> float | None:
        seen, vols = self.seen, self.seen.mid + self.fit.residuals
        two_sided = ~np.isnan(seen.bid + seen.ask)
        inside = (vols >= seen.bid) & (vols <= seen.ask)
        return float(inside[two_sided].mean()) if two_sided.any() else None

    @property
    def expiries(self) -> list[str]:
        """A name for each maturity. Roots that settle at different hours share a date."""
        firsts = self.quotes.drop_duplicates("maturity")
        several = self.quotes["root"].nunique() > 1
        return [
            (expiry if isinstance(expiry, str) else f"{maturity:.4g} years")
            + (f" {root}" if several else "")
            for expiry, maturity, root in firsts[["expiry", "maturity", "root"]].to_numpy()
        ]

    def saved(self, dividends: Dividends | None) -> SavedFit:
        times, fit = self.seen.maturity, self.fit
        income = self.quotes.groupby("maturity")["dividend_yield"].median()
        anywhere = fit.arbitrage[0]._asdict() if fit.arbitrage is not None else {}
        return SavedFit(
            model=fit.model,
            market=Market(
                self.chain.spot, Curve(times, self.seen.rate), Curve(times, income), dividends
            ),
            date=self.chain.date,
            style=self.chain.style,
            standard_errors=fit.standard_errors,
            converged=fit.converged,
            reason=fit.reason,
            quotes=len(self.quotes),
            rms_vol_error=self.rms,
            inside_spread=self.inside,
            arbitrage={kind: times[found].tolist() for kind, found in anywhere.items()} or None,
        )

    def verdict(self) -> dict[str, str]:
        """The few facts by which to judge the fit."""
        facts = {
            "converged": f"{'yes' if self.fit.converged else 'NO'}: {self.fit.reason}",
            "quotes": f"{len(self.quotes):,} of {len(self.chain.quotes):,}",
            "maturities": str(len(self.seen.maturity)),
            "RMS vol error": f"{100 * self.rms:.3f} points",
            "inside spread": "no bid and ask" if self.inside is None else f"{self.inside:.1%}",
        }
        if self.fit.arbitrage is not None:
            for kind, anywhere, quoted in zip(
                ("butterfly", "calendar"), *self.fit.arbitrage, strict=True
            ):
                found = (
                    f"at {anywhere.sum()} of {len(anywhere)}; within the quotes, at {quoted.sum()}"
                )
                facts[f"{kind} arbitrage"] = found if anywhere.any() else "none"
        elif self.name == "ssvi":
            facts["arbitrage"] = "none, by construction"
        return facts

    def notes(self) -> list[str]:
        if not self.seen.has_exercise_gap(self.name):
            return []
        return [
            "The quotes and the residuals are American implied vols. The model's curves are its "
            "European ones, which differ a little."
        ]

    def parameters(self) -> list[pd.DataFrame]:
        """Tables of text: the plain parameters, then those with a value for each maturity."""
        model, errors = self.fit.model, self.fit.standard_errors
        plain: dict[str, tuple[str, str]] = {}
        dated: dict[str, Any] = {}
        for name in model._names("number", "shared"):
            value, error = getattr(model, name), getattr(errors, name)
            if isinstance(value, Curve):
                value, error = value.values, error.values
            if np.ndim(value) == 0:
                plain[name] = f"{value:.6g}", _error(error)
            elif not (isinstance(model, SVISlices) and name == "times"):
                pairs = zip(np.asarray(value), np.asarray(error), strict=True)
                dated[name] = [
                    f"{value:.4g} \N{PLUS-MINUS SIGN} {_error(error)}" for value, error in pairs
                ]
        tables = (
            pd.DataFrame(plain, index=["value", "standard error"]).T,
            pd.DataFrame(dated, index=self.expiries),
        )
        return [table for table in tables if not table.empty]


def _error(error: Any) -> str:
    return f"{error:.2g}" if np.isfinite(error) else "unknown"
