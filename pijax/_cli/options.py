"""Options that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pijax._cli.parsing import ACCURACIES
from pijax._tables import terms
from pijax._tables.terms import CONTRACTS, METHODS, MODELS

Command = Callable[..., None]

_FORMS: dict[object, str] = {
    terms.parse_schedule: "STEPS|TIMES",
    terms.parse_list: "NUMBERS",
    None: "NUMBER",
}


def option(metavar: str, description: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=description, show_default=False)


def with_contract_terms(command: Command) -> Command:
    """Turn a command's ** parameter into an option for each keyword that some contract adds."""
    signature = inspect.signature(command)
    *parameters, _ = signature.parameters.values()
    for name in terms.CONTRACT_TERMS:
        styles = ", ".join(style for style in CONTRACTS if name in terms.keywords(style))
        described = option(_FORMS.get(terms.CHOICES.get(name), "NAME"), f"For {styles}.")
        annotation = Annotated[str | None, described]
        kind = inspect.Parameter.KEYWORD_ONLY
        parameters.append(inspect.Parameter(name, kind, default=None, annotation=annotation))
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command


Style = Annotated[
    str | None, option("NAME", f"One of {', '.join(CONTRACTS)}.", "--style", "--contract")
]
Kind = Annotated[str | None, option("NAME", "call or put.")]
Spot = Annotated[str | None, option("NUMBER", "The price of the underlying.")]
Rate = Annotated[str | None, option("NUMBER", "Continuously compounded: 0.05 or 5%.")]
DividendYield = Annotated[str | None, option("NUMBER", "Continuously compounded: 0.02 or 2%.")]
Curve = Annotated[
    str | None, option("FILE|LIST", "Zero rates in place of --rate, as in 3M:4.1%,1:3.8%.")
]
Dividends = Annotated[
    str | None, option("FILE|LIST", "Cash, by ex-date or time, as in 2026-02-09:0.26 or 0.25:1.")
]
Vol = Annotated[str | None, option("NUMBER", "0.2 or 20%.")]
Date = Annotated[str | None, option("YYYY-MM-DD", "Today, from which times to expiry count.")]

Model = Annotated[
    str | None,
    option(
        "NAME",
        ", ".join(f"{name} ({' '.join(terms.parameters_of(name))})" for name in MODELS)
        + ", or a .json file from pijax calibrate.",
    ),
]
Parameters = Annotated[str | None, option("NAME=NUMBER,...", "The model's, as in v0=0.04,xi=0.5.")]

Method = Annotated[
    str | None,
    option(
        "NAME",
        f"One of {', '.join(METHODS)}, perhaps with sizes, as in grid:slices=200. "
        "By default, the fastest that meets the accuracy.",
    ),
]
Accuracy = Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(ACCURACIES)}.")]
Device = Annotated[str | None, option("NAME", "cpu, gpu or gpu:1. By default, a GPU if any.")]
Float32 = Annotated[bool, typer.Option("--float32", help="Single precision, which GPUs favour.")]

Out = Annotated[
    Path | None, option("FILE", "A .csv, .parquet or .json file. Without it, a table is printed.")
]

Coordinator = Annotated[
    str | None,
    option("HOST:PORT", "Where process 0 of several listens. --out is then a folder of Parquet."),
]
Processes = Annotated[int | None, option("COUNT", "How many processes share the work.")]
ProcessId = Annotated[int | None, option("NUMBER", "Which of them this is, from 0.")]
Timeout = Annotated[
    int, typer.Option(metavar="SECONDS", help="The silence after which a process counts as dead.")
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
