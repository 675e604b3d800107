"""A book of options, a row each: read it, and price all the rows that can be priced."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pijax._tables import columns, contracts, maturities
from pijax._tables.batches import in_batches, size_for
from pijax._tables.cells import key
from pijax._tables.contracts import CHOICES, NUMBERS, RESULTS, Engine, spell
from pijax._tables.files import Source, read_sheet
from pijax._tables.hints import Hints
from pijax._tables.summary import describe_columns
from pijax._tables.table import Floats, Table

Rows = NDArray[np.intp]

_NAMES = (
    {name: [key(name)] for name in (*NUMBERS, *CHOICES)}
    | columns.USUAL
    | columns.names(
        vol="vol, volatility, sigma, implied vol, implied volatility, iv",
        style="style, exercise style, exercise type, contract",
        schedule="schedule, exercise times",
    )
)
_DEFAULTS = {"rate": 0.0, "dividend_yield": 0.0, "style": "european"}
# Numbers that keep their spelling when written again; 007 and 1.50 do not.
_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}", re.ASCII)
_DECIMAL = re.compile(r"(?=.{1,16}$)-?(0|[1-9]\d*)(\.\d*[1-9]|\.0)?", re.ASCII)


@dataclass(frozen=True)
class Book:
    """`inputs` are what pijax read, `own` the user's other columns, `order` the place of both."""

    inputs: pd.DataFrame
    own: pd.DataFrame
    order: list[str]
    faults: NDArray[np.object_]
    notes: list[str]


def read_book(
    source: Source, hints: Hints, given: Mapping[str, Any], date: dt.date | None = None
) -> Book:
    """Read a book. A value in `given` serves every row, in place of the column of its name."""
    columns.check_hints(hints, list(_NAMES))
    sheet = read_sheet(source, columns.known_names(hints, _NAMES), hints)
    located = columns.locate(sheet, _NAMES, hints)
    table = Table(sheet, {n: at for n, at in located.items() if n not in given}, hints)
    maturities.sort_out_dates(table)

    defaults = {n: value for n, value in _DEFAULTS.items() if n not in table and n not in given}
    inputs = pd.DataFrame(defaults | dict(given), index=range(len(table)))
    if "style" in table:
        inputs["style"] = table.words("style", contracts.STYLES)
    if "kind" not in table and "kind" not in given:
        raise columns.missing("kind", sheet.header, ", or give --kind for every row")
    if "kind" in table:
        inputs["kind"] = table.words("kind", columns.KINDS)
    inputs = inputs.assign(**_times(table, date))
    for name in (*NUMBERS, *CHOICES):
        if name in table and name not in inputs:
            inputs[name] = _term(table, name, inputs["style"])
    _require_terms(table, inputs)

    names = list(map(str, inputs))
    read = [name for name in names if name in table]
    notes = [*sheet.notes]
    if renamed := [name for name in read if key(table.heading(name)) != key(name)]:
        notes.append(f"Columns read: {describe_columns(table, renamed)}.")
    notes += [f"There is no {name} column, so it is {value}." for name, value in defaults.items()]
    own, order = _own_columns(table, read, taken={*names, *RESULTS, "status"}, notes=notes)
    return Book(inputs, own, order + [n for n in names if n not in read], table.faults, notes)


def price_book(book: Book, engine: Engine) -> pd.DataFrame:
    """The book's columns, then the price, the Greeks and a status for each row."""
    status = book.faults.copy()
    results = {name: np.full(len(status), np.nan) for name in RESULTS}
    for rows in _groups(book.inputs[status == ""]):
        group = _Group(book.inputs, rows[0])
        for row, reason in group.refusals(rows):
            status[row] = reason
        rows = rows[status[rows] == ""]
        if rows.size:
            for name, values in group.results(rows, engine).items():
                results[name][rows] = values
            status[rows] = np.where(np.isfinite(results["price"][rows]), "ok", "no finite price")
    shown = {name: book.inputs[name].map(spell) for name in CHOICES if name in book.inputs}
    table = pd.concat([book.inputs.assign(**shown), book.own], axis="columns")[book.order]
    return table.assign(**results, status=status)


class _Group:
    """Rows that share their style, their choices and which numbers are blank with the `first`."""

    def __init__(self, inputs: pd.DataFrame, first: int) -> None:
        filled = inputs.iloc[first].dropna()
        self.style = filled["style"]
        self.choices = {name: filled[name] for name in CHOICES if name in filled}
        self.numbers = {name: inputs[name].to_numpy(float) for name in NUMBERS if name in filled}
        self.numbers["kind"] = contracts.signs(inputs["kind"])

    def results(self, rows: Rows, engine: Engine) -> dict[str, Floats]:
        return in_batches(
            lambda numbers: contracts.results(self.style, self.choices | numbers, engine),
            self._numbers_of(rows),
            size_for(rows.size),
        )

    def refusals(self, rows: Rows) -> Iterator[tuple[int, str]]:
        """Find by halving the rows that the constructors refuse, as only they know the rules."""
        try:
            contracts.build(self.style, self.choices | self._numbers_of(rows.squeeze()))
        except ValueError as error:
            if rows.size == 1:
                yield rows[0], str(error)
            else:
                for half in np.array_split(rows, 2):
                    yield from self.refusals(half)

    def _numbers_of(self, rows: Rows) -> dict[str, Floats]:
        return {name: column[rows] for name, column in self.numbers.items()}


def _groups(inputs: pd.DataFrame) -> list[Rows]:
    keys = [inputs["style"]]
    keys += [inputs[name].map(spell) for name in CHOICES if name in inputs]
    keys += [inputs[name].isna() for name in NUMBERS if name in inputs]
    return [rows.index.to_numpy() for _, rows in inputs.groupby(keys, dropna=False)]


def _times(table: Table, date: dt.date | None) -> dict[str, Any]:
    """The maturities, and any dates from which they were counted."""
    offered = [name for name in ("maturity", "days", "expiry") if name in table]
    if not offered:
        raise columns.missing("maturity", table.sheet.header, ", or days=NAME, or expiry=NAME")
    name = next((name for name in offered if name in table.hints.columns), offered[0])
    if name != "maturity":
        table.positions.pop("maturity", None)
    if name != "expiry":
        return {"maturity": maturities.stated_years(table, name)}
    if date is None and "date" not in table:
        raise ValueError("the book gives expiries as dates: give today's with --date YYYY-MM-DD")
    dates = {"expiry": table.dates("expiry")} | ({} if date else {"date": table.dates("date")})
    years = maturities.years_between(dates.get("date", np.datetime64(date)), dates["expiry"])
    table.fault(years < 0, "expired")
    return {"maturity": years} | {name: maturities.iso(days) for name, days in dates.items()}


def _term(table: Table, name: str, styles: pd.Series) -> NDArray[Any]:
    """One column, blank and blameless in the rows whose style has no use for it."""
    aside = table.view()
    if name in CHOICES:
        parse = partial(CHOICES[name], number=table.number_parser(name))
        values, blank = aside.read(name, parse, required=False), None
    else:
        # A blank yield means none, but a blank rate is more likely a slip than a zero.
        values, blank = aside.numbers(name, required=name == "rate"), np.nan
    used = styles.isin([s for s in contracts.CONTRACTS if name in contracts.keywords(s)]).to_numpy()
    table.fault(used, aside.faults)
    return np.where(used | styles.isna(), values, blank)  # type: ignore[arg-type]


def _require_terms(table: Table, inputs: pd.DataFrame) -> None:
    """A term that every row needs is the file's fault if absent; any other is its row's."""
    for style in inputs["style"].dropna().unique():
        of_style = (inputs["style"] == style).to_numpy()
        for name in (name for name, needed in contracts.keywords(style).items() if needed):
            if name not in inputs and name in contracts.keywords("european"):
                also = "" if name == "strike" else f", or give --{name} for every row"
                raise columns.missing(name, table.sheet.header, also)
            blank = inputs[name].isna().to_numpy() if name in inputs else True
            table.fault(of_style & blank, f"{name} is missing")


def _own_columns(
    table: Table, read: list[str], taken: set[str], notes: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The columns that pijax does not read, under names that nothing else in the result has."""
    ours = {table.positions[name]: name for name in read}
    own: dict[str, pd.Series] = {}
    order = []
    # Only a text file loses its types, and only beside commas is 1.234 sure to be a fraction.
    spellings = {_WHOLE: "Int64"} if table.sheet.separator else {}
    if table.sheet.separator == "," and table.hints.decimal != "comma":
        spellings[_DECIMAL] = "Float64"
    for at, heading in enumerate(table.sheet.header):
        name = ours.get(at) or heading or f"column_{at + 1}"
        if at not in ours:
            while name in taken or name in own:
                name += "_input"
            if heading and name != heading:
                notes.append(f"The book's column {heading!r} is kept as {name!r}.")
            own[name] = _typed(table.sheet.cells[at], spellings)
        order.append(name)
    return pd.DataFrame(own, index=range(len(table))), order


def _typed(cells: pd.Series, spellings: Mapping[re.Pattern[str], str]) -> pd.Series:
    """A column of one type, which every output format can hold, with nothing lost."""
    cells = cells.mask(cells.isin([""])).infer_objects()
    if cells.dtype != object and not pd.api.types.is_string_dtype(cells):
        return cells
    texts = cells.map(str, na_action="ignore").astype("string")
    distinct = texts.dropna().unique()
    for spelling, dtype in spellings.items():
        if len(distinct) and all(map(spelling.fullmatch, distinct)):
            return texts.astype(dtype)  # type: ignore[call-overload]
    return texts
