"""Pictures of surfaces and smiles.

Each function returns a matplotlib `Figure`, made without pyplot and so without global state:
save it with its `savefig`.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from pijax._pictures.sensitivities import sensitivities

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

__all__ = ["sensitivities", "smiles", "surface"]

_PANELS = {
    "price": "Price",
    "delta": "Delta",
    "gamma": "Gamma",
    "vega": "Vega, per 1.00 of vol",
    "theta": "Theta, per year",
    "rho": "Rho, per 1.00 of rate",
}
_COLOURS = {"call": "tab:blue", "put": "tab:orange"}


def surface(
    greeks: Any,
    strikes: ArrayLike,
    spots: ArrayLike,
    title: str = "",
    xlabel: str = "Spot",
    ylabel: str = "Strike",
) -> Figure:
    """Heat maps of a price and its Greeks.

    Args:
        greeks: What `pijax.greeks` returns, with a row for each strike and a column for each spot.
            Greeks that were left out are not drawn.
        strikes: The strike of each row, or whatever else varies along them.
        spots: The spot of each column, or whatever else varies along them.
        title: A line above the maps.
        xlabel, ylabel: The names of the columns' axis and of the rows'.

    >>> strikes, years = jnp.linspace(80, 120, 9), jnp.linspace(0.1, 2, 5)
    >>> calls = pj.European(strikes[:, None], years[None, :], "call")
    >>> risk = pj.greeks(calls, pj.Market(spot=100), pj.BlackScholes(vol=0.2), which="vega")
    >>> pj.plot.surface(risk, strikes, years, xlabel="Years").axes[0].get_xlabel()
    'Years'
    """
    strikes, spots = np.ravel(strikes), np.ravel(spots)
    drawn = [name for name in _PANELS if getattr(greeks, name, None) is not None]
    if not drawn:
        raise TypeError(f"greeks must be what pijax.greeks returns, not {type(greeks).__name__}")
    figure, panels = _panels(len(drawn), across=3, size=(4.6, 3.7), title=title)
    for axes, name in zip(panels, drawn, strict=True):
        values = np.asarray(getattr(greeks, name))
        if values.shape != (strikes.size, spots.size):
            raise ValueError(
                f"{name} has shape {values.shape}, but {strikes.size} strikes and "
                f"{spots.size} spots need {(strikes.size, spots.size)}"
            )
        rows, columns = np.argsort(strikes), np.argsort(spots)
        mesh = axes.pcolormesh(
            _edges(spots[columns]), _edges(strikes[rows]), values[rows][:, columns], rasterized=True
        )
        figure.colorbar(mesh, ax=axes)
        axes.set_title(_PANELS[name])
        axes.set_xlabel(xlabel, parse_math=False)
        axes.set_ylabel(ylabel, parse_math=False)
    return figure


def smiles(quotes: "pd.DataFrame", title: str = "") -> Figure:
    """Implied vol against strike for each expiry, with a band from the bid's vol to the ask's.

    Args:
        quotes: The `quotes` of a `Chain`, or some of its rows.
        title: A line above the panels.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"maturity": 1, "strike": [80, 100, 120], "vol": [0.26, 0.2, 0.18]})
    >>> len(pj.plot.smiles(pj.read_chain(table, spot=100, rate=0.0).quotes).axes)
    1
    """
    if not hasattr(quotes, "columns"):
        raise TypeError(f"quotes must be a DataFrame, as chain.quotes, not {type(quotes).__name__}")
    quotes = quotes[quotes["status"] == "ok"].sort_values("strike")
    if quotes.empty:
        raise ValueError("no quote has an implied vol, so there is no smile to draw")
    several_roots = quotes["root"].nunique() > 1
    series = [rows for _, rows in quotes.groupby(["maturity", "root"])]
    across = math.ceil(math.sqrt(len(series)))
    size = (3.4, 2.6) if len(series) > 1 else (8, 5)
    figure, panels = _panels(len(series), across, size, title)
    for axes, rows in zip(panels, series, strict=True):
        _draw_smile(axes, rows)
        first = rows.iloc[0]
        name = first["expiry"] if isinstance(first["expiry"], str) else f"{first['maturity']:.3g} y"
        axes.set_title(f"{first['root']} {name}" if several_roots else name, fontsize="medium")
    panels[0].legend(fontsize="small")
    figure.supxlabel("Strike")
    figure.supylabel("Implied vol: mid, and bid to ask")
    return figure


def _draw_smile(axes: "Axes", quotes: "pd.DataFrame") -> None:
    forward = quotes["forward"].iloc[0]
    for kind, colour in _COLOURS.items():
        side = quotes[quotes["kind"] == kind]
        # A bid under the exercise value has no vol: its band reaches down to zero.
        band = side["bid_vol"].fillna(0), side["ask_vol"]
        axes.fill_between(side["strike"], *band, color=colour, alpha=0.25, linewidth=0)
        axes.plot(side["strike"], side["implied_vol"], ".", color=colour, markersize=4, label=kind)
    axes.axvline(forward, color="grey", linewidth=0.8, linestyle="--", label="forward")
    axes.yaxis.set_major_formatter(PercentFormatter(1))

    # Vols deep in the money are mostly spread, and would flatten the smile if they set the scale.
    out_of_the_money = (quotes["kind"] == "call") == (quotes["strike"] >= forward)
    vols = (quotes[out_of_the_money] if out_of_the_money.any() else quotes)["implied_vol"]
    margin = max(0.15 * (vols.max() - vols.min()), 0.01)
    axes.set_ylim(max(vols.min() - margin, 0), vols.max() + margin)


def _panels(
    count: int, across: int, size: tuple[float, float], title: str
) -> tuple[Figure, list["Axes"]]:
    across = min(across, count)
    down = math.ceil(count / across)
    figure = Figure(figsize=(size[0] * across, size[1] * down), layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False)
    return figure, [figure.add_subplot(down, across, at + 1) for at in range(count)]


def _edges(centres: np.ndarray) -> np.ndarray:
    """The borders of the cells around sorted points. A lone point gets a cell of its own."""
    if centres.size == 1:
        return centres[0] * np.array([0.99, 1.01])
    return np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
