"""`pijax chain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pijax._cli import options, parsing, process
from pijax._cli.options import option
from pijax._cli.output import Output, progress
from pijax._tables.chain import read_chain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def chain(
    file: Annotated[Path, typer.Argument(help="A vendor's download, or any table of quotes.")],
    *,
    spot: options.Spot = None,
    date: options.Date = None,
    rate: options.Rate = None,
    curve: options.Curve = None,
    dividend_yield: options.DividendYield = None,
    dividends: options.Dividends = None,
    style: Annotated[str | None, option("NAME", "european or american.")] = None,
    expiry: Annotated[str | None, option("YYYY-MM-DD", "For a file that holds no expiry.")] = None,
    underlying: Annotated[str | None, option("TICKER", "For a file that holds several.")] = None,
    method: options.Method = None,
    accuracy: options.Accuracy = "standard",
    device: options.Device = None,
    float32: options.Float32 = False,
    out: options.Out = None,
    plot: Annotated[Path | None, option("FILE", "The smiles, as .png, .svg or .pdf.")] = None,
    column: options.Column = None,
    unit: options.Unit = None,
    decimal: options.Decimal = None,
    day_first: options.DayFirst = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Find the implied vol and Greeks of every quote in an option chain.

    The spot, date and style come from the file where it has them, and options override. Forwards
    come from put-call parity, and so does the rate of a European chain.
    """
    output = Output(out, plot, source=file)

    def draw() -> "Figure":
        from pijax import plot

        return plot.smiles(found.quotes, f"{file.name}: spot {found.spot:g}")

    with process.computing(device, float32), progress(None):
        found = read_chain(
            file,
            date=date,
            style=style,
            dividends=dividends,
            curve=curve,
            expiry=expiry,
            underlying=underlying,
            **parsing.values(spot=spot, rate=rate, dividend_yield=dividend_yield),
            **vars(parsing.hints(column, unit, decimal, day_first, encoding, sheet)),
            **vars(parsing.engine(method, accuracy)),
        )
        printed = output.write([found.quotes], draw)
    output.report(printed, found.summary)
