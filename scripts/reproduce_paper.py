"""The three tables and two figures of "A Path Integral Way to Option Pricing".

    python scripts/reproduce_paper.py figures

The paper is by Montagna, Nicrosini and Moreni. Each table shows what it printed, and then the same
columns computed here: pijax by the paper's own methods and sizes, and the standard procedures in
plain NumPy. The paper quotes its trees and finite differences from the literature without their
sizes, so those agree only to their own error. Its Green function column (GFDNM) is only quoted.
"""

import argparse
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.stats import norm

import pijax as pj

Floats = NDArray[np.float64]

STRIKE, MATURITY, RATE, VOL = 10.0, 0.5, 0.1, 0.4
SPOTS = np.array([6.0, 8.0, 10.0, 12.0, 14.0])


class Table(NamedTuple):
    """`printed` keeps the paper's text, whose digits say how exact each figure is."""

    title: str
    contract: type
    methods: Sequence[object]
    printed: Mapping[str, str]


_EUROPEAN = {
    "formula": "3.558 1.918 0.870 0.348 0.128",
    "binomial tree": "3.557 1.917 0.866 0.351 0.128",
    "GFDNM": "3.557 1.917 0.871 0.349 0.129",
    "path integral": "3.558 1.918 0.870 0.348 0.128",
}
_AMERICAN = {
    "finite differences": "4.00 2.095 0.921 0.362 0.132",
    "binomial tree": "4.00 2.096 0.920 0.365 0.133",
    "GFDNM": "4.00 2.093 0.922 0.364 0.133",
    "path integral": "4.00 2.095 0.922 0.362 0.132",
}


def tables() -> list[Table]:
    european = [pj.Quadrature(slices=100), pj.PathIntegral(slices=100)]
    grid, three_points = pj.Grid(slices=200, points=13), pj.SemiAnalytic(slices=300)
    return [
        Table("Table 1. European put, 100 slices", pj.European, european, _EUROPEAN),
        Table("Table 2. American put, 200 slices of 13 points", pj.American, [grid], _AMERICAN),
        Table(
            "Table 3. American put, 300 slices of 3 points", pj.American, [three_points], _AMERICAN
        ),
    ]


def put(contract: type, method: object, spot: Floats) -> jax.Array:
    return pj.price(
        contract(strike=STRIKE, maturity=MATURITY, kind="put"),
        pj.Market(spot=spot, rate=RATE),
        pj.BlackScholes(vol=VOL),
        method,
    )


def call_formulas(spot: Floats) -> dict[str, Floats]:
    """Black and Scholes's price and Greeks of the European call."""
    spread, present_strike = VOL * np.sqrt(MATURITY), STRIKE * np.exp(-RATE * MATURITY)
    d1 = np.log(spot / present_strike) / spread + spread / 2
    borrowed = present_strike * norm.cdf(d1 - spread)
    vega = spot * norm.pdf(d1) * np.sqrt(MATURITY)
    return {
        "price": spot * norm.cdf(d1) - borrowed,
        "delta": norm.cdf(d1),
        "gamma": norm.pdf(d1) / (spot * spread),
        "vega": vega,
        "theta": -vega * VOL / (2 * MATURITY) - RATE * borrowed,
    }


def formula(american: bool) -> Floats:
    assert not american, "an American put has no formula"
    return call_formulas(SPOTS)["price"] - SPOTS + STRIKE * np.exp(-RATE * MATURITY)


def binomial_tree(american: bool, steps: int = 1000) -> Floats:
    """Cox, Ross and Rubinstein's tree."""
    up, growth = np.exp(VOL * np.sqrt(MATURITY / steps)), np.exp(RATE * MATURITY / steps)
    chance = (growth - 1 / up) / (up - 1 / up)
    prices = SPOTS * up ** np.arange(-steps, steps + 1, 2)[:, None]
    values = np.maximum(STRIKE - prices, 0)
    for _ in range(steps):
        prices = prices[:-1] * up
        values = (chance * values[1:] + (1 - chance) * values[:-1]) / growth
        if american:
            values = np.maximum(values, STRIKE - prices)
    return values[0]


def finite_differences(american: bool, nodes: int = 1001) -> Floats:
    """The explicit scheme in ln S, over six standard deviations each way."""
    logs, spacing = np.linspace(-6, 6, nodes, retstep=True)
    logs, spacing = logs * VOL * np.sqrt(MATURITY), spacing * VOL * np.sqrt(MATURITY)
    steps = int(2 * MATURITY * (VOL / spacing) ** 2)  # twice as many as stability needs
    payoff = np.maximum(STRIKE - STRIKE * np.exp(logs), 0)
    values = payoff.copy()
    for _ in range(steps):
        slope, bend = (values[2:] - values[:-2]) / (2 * spacing), np.diff(values, 2) / spacing**2
        change = VOL**2 / 2 * bend + (RATE - VOL**2 / 2) * slope - RATE * values[1:-1]
        values[1:-1] += MATURITY / steps * change
        if american:
            values = np.maximum(values, payoff)
    return np.interp(SPOTS, STRIKE * np.exp(logs), values)


PROCEDURES: dict[str, Callable[[bool], Floats]] = {
    "formula": formula,
    "binomial tree": binomial_tree,
    "finite differences": finite_differences,
}


def side_by_side(table: Table) -> pd.DataFrame:
    american = table.contract is pj.American
    columns: dict[tuple[str, str], object] = {
        ("printed", name): figures.split() for name, figures in table.printed.items()
    }
    for name in table.printed:
        if name in PROCEDURES:
            columns["NumPy", name] = PROCEDURES[name](american)
    for method in table.methods:
        columns["pijax", type(method).__name__] = np.asarray(put(table.contract, method, SPOTS))
    return pd.DataFrame(columns, index=pd.Index(SPOTS.astype(int), name="spot"))


def density_figure() -> Figure:
    """Figure 1: the density of ln S after a year, from a spot of 100 with a drift of 5%."""
    market, model = pj.Market(spot=100.0, rate=0.05), pj.BlackScholes(vol=0.1)
    line = np.linspace(4.25, 5.05, 161)
    markers = line[::4]
    exact = pj.density(line, 1.0, market, model, pj.PathIntegral(slices=100))
    figure = Figure(figsize=(7, 8), layout="constrained")
    figure.suptitle("Figure 1. The transition density, with 100 slices")
    for axes, paths in zip(figure.subplots(2), (1_000, 10_000), strict=True):
        naive = pj.density(markers, 1.0, market, model, pj.RandomWalk(paths=paths, slices=100))
        axes.plot(line, exact.value, label="PathIntegral")
        label = f"RandomWalk, {paths:,} paths,\nwith one standard error"
        axes.errorbar(markers, naive.value, naive.error, fmt=".", capsize=2, label=label)
        axes.set(xlabel="ln S", ylabel="p(ln S)")
        axes.legend(loc="upper left", fontsize="small")
    return figure


def greeks_figure() -> Figure:
    """Figure 2: the Greeks of the European call, by autodiff of the path integral."""
    line = np.linspace(2, 22, 201)
    markers = line[::8]
    names = ("delta", "gamma", "vega", "theta")
    risk = pj.greeks(
        pj.European(strike=STRIKE, maturity=MATURITY, kind="call"),
        pj.Market(spot=markers, rate=RATE),
        pj.BlackScholes(vol=VOL),
        which=names,
        method=pj.Quadrature(slices=100),
    )
    figure = Figure(figsize=(9, 7), layout="constrained")
    figure.suptitle("Figure 2. The Greeks of a European call")
    for axes, name in zip(figure.subplots(2, 2).flat, names, strict=True):
        axes.plot(line, call_formulas(line)[name], label="formula")
        axes.plot(markers, getattr(risk, name), "o", markersize=4, label="Quadrature")
        axes.set(xlabel="Spot", ylabel=name.capitalize())
    figure.axes[0].legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the two figures go")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    jax.config.update("jax_enable_x64", True)

    print(f"Strike {STRIKE:g}, maturity {MATURITY}, rate {RATE}, vol {VOL}\n")
    for table in tables():
        print(table.title, side_by_side(table).to_string(float_format="%.5f"), "", sep="\n")
    for name, draw in (("density.png", density_figure), ("greeks.png", greeks_figure)):
        draw().savefig(folder / name, dpi=110)
        print(f"Wrote {folder / name}")


if __name__ == "__main__":
    main()
