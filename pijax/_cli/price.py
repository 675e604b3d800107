"""`pijax price`."""

import itertools
from pathlib import Path
from typing import Annotated, Any

import typer

from pijax._books import given
from pijax._books.book import part_of, read_book
from pijax._books.price_book import Valuation
from pijax._books.totals import Totals
from pijax._cli import distributed, options, parsing, process
from pijax._cli.output import progress


@options.with_options(**options.OF_PRICING, **options.OF_FILES)
def price(
    context: typer.Context,
    book: Annotated[Path, typer.Argument(help="A CSV, TSV, xlsx, JSON or Parquet file.")],
    *,
    style: options.Style = None,
    kind: options.Kind = None,
    spot: options.Spot = None,
    method: options.Method = None,
    accuracy: options.Accuracy = "standard",
    device: options.Device = None,
    float32: options.Float32 = False,
    out: options.Out = None,
    timeout: options.Timeout = 30,
    **others: Any,
) -> None:
    """Price a book of options, with their Greeks.

    A row is an option: spot, strike, maturity, rate, dividend_yield, vol, kind, style, and whatever
    else its contract and model take. An option named as a column serves every row. Other columns
    pass through, and a row that cannot be priced gets the reason as its status. With a column
    quantity, the summary has the totals for each underlying.
    """
    read_options = parsing.read_options(others)
    with (
        distributed.destination(context.params, out, book=book) as output,
        process.computing(device, float32, spread=True),
    ):
        engine, (values, notes) = parsing.engine(method, accuracy), given.pricing(others)
        values = given.values(style=style, kind=kind, spot=spot) | values
        valuation = Valuation(engine, notes)
        pieces = read_book(book, read_options, values, given.today(others))
        first = next(pieces)
        mine = part_of(itertools.chain([first], pieces), output.partition)
        with progress(first.rows_in_file // output.partition.among) as advance:
            printed = output.write(valuation.tables(mine, advance))
        if isinstance(output, distributed.Part) and first.holdings is not None:
            valuation.totals = Totals.of_parts(output.meet("totals", valuation.totals.as_json()))
    output.report(printed, valuation.summary())
