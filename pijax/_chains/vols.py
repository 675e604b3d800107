"""Implied vols and Greeks for a chain's quotes, or the reason why a quote has none."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import pijax as pj
from pijax._books.pricer import GREEKS, RESULTS, BatchPricer
from pijax._books.term_structures import zero_rates
from pijax._books.terms import build, signs
from pijax._chains import proxy_search
from pijax._fitting.forwards import CostOfCarry
from pijax._io.table import Floats
from pijax._numerics.device import is_accelerator
from pijax._pricing.compiled import tiles

_TERMS = ("strike", "maturity", "rate", "dividend_yield")
# Shorter and longer lists are priced in tiles of other sizes, each of which is compiled anew.
_LEAST_ROWS, _LEAST_ON_LATTICES, _MOST_FLAT_ROWS = 16, tiles.VECTORISED + 1, tiles.FEW
_ROUNDING = 1e-9  # of the strike: a mid this close to a bound is on it


@dataclass(frozen=True)
class Pricer:
    """Prices frames of quotes on one underlying. A curve takes the place of their rates.

    All expiries have one curve and one list of dividends, and so the same compiled code. On
    futures, each quote's underlying is its own forward, which does not grow.
    """

    spot: float
    style: str
    engine: BatchPricer
    on_futures: bool = False
    curve: pj.Curve | None = None
    dividends: pj.Dividends | None = None

    def until(self, maturity: float) -> "Pricer":
        """The same, without the dividends that come later."""
        if not self.dividends:
            return self
        times, amounts = np.asarray(self.dividends.times), np.asarray(self.dividends.amounts)
        due = times <= maturity
        return replace(
            self, dividends=pj.Dividends(times[due], amounts[due]) if due.any() else None
        )

    def cost_of_carry(self, maturities: Floats, rates: Floats) -> CostOfCarry:
        cash = self.dividends
        times, amounts = np.array([cash.times, cash.amounts] if cash else [[], []], dtype=float)
        to_each = zero_rates(self.curve, times) if self.curve and cash else rates[:, None]
        present = amounts * np.exp(-to_each * times) * (times <= maturities[:, None])
        return CostOfCarry(self.spot, maturities, rates, times, present)

    def implied_vols(self, quotes: pd.DataFrame, prices: Floats) -> Floats:
        vols = np.full(len(quotes), np.nan)
        if (costly := np.flatnonzero(self._are_costly(quotes) & (prices > 0))).size:
            vols[costly] = self._by_proxy(quotes.iloc[costly], prices[costly])
        rest = np.where(np.isnan(vols), prices, np.nan)
        searched = self._each(self.engine.implied_vols, ["vol"], quotes, "price", rest)["vol"]
        return np.where(np.isnan(vols), searched, vols)

    def greeks(self, quotes: pd.DataFrame, vols: Floats) -> dict[str, Floats]:
        function = self._at_fixed_futures if self.on_futures else self.engine.results
        return self._each(function, RESULTS, quotes, "vol", vols)

    def spots(self, quotes: pd.DataFrame) -> Floats:
        """The price of what each option delivers."""
        if self.on_futures:
            return quotes["forward"].to_numpy(float)
        return np.full(len(quotes), self.spot)

    def _are_costly(self, quotes: pd.DataFrame) -> NDArray[np.bool_]:
        """The Americans that need a lattice, unless a method or more digits are asked for."""
        is_usual = self.engine.method is None and self.engine.accuracy != "high"
        start = np.asarray(self.dividends.times)[0] if self.dividends else np.inf
        needs_lattice = quotes["maturity"].to_numpy() >= (0 if self.curve else start)
        return needs_lattice & (is_usual and self.style == "american")

    def _by_proxy(self, quotes: pd.DataFrame, prices: Floats) -> Floats:
        """The proxy is the American with a flat rate and yield, and the same forward."""
        growth = np.log(quotes["forward"].clip(lower=1e-300) / self.spot) / quotes["maturity"]
        flat_quotes = quotes.assign(dividend_yield=quotes["rate"] - growth)
        flat = replace(self, curve=None, dividends=None)

        def price(rows: NDArray[np.intp], vols: Floats) -> Floats:
            # With the longest quote, each round has the same dividends and so the same program.
            spare = max(_LEAST_ON_LATTICES - len(rows), 1)
            padded = quotes.iloc[np.append(rows, [quotes["maturity"].argmax()] * spare)]
            found = self._each(
                self.engine.prices, ["price"], padded, "vol", np.pad(vols, (0, spare), "edge")
            )
            return found["price"][: len(rows)]

        return proxy_search.search(
            prices, price, lambda rows, seen: flat.implied_vols(flat_quotes.iloc[rows], seen)
        )

    def _at_fixed_futures(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        """A future stays still when the rate moves only if its yield moves too."""
        which, how = (*GREEKS, "dividend_rho"), vars(self.engine)
        risk = pj.greeks(*build(values), which=which, **how)
        found = {name: np.asarray(getattr(risk, name)) for name in RESULTS}
        return found | {"rho": found["rho"] + np.asarray(risk.dividend_rho)}

    def _each(
        self,
        function: Callable[[Mapping[str, Any]], Mapping[str, Floats]],
        results: Sequence[str],
        quotes: pd.DataFrame,
        name: str,
        values: Floats,
    ) -> dict[str, Floats]:
        """The `results` of `function` for quotes with a positive value of `name`, else NaN."""
        columns = {term: quotes[term].to_numpy(float) for term in _TERMS}
        columns |= {name: values, "kind": signs(quotes["kind"]), "spot": self.spots(quotes)}
        is_valid = np.isfinite(list(columns.values())).all(axis=0) & (columns["spot"] > 0)
        # Options of one maturity take about the same work, so that no batch waits for a few rows.
        wanted = np.flatnonzero(is_valid & (values > 0))
        wanted = wanted[np.argsort(columns["maturity"][wanted], kind="stable")]
        found = {result: np.full(len(quotes), np.nan) for result in results}
        for rows, dividends in self._batches(wanted, columns["maturity"]):
            terms: dict[str, Any] = {term: column[rows] for term, column in columns.items()}
            terms |= {"style": self.style, "dividends": dividends}
            terms["rate"] = self.curve or terms["rate"]
            if self.on_futures:
                terms["dividend_yield"] = terms["rate"]
            priced = function(terms)
            for result in results:
                found[result][rows] = priced[result]
        return found

    def _batches(
        self, rows: NDArray[np.intp], maturities: Floats
    ) -> list[tuple[NDArray[np.intp], pj.Dividends | None]]:
        """With a flat rate, options that end before the first ex-date have a far faster method."""
        groups = [(rows, self.dividends)]
        if self.dividends and not self.curve:
            before = maturities[rows] < np.asarray(self.dividends.times)[0]
            groups = [(rows[before], None), (rows[~before], self.dividends)]
        blocks = []
        for group, dividends in groups:
            is_flat = not (dividends or self.curve)
            size = _MOST_FLAT_ROWS if is_flat and not is_accelerator() else len(rows) + 1
            blocks += [(group[at : at + size], dividends) for at in range(0, len(group), size)]
        return [(np.resize(block, max(len(block), _LEAST_ROWS)), cash) for block, cash in blocks]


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
    open_ = quotes["status"] == ""
    lower, upper = _bounds(quotes, pricer)
    prices = np.array([quotes["bid"], quotes["mid"].where(open_), quotes["ask"]], dtype=float)
    # A price outside the bounds has no vol, and would only take a place in a batch.
    prices = np.where((prices > lower) & (prices < upper), prices, np.nan)
    found = pricer.implied_vols(pd.concat([quotes] * len(prices)), prices.ravel())
    bid_vols, vols, ask_vols = found.reshape(prices.shape)
    risk = pricer.greeks(quotes, vols)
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
    quotes = quotes.assign(bid_vol=np.nan, ask_vol=np.nan)
    return quotes.assign(mid=risk.pop("price"), implied_vol=vols, status=status, **risk)


def _bounds(quotes: pd.DataFrame, pricer: Pricer) -> tuple[Floats, Floats]:
    """The least and the most that each can be worth: today, around an ex-date or at expiry."""
    sign, strike = signs(quotes["kind"]), quotes["strike"].to_numpy()
    discount = np.exp(-quotes["rate"] * quotes["maturity"]).to_numpy()
    forward = quotes["forward"].to_numpy()
    lower = discount * sign * (forward - strike)
    upper = discount * np.where(sign > 0, forward, strike)
    if pricer.style == "american":
        lower = np.maximum(lower, sign * (pricer.spots(quotes) - strike))
        upper = np.maximum(upper, np.where(sign > 0, pricer.spots(quotes), strike))
        ex_dates = np.asarray(pricer.dividends.times if pricer.dividends else [], float)
        for time in (*np.nextafter(ex_dates, 0), *ex_dates):
            times = np.minimum(time, quotes["maturity"].to_numpy())
            rates = zero_rates(pricer.curve, times) if pricer.curve else quotes["rate"].to_numpy()
            then = pricer.cost_of_carry(times, rates).forwards(quotes["dividend_yield"].to_numpy())
            lower = np.maximum(lower, np.exp(-rates * times) * sign * (then - strike))
    return lower, upper
