"""`pijax price`."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from pijax._books.book import Book, part_of, read_book
from pijax._books.summary import Tally
from pijax._books.valuation import price_book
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
    pass through, and a row that cannot be priced gets the reason as its status.
    """
    read_options = parsing.read_options(others)
    tally = Tally()
    with (
        distributed.destination(context.params, out, book=book) as output,
        process.computing(device, float32, spread=True),
    ):
        engine, (given, notes) = parsing.engine(method, accuracy), parsing.pricing(others)
        given = parsing.values(style=style, kind=kind, spot=spot) | given

        def priced(
            pieces: Iterable[Book], advance: Callable[[int], None]
        ) -> Iterator[pd.DataFrame]:
            for piece in pieces:
                table = price_book(piece, engine, advance)
                tally.add(table["status"].to_numpy())
                notes.extend(note for note in piece.notes if note not in notes)
                yield table

        pieces = read_book(book, read_options, given, parsing.today(others))
        first = next(pieces)
        mine = part_of(itertools.chain([first], pieces), output.partition)
        with progress(first.rows_in_file // output.partition.among) as advance:
            printed = output.write(priced(mine, advance))
    output.report(printed, "\n".join([f"{tally.rows:,} rows: {tally}", *notes]))
