"""The report's pictures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    PercentFormatter,
)

from pijax._fitting.findings import Findings
from pijax._fitting.implied_surface import DEVIATIONS, ImpliedSurface
from pijax._fitting.observed import Observed

_INK, _BAND, _MODEL = "#22303c", "#9db7d1", "#c8401e"
_ACROSS = "ln(strike / forward), in at-the-money standard deviations"
_MOST_DENSITIES = 5


def by_maturity(times: Any, panels: dict[str, dict[str, Any]]) -> Figure:
    """Panels side by side, each with some named lines."""
    figure = Figure(figsize=(9, 3), layout="constrained")
    for at, (title, lines) in enumerate(panels.items()):
        axes = _styled(figure.add_subplot(1, len(panels), at + 1))
        for (label, values), colour in zip(lines.items(), (_MODEL, _INK), strict=False):
            axes.plot(times, values, ".-", color=colour, linewidth=1, label=label)
        axes.set(xlabel="Years to expiry", xscale="log")
        axes.set_title(title, fontsize="medium", loc="left")
        axes.ticklabel_format(axis="y", useOffset=False)
        _plain_logarithms(axes.xaxis, times)
        if len(lines) > 1:
            axes.legend(frameon=False, fontsize="small")
    return figure


def quality(table: pd.DataFrame) -> Figure:
    inside = {"Inside the spread, %": {"": 100 * table["inside"]}}
    errors = {"RMS error, in vol points": {"": 100 * table["rms"]}}
    figure = by_maturity(
        table["maturity"], (inside if table["inside"].notna().any() else {}) | errors
    )
    if len(figure.axes) > 1:
        figure.axes[0].set_ylim(min(100 * table["inside"].min(), 92) - 2, 101)
    return figure


def term_structure(seen: Observed, surface: ImpliedSurface) -> Figure:
    vols = {"model": 100 * surface.at_the_money, "quotes": 100 * seen.each("at_the_money")}
    skew = {"": surface.skew}
    panels = {"Vol at the forward, %": vols, "Skew, in vol points for 1% of strike": skew}
    return by_maturity(seen.each("maturity"), panels)


def forwards(table: pd.DataFrame) -> Figure:
    carry = {"yield and borrow": 100 * table["borrow"], "rate": 100 * table["rate"]}
    panels = {"Forward": {"": table["forward"]}, "Zero rates, %": carry}
    return by_maturity(table["maturity"], panels)


def smile(findings: Findings, surface: ImpliedSurface, row: int) -> Figure:
    """The smile, and under it the same quotes less the model, where a narrow band shows."""
    figure, expiry = Figure(figsize=(3.3, 3)), findings.seen.expiries[row]
    above, below = (
        _styled(figure.add_axes((0.18, bottom, 0.77, height)))
        for bottom, height in ((0.4, 0.57), (0.09, 0.26))
    )
    strike, bid = expiry.strike, np.where(expiry.bid >= 0, np.nan_to_num(expiry.bid_vol), np.nan)
    model = expiry.mid_vol + findings.fit.residuals[row, : len(strike)]
    width = min(max(120 / len(strike), 0.8), 3)
    above.vlines(strike, bid, expiry.ask_vol, color=_BAND, linewidth=width)
    above.plot(strike, expiry.mid_vol, ".", color=_INK, markersize=2)
    above.plot(surface.strike[row], surface.smile[row], color=_MODEL, linewidth=1)
    above.yaxis.set_major_formatter(PercentFormatter(1))

    low, mid, high = (100 * (vols - model) for vols in (bid, expiry.mid_vol, expiry.ask_vol))
    outside = findings.fit.inside[row, : len(strike)] == 0
    below.vlines(strike, low, high, color=_BAND, linewidth=width)
    below.axhline(0, color=_MODEL, linewidth=1)
    below.plot(strike[~outside], mid[~outside], ".", color=_INK, markersize=1.5)
    below.plot(strike[outside], mid[outside], "x", color=_MODEL, markersize=3)
    # The wide bands of the wings must not flatten those near the money.
    reach = 2.5 * np.median(np.nan_to_num(np.fmax(np.abs(mid), np.fmax(-low, high)))) + 1e-3
    below.set(xlim=above.get_xlim(), ylim=(-reach, reach))
    above.set_xticks([])
    for axis, count in ((above.yaxis, 5), (below.yaxis, 3), (below.xaxis, 4)):
        axis.set_major_locator(MaxNLocator(count, steps=[1, 2, 5, 10]))
    return figure


def implied_vols(seen: Observed, surface: ImpliedSurface) -> Figure:
    figure, axes = _strike_by_maturity(seen)
    cells = (surface.vols[:, 1:] + surface.vols[:, :-1]) / 2
    # Each maturity's band reaches halfway to its neighbours.
    logs = np.log(seen.each("maturity"))
    edges = np.exp(np.r_[logs[0] - 0.1, (logs[1:] + logs[:-1]) / 2, logs[-1] + 0.1])
    mesh = axes.pcolormesh(DEVIATIONS, edges, cells, rasterized=True)
    for expiry in seen.expiries:
        places = expiry.log_moneyness / (expiry.at_the_money * expiry.maturity**0.5)
        times = np.full_like(places, expiry.maturity)
        axes.plot(places, times, ".", color="white", markersize=1.5, rasterized=True)
    figure.colorbar(mesh, label="Implied vol", format=PercentFormatter(1))
    return figure


def local_vols(seen: Observed, vols: np.ndarray) -> Figure:
    figure, axes = _strike_by_maturity(seen)
    times = seen.each("maturity")
    cells, edges = (vols[:, 1:] + vols[:, :-1]) / 2, np.r_[times[0] / 2, times]
    mesh = axes.pcolormesh(DEVIATIONS, edges, cells, norm=LogNorm(), rasterized=True)
    bar = figure.colorbar(mesh, label="Local vol", ticks=LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
    bar.ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return figure


def densities(seen: Observed, surface: ImpliedSurface) -> Figure:
    figure, times = Figure(figsize=(9, 3.8), layout="constrained"), seen.each("maturity")
    axes = _styled(figure.add_subplot())
    aims = np.geomspace(times[0], times[-1], _MOST_DENSITIES)
    for row in np.unique([np.abs(np.log(times / aim)).argmin() for aim in aims]):
        # A dollar sign would start matplotlib's mathematics.
        label = seen.expiries[row].name.replace("$", r"\$")
        axes.plot(DEVIATIONS, surface.density[row], linewidth=1.4, label=label)
    normal = np.exp(-(DEVIATIONS**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(DEVIATIONS, normal, ":", color=_INK, linewidth=1, label="standard normal")
    axes.axhline(0, color=_INK, linewidth=0.5)
    axes.set(xlabel=_ACROSS, ylabel="Density")
    axes.legend(frameon=False, fontsize="small")
    return figure


def _strike_by_maturity(seen: Observed) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = _styled(figure.add_subplot())
    axes.set(xlabel=_ACROSS, ylabel="Years to expiry", yscale="log", xlim=DEVIATIONS[[0, -1]])
    _plain_logarithms(axes.yaxis, seen.each("maturity"))
    return figure, axes


def _plain_logarithms(axis: Axis, times: Any) -> None:
    is_long = np.max(times) > 100 * np.min(times)
    axis.set_major_locator(LogLocator(subs=(1, 3) if is_long else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda years, _: f"{years:.3g}"))
    axis.set_minor_formatter(NullFormatter())


def _styled(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8.5)
    return axes
