"""A picture of bucketed risk."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_TICKS = 12
_UNITS = {"dividends": "per 1 of cash", "spot": "per 1 of spot", "time": "per year"}


def sensitivities(risks: "pd.DataFrame", title: str = "") -> Figure:
    """A heat map by time and level for a table of local vols, and bars by time for each curve.

    Inputs that have no knots, such as the spot, are listed below the panels.

    Args:
        risks: What `pijax.sensitivities` returns, or some of its rows.
        title: A line above the panels.

    >>> model = pj.BlackScholes(pj.Curve(times=[0.5, 1], values=[0.25, 0.2]))
    >>> risks = pj.sensitivities(pj.European(100, 0.75, "call"), pj.Market(100), model)
    >>> pj.plot.sensitivities(risks).axes[0].get_title().split(":")[0]
    'vol'
    """
    if not {"input", "time", "level", "value"} <= set(getattr(risks, "columns", ())):
        raise TypeError(f"risks must be what pijax.sensitivities returns, not {risks!r:.80}")
    if risks.empty:
        raise ValueError("risks has no rows, so there is nothing to draw")
    names = risks["input"].astype(str)
    if "asset" in risks:
        names += risks["asset"].map(" of asset {:.0f}".format, na_action="ignore").fillna("")
    has_knots = risks["time"].notna()
    plain = risks["value"][~has_knots].groupby(names[~has_knots], sort=False).sum()
    groups = list(risks[has_knots].groupby(names[has_knots], sort=False))
    tables = [(name, rows) for name, rows in groups if rows["level"].notna().all()]
    curves = [(name, rows) for name, rows in groups if rows["level"].isna().any()]

    across = min(max(len(curves), 1), 3)
    heights = [4.2] * len(tables) + [2.8] * (-(-len(curves) // across) or not tables)
    figure = Figure(figsize=(max(8, 3.8 * across), sum(heights) + 0.5), layout="constrained")
    grid = figure.add_gridspec(len(heights), across, height_ratios=heights)
    for at, (name, rows) in enumerate(tables):
        _heat_map(figure, _titled(figure.add_subplot(grid[at, :]), name, rows), rows)
    for at, (name, rows) in enumerate(curves):
        place = grid[len(tables) + at // across, at % across]
        _bars(_titled(figure.add_subplot(place), name, rows), rows)
    if not groups:
        axes = figure.add_subplot(grid[0, 0])
        axes.bar_label(axes.barh(plain.index[::-1], plain.to_numpy()[::-1]), fmt="{:,.4g}")
        axes.set(xlabel="Derivative of the price", xmargin=0.15)
    elif len(plain):
        listed = "    ".join(f"{name}: {value:,.6g}" for name, value in plain.items())
        figure.supxlabel(listed, fontsize="medium", parse_math=False, wrap=True)
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _titled(axes: "Axes", name: object, rows: "pd.DataFrame") -> "Axes":
    unit = _UNITS.get(rows["input"].iloc[0], "per 1.00")
    heading = f"{name}: {rows['value'].sum():,.6g} in all, {unit}"
    axes.set_title(heading, fontsize="medium", parse_math=False)
    return axes


def _heat_map(figure: Figure, axes: "Axes", rows: "pd.DataFrame") -> None:
    """A band for each time, which may have levels of its own."""
    buckets = rows.groupby(["time", "level"], as_index=False).agg(value=("value", "sum"))
    colours = CenteredNorm(halfrange=float(buckets["value"].abs().max()) or 1)
    for at, (_, band) in enumerate(buckets.groupby("time")):
        levels, values = band["level"].to_numpy(), band["value"].to_numpy()[None, :]
        middles = (levels[1:] + levels[:-1]) / 2
        ends = 2 * levels[[0, -1]] - middles[[0, -1]] if middles.size else levels * [0.9, 1.1]
        edges = np.concatenate([ends[:1], middles, ends[1:]])
        mesh = axes.pcolormesh(edges, [at - 0.5, at + 0.5], values, cmap="RdBu", norm=colours)
    figure.colorbar(mesh, ax=axes)
    axes.set_yticks(*_ticks(buckets["time"].unique()))
    axes.set(xlabel="Level", ylabel="Time in years")


def _bars(axes: "Axes", rows: "pd.DataFrame") -> None:
    buckets = rows.groupby("time")["value"].sum()
    colours = np.where(buckets < 0, "tab:red", "tab:blue")
    axes.bar(range(len(buckets)), buckets, color=list(colours))
    axes.axhline(0, color="grey", linewidth=0.8)
    axes.set_xticks(*_ticks(buckets.index.to_numpy()), fontsize="small")
    axes.set(xlabel="Time in years")


def _ticks(times: np.ndarray) -> tuple[range, list[str]]:
    """Knots crowd toward today, so each gets the same room."""
    shown = range(0, len(times), -(-len(times) // _MOST_TICKS))
    return shown, [f"{times[at]:.3g}" for at in shown]
