"""`pijax price`."""

from pathlib import Path
from typing import Annotated

import typer

from pijax._cli import options, parsing
from pijax._cli.output import Output
from pijax._tables import dates
from pijax._tables.book import price_book, read_book
from pijax._tables.summary import count_statuses


def price(
    book: Annotated[Path, typer.Argument(help="A CSV, TSV, xlsx, JSON or Parquet file.")],
    *,
    style: options.Style = None,
    kind: options.Kind = None,
    spot: options.Spot = None,
    rate: options.Rate = None,
    dividend_yield: options.DividendYield = None,
    vol: options.Vol = None,
    date: options.Date = None,
    method: options.Method = None,
    accuracy: options.Accuracy = "standard",
    out: options.Out = None,
    column: options.Column = None,
    unit: options.Unit = None,
    decimal: options.Decimal = None,
    day_first: options.DayFirst = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
) -> None:
    """Price a book of options, with their Greeks.

    A row is an option: spot, strike, maturity, rate, dividend_yield, vol, kind, style, and for a
    Bermudan its schedule. An option named as a column serves every row. Other columns pass through,
    and a row that cannot be priced gets the reason as its status.
    """
    output = Output(out, source=book)
    engine = parsing.engine(method, accuracy)
    given = parsing.terms(
        style=style, kind=kind, spot=spot, rate=rate, dividend_yield=dividend_yield, vol=vol
    )
    hints = parsing.hints(column, unit, decimal, day_first, encoding, sheet)
    rows = read_book(book, hints, given, None if date is None else dates.date(date, "--date"))
    priced = price_book(rows, engine)
    headline = f"{len(priced):,} rows: {count_statuses(priced['status'])}"
    output.deliver([priced], "\n".join([headline, *rows.notes]))
