"""`pijax surface`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from pijax._cli import options, parsing
from pijax._cli.options import option
from pijax._cli.output import Output, with_progress
from pijax._tables.contracts import spell
from pijax._tables.surface import Surface, Thumbnail

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Axis = Annotated[str, option("FIRST:LAST:COUNT", "Evenly spaced, or a list: 90,100,110.")]


def surface(
    *,
    style: options.Style = "european",
    kind: options.Kind,
    strikes: Axis,
    spots: Axis,
    maturity: Annotated[str, option("YEARS", "The time to expiry.")],
    schedule: options.Schedule = None,
    rate: options.Rate = "0",
    dividend_yield: options.DividendYield = "0",
    vol: options.Vol,
    method: options.Method = None,
    accuracy: options.Accuracy = "standard",
    out: options.Out = None,
    plot: Annotated[Path | None, option("FILE", "Heat maps, as .png, .svg or .pdf.")] = None,
) -> None:
    """Price one contract, with its Greeks, over a grid of strikes and spots.

    The style is european, and the rate and the dividend yield are 0, unless given.
    """
    output = Output(out, plot)
    terms = parsing.terms(
        maturity=maturity,
        rate=rate,
        dividend_yield=dividend_yield,
        vol=vol,
        kind=kind,
        schedule=schedule,
        style=style,
    )
    axes = parsing.axis(strikes, "--strikes"), parsing.axis(spots, "--spots")
    grid = Surface(terms.pop("style"), *axes, terms)
    blocks = with_progress(grid.blocks(parsing.engine(method, accuracy)), len(grid))
    thumbnail = Thumbnail(grid)

    def draw() -> "Figure":
        from pijax import plot

        return plot.surface(thumbnail.greeks, thumbnail.strikes, thumbnail.spots, _title(grid))

    summary = f"{_title(grid)}, on {grid.strikes.size:,} strikes by {grid.spots.size:,} spots"
    output.deliver(map(thumbnail.keep, blocks) if plot else blocks, summary, draw)


def _title(grid: Surface) -> str:
    details = [
        f"{name.replace('_', ' ')} {f'{value:g}' if isinstance(value, float) else spell(value)}"
        for name, value in grid.terms.items()
        if name != "kind"
    ]
    return f"{grid.style.capitalize()} {grid.terms['kind']}: {', '.join(details)}"
