"""Options that several commands share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from pijax._books import lists, terms
from pijax._books.terms import CONTRACTS, METHODS, MODELS
from pijax._core.method import PRESETS

Command = Callable[..., None]

_FORMS: dict[object, str] = {
    lists.parse_schedule: "STEPS|TIMES",
    lists.parse_list: "NUMBERS",
    None: "NUMBER",
}


def option(metavar: str, description: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=description, show_default=False)


def with_options(**annotations: Any) -> Callable[[Command], Command]:
    """Turns a command's ** parameter into these options, none of which is required."""

    def extend(command: Command) -> Command:
        signature, keyword = inspect.signature(command), inspect.Parameter.KEYWORD_ONLY
        parameters = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        parameters += [
            inspect.Parameter(name, keyword, default=None, annotation=annotation)
            for name, annotation in annotations.items()
        ]
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return command

    return extend


def _of_contract(name: str) -> Any:
    styles = ", ".join(style for style in CONTRACTS if name in terms.keywords(style))
    form = _FORMS.get(terms.CHOICES.get(name), "NAME")
    return Annotated[str | None, option(form, f"For {styles}.")]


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
Accuracy = Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(PRESETS)}.")]
Device = Annotated[str | None, option("NAME", "cpu, gpu or gpu:1. By default, a GPU if any.")]
Float32 = Annotated[bool, typer.Option("--float32", help="Single precision, which GPUs favour.")]

Out = Annotated[
    Path | None, option("FILE", "A .csv, .parquet or .json file. Without it, a table is printed.")
]

Timeout = Annotated[
    int, typer.Option(metavar="SECONDS", help="The silence after which a process counts as dead.")
]

OF_CONTRACTS = {name: _of_contract(name) for name in terms.CONTRACT_TERMS}
OF_PRICING = {
    "rate": Rate,
    "curve": Curve,
    "dividend_yield": DividendYield,
    "dividends": Dividends,
    "date": Date,
    "vol": Vol,
    "model": Model,
    "parameters": Parameters,
    **OF_CONTRACTS,
    "coordinator": Annotated[
        str | None,
        option("HOST:PORT", "Where process 0 of several listens. --out is then a folder of parts."),
    ],
    "processes": Annotated[int | None, option("COUNT", "How many processes share the work.")],
    "process_id": Annotated[int | None, option("NUMBER", "Which of them this is, from 0.")],
}
OF_FILES = {
    "column": Annotated[
        list[str] | None,
        option("OURS=THEIRS", "The file's name or number for a column. Repeatable."),
    ],
    "unit": Annotated[
        list[str] | None, option("NAME=UNIT", "percent or fraction, as in vol=percent. Repeatable.")
    ],
    "decimal": Annotated[
        str | None, option("MARK", "point or comma, where 1,234 could be either.")
    ],
    "day_first": Annotated[
        bool | None, option("", "How to read 01/02/2026.", "--day-first/--month-first")
    ],
    "encoding": Annotated[str | None, option("NAME", "The file's encoding, such as cp1251.")],
    "sheet": Annotated[str | None, option("NAME", "The sheet of a workbook, or a file in a zip.")],
}
OF_CHAINS = {
    "spot": Spot,
    "date": Annotated[
        str | None,
        option("YYYY-MM-DD[THH:MM]", "The day of the quotes, and their time if not the close."),
    ],
    "rate": Rate,
    "curve": Curve,
    "dividend_yield": DividendYield,
    "dividends": Dividends,
    "style": Annotated[str | None, option("NAME", "european or american.")],
    "expiry": Annotated[str | None, option("YYYY-MM-DD", "For a file that holds no expiry.")],
    "underlying": Annotated[str | None, option("TICKER", "For a file that holds several.")],
    "futures": Annotated[
        bool | None,
        option("", "Whether Greeks are against each expiry's future.", "--futures/--no-futures"),
    ],
    "prices_in": Annotated[str | None, option("UNIT", "coins or cash, if the file does not tell.")],
    **OF_FILES,
}
