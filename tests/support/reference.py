"""The figures in `tests/data`, as batches that each cost one compilation."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import pijax as pj

DATA = Path(__file__).parents[1] / "data"
GREEKS = ("delta", "gamma", "vega", "theta", "rho")
# The worst error on a strike of 100 that each preset promises.
FLAT_AMERICAN = {"fast": 5e-3, "standard": 1e-4, "high": 1e-6}
GENERAL = {"fast": 1e-2, "standard": 5e-4, "high": 2e-5}
AMERICAN_WITH_JUMPS = {"fast": 2e-2, "standard": 2e-3, "high": 5e-4}

_NUMBERS = ("strike", "maturity", "lower", "upper", "rebate", "extreme", "start")
_CHOICES = ("pays", "knock", "average", "paid", "exercise")
_LISTS = ("schedule", "past_fixings", "dividend_times", "dividend_amounts")


class Batch(NamedTuple):
    rows: pd.DataFrame
    contract: object
    market: pj.Market
    model: object

    @property
    def option(self):
        return self[1:]

    def worst_error(self, prices):
        """On a strike of 100. It includes the reference's own error."""
        errors = np.abs(np.asarray(prices) - self.rows.price.to_numpy())
        return np.max(errors * 100 / self.rows.strike.to_numpy())

    def excess(self, prices, allowance):
        """The errors, as shares of what the preset and the reference's own error allow."""
        rows = self.rows
        size = rows.get("strike", rows.spot).fillna(rows.spot)
        size = size.mask(rows.source.str.contains("edge case"), np.maximum(size, rows.spot))
        size = size.mask(rows.contract == "ForwardStart", size * rows.spot)
        size = size.mask((rows.contract == "Touch") | (rows.get("pays", "") == "cash"), 1) / 100
        allowed = (allowance * size + self.rows.tolerance).to_numpy()
        return np.abs(np.asarray(prices) - self.rows.price.to_numpy()) / allowed

    def greek_excess(self, greeks):
        """Likewise for each Greek: 0.1% of its size, or of a tenth of its size at the money."""
        rows, contract = self.rows, self.contract
        european = pj.European(contract.strike, contract.maturity, contract.kind)
        market = self.market.replace(spot=contract.strike, dividends=None)
        at_the_money = pj.greeks(european, market, self.model)

        def excess(name):
            size = np.maximum(rows[name].abs(), np.abs(getattr(at_the_money, name)) / 10)
            error = (rows[name] - np.asarray(getattr(greeks, name))).abs()
            error = error.where(np.isfinite(getattr(greeks, name)), np.inf)
            return (
                error / (1e-3 * size + rows.get(f"{name}_tolerance", rows.get("greek_tolerance")))
            ).max()

        return {name: excess(name) for name in GREEKS if name in rows and rows[name].notna().any()}


def read(name, query=None):
    rows = pd.read_csv(DATA / f"{name}.csv", dtype=dict.fromkeys(_LISTS, str))
    return rows if query is None else rows.query(query)


def batches(name, query=None):
    rows = read(name, query)
    form = rows.filter(["contract", "model", *_CHOICES, *_LISTS]).fillna("")
    form = form.join(rows.filter(_NUMBERS).isna())
    return [batch(group) for _, group in rows.groupby([form[name] for name in form], sort=False)]


def batch(rows):
    rows = rows.reset_index(drop=True)
    first = rows.iloc[0].dropna()
    terms = {name: rows[name] for name in _NUMBERS if name in first}
    terms |= {name: first[name] for name in _CHOICES if name in first}
    lists = {name: [float(x) for x in first[name].split()] for name in _LISTS if name in first}
    if "schedule" in lists:
        whole = first.schedule.isdigit()
        terms["schedule"] = int(first.schedule) if whole else lists["schedule"]
    if "past_fixings" in lists:
        terms["past_fixings"] = lists["past_fixings"]
    if first.contract != "Touch":
        terms = {"strike": None} | terms | {"kind": list(rows.kind)}
    dividends = None
    if "dividend_times" in lists:
        dividends = pj.Dividends(lists["dividend_times"], lists["dividend_amounts"])
    parameters = pd.DataFrame(dict(p.split("=") for p in row.split()) for row in rows.parameters)
    return Batch(
        rows,
        getattr(pj, first.contract)(**terms),
        pj.Market(rows.spot, rows.rate, rows.dividend_yield, dividends),
        getattr(pj, first.model)(**parameters.astype(float)),
    )
