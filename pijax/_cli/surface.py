"""`pijax surface`."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from pijax._books import terms
from pijax._books.fitted_market import from_fit
from pijax._books.given import holds_dates, pricing, today, values
from pijax._books.maturities import years_between
from pijax._books.summary import describe
from pijax._books.surface import Surface, Thumbnail
from pijax._cli import distributed, options, parsing, process
from pijax._cli.options import option
from pijax._cli.output import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANGE = "FIRST:LAST:COUNT"
_LONGEST_DETAIL = 70


@options.with_options(**options.OF_PRICING)
def surface(
    context: typer.Context,
    *,
    style: options.Style = "european",
    kind: options.Kind = None,
    strikes: Annotated[
        str | None, option(_RANGE, "Or a list. Without it, a strike floats.")
    ] = None,
    spots: Annotated[str, option(_RANGE, "Evenly spaced, or a list: 90,100,110.")],
    maturity: Annotated[str, option("YEARS", "The time to expiry: 0.5, 6M, or a date.")],
    method: options.Method = None,
    accuracy: options.Accuracy = "standard",
    device: options.Device = None,
    float32: options.Float32 = False,
    out: options.Out = None,
    plot: Annotated[Path | None, option("FILE", "Heat maps, as .png, .svg or .pdf.")] = None,
    timeout: options.Timeout = 30,
    **others: Any,
) -> None:
    """Price one contract, with its Greeks, over a grid of strikes and spots.

    The style is european, and the rate and the dividend yield are 0 or a saved fit's, unless given.
    """
    if plot and strikes is None:
        raise ValueError("--plot draws strikes against spots, so it needs --strikes")
    with (
        distributed.destination(context.params, out, plot) as output,
        process.computing(device, float32, spread=True),
    ):
        engine, (given, notes) = parsing.engine(method, accuracy), pricing(others)
        given |= values(maturity=maturity, kind=kind, style=style)
        given = _with_market(given, today(others))
        axis = None if strikes is None else parsing.axis(strikes, "--strikes")
        grid = Surface(axis, parsing.axis(spots, "--spots"), given)
        mine = grid.part(output.partition)
        with progress(len(mine or ())) as advance:
            blocks = mine.blocks(engine, advance) if mine else iter(())
            thumbnail = Thumbnail(grid) if plot else None
            if thumbnail:
                printed = output.write(map(thumbnail.keep, blocks), lambda: _draw(grid, thumbnail))
            else:
                printed = output.write(blocks)
    axes = [_counted(grid.spots.size, "spot")]
    if "strike" in terms.keywords(given["style"]):
        axes.insert(0, "a floating strike" if axis is None else _counted(axis.size, "strike"))
    headline = f"{_title(grid)}, on {' by '.join(axes)}"
    output.report(printed, "\n".join([headline, *notes]))


def _with_market(given: dict[str, Any], now: dt.datetime | None) -> dict[str, Any]:
    for name in [name for name, value in given.items() if holds_dates(name, value)]:
        if now is None:
            raise ValueError(f"--{name} holds a date, so give today's with --date YYYY-MM-DD")
        given["date"] = now.replace(tzinfo=None).isoformat()
    if isinstance(expiry := given["maturity"], str):
        days = np.datetime64(given["date"]), np.array(expiry, "M8[s]")
        given["maturity"] = float(years_between(*days))
    market: dict[str, Any] = {"rate": 0.0, "dividend_yield": 0.0}
    if "fit" in given:
        found = from_fit(given.pop("fit"), np.asarray(given["maturity"]), now)
        market = {
            name: float(v) if isinstance(v, np.floating | np.ndarray) else v
            for name, v in found.items()
        }
        del market["spot"]
    return {"maturity": given["maturity"]} | market | given


def _draw(grid: Surface, thumbnail: Thumbnail) -> "Figure":
    from pijax import plot

    return plot.surface(thumbnail.greeks, thumbnail.strikes, thumbnail.spots, _title(grid))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _title(grid: Surface) -> str:
    shown = {name: describe(value) for name, value in grid.shown.items()}
    style, kind = shown.pop("style"), shown.pop("kind", "")
    details = [
        f"{name.replace('_', ' ')} {value if len(value) <= _LONGEST_DETAIL else '...'}"
        for name, value in shown.items()
    ]
    name = f"{style.capitalize()} {kind}".strip()
    return f"{name}: {', '.join(details)}"
