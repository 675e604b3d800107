"""`pijax chain`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pijax._cli import options, parsing, process
from pijax._cli.options import option
from pijax._cli.output import Output, progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@options.with_options(**options.OF_CHAINS)
def chain(
    file: Annotated[Path, typer.Argument(help="A vendor's download, or any table of quotes.")],
    *,
    method: options.Method = None,
    accuracy: options.Accuracy = "standard",
    device: options.Device = None,
    float32: options.Float32 = False,
    out: options.Out = None,
    plot: Annotated[Path | None, option("FILE", "The smiles, as .png, .svg or .pdf.")] = None,
    **others: Any,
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
        found = parsing.chain(file, parsing.engine(method, accuracy), others)
        printed = output.write([found.quotes], draw)
    output.report(printed, found.summary)
