"""The report's pictures."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)

import pijax as pj
from pijax._fitting.chain_fit import Observed, Runner

_INK, _BAND, _MODEL = "#22303c", "#9db7d1", "#c8401e"
# Where the surface and the density are drawn, in standard deviations from the forward.
_DEVIATIONS = np.linspace(-4, 3, 141)
_MOST_DENSITIES = 5


class Curves(NamedTuple):
    """The model at each maturity: across the quoted strikes, and across `_DEVIATIONS`."""

    strike: np.ndarray
    smile: np.ndarray
    wide_strike: np.ndarray
    wide_smile: np.ndarray
    density: np.ndarray


def trace(model: Any, seen: Observed, run: Runner) -> Curves:
    times, forward = seen.maturity[:, None], seen.forward[:, None]
    quoted = np.linspace(seen.strike.min(axis=1), seen.strike.max(axis=1), 60, axis=1)
    wide = forward * np.exp(_DEVIATIONS[None, :] * seen.at_the_money[:, None] * np.sqrt(times))
    strikes = np.hstack([quoted, wide])
    options = pj.European(strikes, times, np.where(strikes < forward, -1, 1))
    vols, prices, gamma = run(_vols_and_gamma, options, seen.market, model, accuracy="standard")
    # A fainter price is mostly the pricer's rounding, and so is its vol.
    smile, wide_smile = np.hsplit(np.where(prices > 1e-11 * forward, vols, np.nan), [60])
    # A price is homogeneous in spot and strike, so gamma gives its second derivative in the strike.
    density = (
        np.asarray(gamma)[:, 60:] * (seen.spot / wide) ** 2 * np.exp(seen.rate[:, None] * times)
    )
    return Curves(quoted, smile, wide, wide_smile, density)


def _vols_and_gamma(options: Any, market: Any, model: Any, accuracy: str) -> tuple[Any, Any, Any]:
    risk = pj.greeks(options, market, model, which="gamma")
    return pj.implied_vol(risk.price, options, market), risk.price, risk.gamma


def smile(seen: Observed, curves: Curves, row: int) -> Figure:
    figure, axes = _figure(3.3, 2.3)
    figure.subplots_adjust(left=0.18, right=0.95, bottom=0.12, top=0.97)
    strike = seen.strike[row]
    axes.vlines(strike, seen.bid[row], seen.ask[row], color=_BAND, linewidth=3)
    axes.plot(strike, seen.mid[row], ".", color=_INK, markersize=2.5)
    axes.plot(curves.strike[row], curves.smile[row], color=_MODEL, linewidth=1.2)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def surface(seen: Observed, curves: Curves) -> Figure:
    figure, axes = _by_maturity(seen)
    # Each maturity's band reaches halfway to its neighbours.
    logs = np.log(seen.maturity)
    edges = np.exp(np.r_[logs[0] - 0.1, (logs[1:] + logs[:-1]) / 2, logs[-1] + 0.1])
    cells = (curves.wide_smile[:, 1:] + curves.wide_smile[:, :-1]) / 2
    mesh = axes.pcolormesh(_DEVIATIONS, edges, cells, rasterized=True)
    axes.plot(*_places(seen), ".", color="white", markersize=1.5, rasterized=True)
    axes.set_xlim(_DEVIATIONS[0], _DEVIATIONS[-1])
    figure.colorbar(mesh, label="Implied vol", format=PercentFormatter(1))
    return figure


def residuals(seen: Observed, errors: np.ndarray) -> Figure:
    figure, axes = _by_maturity(seen)
    points = 100 * errors[~np.isnan(seen.mid)]
    # A few wild quotes must not wash out the colours of the rest.
    most = max(float(np.quantile(np.abs(points), 0.95)), 1e-6)
    dots = axes.scatter(
        *_places(seen), c=points, s=14, cmap="coolwarm", vmin=-most, vmax=most, linewidths=0
    )
    figure.colorbar(dots, label="Model less mid, in vol points", extend="both")
    return figure


def densities(seen: Observed, curves: Curves, names: list[str]) -> Figure:
    figure, axes = _figure(9, 3.8, layout="constrained")
    # Evenly spread in the logarithm of the maturity.
    aims = np.geomspace(seen.maturity[0], seen.maturity[-1], _MOST_DENSITIES)
    spreads = seen.at_the_money * np.sqrt(seen.maturity)
    for row in np.unique([np.abs(np.log(seen.maturity / aim)).argmin() for aim in aims]):
        density = curves.density[row] * curves.wide_strike[row] * spreads[row]
        # A dollar sign would start matplotlib's mathematics.
        axes.plot(_DEVIATIONS, density, linewidth=1.4, label=names[row].replace("$", r"\$"))
    normal = np.exp(-(_DEVIATIONS**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(_DEVIATIONS, normal, ":", color=_INK, linewidth=1, label="standard normal")
    axes.axhline(0, color=_INK, linewidth=0.5)
    axes.set(xlabel=_ACROSS, ylabel="Density")
    axes.legend(frameon=False, fontsize="small")
    return figure


_ACROSS = "ln(strike / forward), in at-the-money standard deviations"


def _places(seen: Observed) -> tuple[np.ndarray, np.ndarray]:
    quoted = ~np.isnan(seen.mid)
    deviations = seen.k / (seen.at_the_money * np.sqrt(seen.maturity))[:, None]
    return deviations[quoted], np.broadcast_to(seen.maturity[:, None], quoted.shape)[quoted]


def _by_maturity(seen: Observed) -> tuple[Figure, Axes]:
    figure, axes = _figure(9, 4.2, layout="constrained")
    axes.set(xlabel=_ACROSS, ylabel="Years to expiry", yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda years, _: f"{years:.3g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    return figure, axes


def _figure(width: float, height: float, layout: Any = None) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height), layout=layout)
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8.5)
    return figure, axes
