"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pijax._cli.parsing import ACCURACIES, METHODS
from pijax._tables.contracts import CONTRACTS


def option(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description, show_default=False)


Style = Annotated[str | None, option("NAME", f"One of {', '.join(CONTRACTS)}.")]
Kind = Annotated[str | None, option("NAME", "call or put.")]
Schedule = Annotated[
    str | None, option("STEPS|TIMES", "A number of equal steps, or times: 0.25,0.5,1.")
]
Spot = Annotated[str | None, option("NUMBER", "The price of the underlying.")]
Rate = Annotated[str | None, option("NUMBER", "Continuously compounded: 0.05 or 5%.")]
DividendYield = Annotated[str | None, option("NUMBER", "Continuously compounded: 0.02 or 2%.")]
Vol = Annotated[str | None, option("NUMBER", "0.2 or 20%.")]
Date = Annotated[str | None, option("YYYY-MM-DD", "Today, from which times to expiry count.")]

Method = Annotated[
    str | None,
    option(
        "NAME",
        f"One of {', '.join(METHODS)}, perhaps with sizes, as in grid:slices=200. "
        "By default, the fastest that meets the accuracy.",
    ),
]
Accuracy = Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(ACCURACIES)}.")]

Out = Annotated[
    Path | None, option("FILE", "A .csv, .parquet or .json file. Without it, a table is printed.")
]

Column = Annotated[
    list[str] | None, option("OURS=THEIRS", "The file's name or number for a column. Repeatable.")
]
Unit = Annotated[
    list[str] | None, option("NAME=UNIT", "percent or fraction, as in vol=percent. Repeatable.")
]
Decimal = Annotated[str | None, option("MARK", "point or comma, where 1,234 could be either.")]
DayFirst = Annotated[
    bool | None,
    typer.Option("--day-first/--month-first", help="How to read 01/02/2026.", show_default=False),
]
Encoding = Annotated[str | None, option("NAME", "The file's encoding, such as cp1251.")]
Sheet = Annotated[str | None, option("NAME", "The sheet of a workbook.")]
