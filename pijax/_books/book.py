"""A book of options, a row each, read a piece at a time."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import pijax as pj
from pijax._books import columns, lists, maturities, passthrough, row_dates, terms, totals
from pijax._books.fitted_market import from_fit
from pijax._books.given import WholeModel
from pijax._books.partition import Partition
from pijax._books.percentages import OptionTable
from pijax._books.row_terms import NUMBERS, keep_what_is_used, with_parameters
from pijax._books.summary import describe_columns
from pijax._books.term_structures import zero_rates
from pijax._books.terms import CHOICES, DEFAULT_MODEL, WORDS
from pijax._io import headers
from pijax._io.cells import key
from pijax._io.files import Source, read_pieces
from pijax._io.read_options import AmbiguousError, ReadOptions
from pijax._io.sheet import Sheet
from pijax._io.table import Table

# The result has these columns as they were read, and all others as they were written.
_RESTATED = (*WORDS, *NUMBERS, "maturity", "expiry", "date")
_FURTHER = list(dict.fromkeys([*terms.CONTRACT_TERMS, *CHOICES]))
_NAMES = (
    {name: [key(name)] for name in (*_FURTHER, "model")}
    | columns.USUAL
    | totals.COLUMNS
    | headers.names(
        vol="vol, volatility, sigma, implied vol, implied volatility, iv",
        style="style, exercise style, exercise type, contract, exercise",
        schedule="schedule, exercise times",
        parameters="parameters, model parameters, params",
    )
)
_DEFAULTS = {"rate": 0.0, "dividend_yield": 0.0, "style": "european"}


@dataclass(frozen=True)
class Book:
    """`inputs` has a column for each keyword, blank where unused. `shown` starts the result.

    `holdings` has each row's quantity and underlying, if the book gives quantities.
    """

    inputs: pd.DataFrame
    shown: pd.DataFrame
    faults: NDArray[np.object_]
    notes: list[str]
    rows_in_file: int
    holdings: pd.DataFrame | None


def read_book(
    source: Source, options: ReadOptions, given: Mapping[str, Any], date: dt.datetime | None = None
) -> Iterator[Book]:
    """Read a book. A value in `given` serves every row, in place of the column of its name."""
    columns.check_read_options(options, list(_NAMES))
    positions: dict[str, int] = {}
    settled: dict[str, Any] = {}
    width = 0
    for sheet in read_pieces(source, headers.known_names(options, _NAMES), options):
        if not width:
            positions, width = _locate(sheet, options, given), len(sheet.header)
        yield _read(OptionTable(sheet, positions, options, settled), given, date, width)


def part_of(pieces: Iterable[Book], partition: Partition) -> Iterator[Book]:
    """One process's rows. Earlier pieces are read too: they settle what a spelling means."""
    if partition.among == 1:
        yield from pieces
        return
    before = 0
    for piece in pieces:
        wanted, count = partition.of(piece.rows_in_file), len(piece.inputs)
        stop = count + 1 if wanted.stop is None else wanted.stop - before
        rows = slice(max(wanted.start - before, 0), stop)
        if piece.faults[rows].size:
            tables: dict[str, Any] = {
                name: table.iloc[rows].reset_index(drop=True)
                for name, table in vars(piece).items()
                if isinstance(table, pd.DataFrame)
            }
            yield replace(piece, **tables, faults=piece.faults[rows])
        if stop <= count:
            return
        before += count


def _locate(sheet: Sheet, options: ReadOptions, given: Mapping[str, Any]) -> dict[str, int]:
    located = headers.locate(sheet, _NAMES, options, may_repeat=totals.COLUMNS)
    table = OptionTable(
        sheet, {name: at for name, at in located.items() if name not in given}, options
    )
    maturities.sort_out_dates(table)
    offered = [name for name in ("maturity", "days", "expiry") if name in table]
    if not offered:
        raise headers.missing("maturity", sheet.header, ", or days=NAME, or expiry=NAME")
    chosen = next((name for name in offered if name in options.columns), offered[0])
    if "style" in table and "style" not in options.columns:
        _refuse_second_style(table)
    unread = {*offered, "date" if chosen != "expiry" else ""} - {chosen}
    return {name: at for name, at in table.positions.items() if name not in unread}


def _refuse_second_style(table: Table) -> None:
    """With Barrier under "contract" and european under "style", a vanilla price would look fine."""
    for at, heading in enumerate(table.sheet.header):
        if key(heading) == "contract":
            both = OptionTable(table.sheet, table.positions | {"contract": at}, table.options)
            named, styles = (both.words(name, WORDS["style"]) for name in ("contract", "style"))
            if (pd.notna(named) & (named != styles)).any():
                raise AmbiguousError(
                    f"the columns {heading!r} and {table.heading('style')!r} name different "
                    f"contracts: choose one, as in --column style={heading}"
                )


def _read(
    table: OptionTable, given: Mapping[str, Any], date: dt.datetime | None, width: int
) -> Book:
    defaults = {n: value for n, value in _DEFAULTS.items() if n not in table and n not in given}
    fit = given["fit"] if isinstance(given.get("fit"), pj.SavedFit) else None
    if fit:
        if not date and "date" not in table and fit.date:
            date = dt.datetime.fromisoformat(fit.date.isoformat())
        defaults = {name: value for name, value in defaults.items() if name == "style"}
    constants = {
        name: _repeated(value, len(table)) for name, value in (defaults | {**given}).items()
    }
    inputs = pd.DataFrame(constants, index=range(len(table)))
    faults = {}
    for name in [name for name in WORDS if name in table]:
        # Not every contract has a kind, so a bad one is a fault only of the rows that use it.
        reader = table.view() if name == "kind" else table
        inputs[name] = reader.words(name, WORDS[name], required=name != "model")
        if name == "kind":
            faults[name] = reader.faults
    inputs = inputs.assign(**row_dates.maturity_columns(table, date))
    fitted = {}
    if fit:
        fitted = from_fit(fit, inputs["maturity"].to_numpy(), date or row_dates.only_day(table))
        inputs["fit"] = _repeated(fitted.pop("fit"), len(table))
        fitted = {n: value for n, value in fitted.items() if n not in table and n not in given}
    for name, value in fitted.items():
        inputs[name] = value if isinstance(value, np.ndarray) else _repeated(value, len(table))
    if "model" in inputs:
        in_currency = list(filter(terms.has_vol_in_currency, terms.MODELS))
        table.vols_in_currency = inputs["model"].isin(in_currency).to_numpy()
    in_use = {name for style in inputs["style"].dropna().unique() for name in terms.keywords(style)}
    for name in (*NUMBERS, *_FURTHER, "parameters"):
        if name in table:
            aside = table.view()
            is_time = name in terms.TIMES and name in in_use and name not in CHOICES
            inputs[name] = (
                row_dates.years_to(aside, name, date) if is_time else _column(aside, name)
            )
            faults[name] = aside.faults

    restated = [name for name in map(str, inputs) if name in _RESTATED or name not in table]
    shown = _for_show(inputs[restated], fitted | {**given}).drop(columns="fit", errors="ignore")
    shown, notes = passthrough.beside_own_columns(table, shown, width)
    notes += [f"From the fit's market: {', '.join(fitted)}."] if fitted else []
    read = [name for name in map(str, inputs) if name in table]
    if renamed := [name for name in read if key(table.heading(name)) != key(name)]:
        notes.insert(0, f"Columns read: {describe_columns(table, renamed)}.")
    if fit and "style" in defaults and fit.style != defaults["style"]:
        notes.append(
            f"The fit's chain was {fit.style}. For such options, give --style {fit.style}."
        )
    notes += [f"There is no {name} column, so it is {value}." for name, value in defaults.items()]

    inputs = inputs.drop(columns="expiry", errors="ignore")
    inputs["model"] = inputs["model"].fillna(DEFAULT_MODEL) if "model" in inputs else DEFAULT_MODEL
    if "parameters" in inputs:
        table.fault(np.full(len(table), True), faults.pop("parameters", ""))
        inputs = with_parameters(table, inputs, given)
    notes += keep_what_is_used(table, inputs, faults)
    inputs["date"] = row_dates.market_dates(table, inputs, date)
    holdings, doubts = totals.read_holdings(table)
    notes = table.sheet.notes + notes + doubts
    return Book(inputs, shown, table.faults, notes, table.sheet.rows_in_file, holdings)


def _repeated(value: object, count: int) -> NDArray[Any]:
    column = np.empty(count, dtype=float if isinstance(value, float) else object)
    column.fill(value)
    return column


def _column(table: Table, name: str) -> NDArray[Any]:
    if parse := terms.PARSERS.get(name):
        return table.read(name, partial(parse, number=table.number_parser(name)), required=False)
    # A blank yield means none, but a blank rate is more likely a slip than a zero.
    return table.numbers(name, required=name == "rate")


def _for_show(inputs: pd.DataFrame, given: Mapping[str, Any]) -> pd.DataFrame:
    shown = {name: lists.spell(value) for name, value in given.items()}
    for name, value in given.items():
        if isinstance(value, pj.Curve):
            shown[name] = zero_rates(value, inputs["maturity"].to_numpy())
        elif isinstance(value, WholeModel):
            shown["model"] = type(value.model).__name__
    inputs = inputs.assign(**shown)  # type: ignore[arg-type]
    return inputs.astype({name: "string" for name in WORDS if name in inputs})
