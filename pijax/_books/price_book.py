"""`price_book`: `pijax price` in Python."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pijax._books import given, terms
from pijax._books.book import Book, read_book
from pijax._books.pricer import RESULTS, BatchPricer
from pijax._books.summary import Tally
from pijax._books.totals import Totals
from pijax._books.valuation import price_rows
from pijax._core.method import Method
from pijax._io.files import Source
from pijax._io.read_options import ReadOptions
from pijax._pricing.request import effort_for, require

# A column that keeps a DataFrame's blank rows, which a reader of files would drop.
_ROW_NUMBER = "pijax row number"


class Valuation:
    """Prices the pieces of a book, and keeps what its summary needs."""

    def __init__(self, engine: BatchPricer, notes: list[str]) -> None:
        self.engine, self.notes = engine, notes
        self.tally, self.totals = Tally(), Totals()

    def tables(
        self, pieces: Iterable[Book], advance: Callable[[int], None] = lambda rows: None
    ) -> Iterator[pd.DataFrame]:
        for piece in pieces:
            table = price_rows(piece, self.engine, advance)
            self.tally.add(table["status"].to_numpy())
            self.totals.add(piece.holdings, table)
            self.notes += [note for note in piece.notes if note not in self.notes]
            yield table

    def summary(self) -> str:
        counts = f"{self.tally.rows:,} rows: {self.tally}"
        return "\n".join([counts, *self.notes, *self.totals.lines()])


def price_book(
    source: Source,
    *,
    spot: float | None = None,
    vol: float | str | None = None,
    rate: Any = None,
    dividend_yield: Any = None,
    dividends: Any = None,
    curve: Any = None,
    date: Any = None,
    style: str | None = None,
    kind: str | None = None,
    model: Any = None,
    parameters: Mapping[str, float] | str | None = None,
    method: Method | None = None,
    accuracy: str = "standard",
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **contract_terms: Any,
) -> pd.DataFrame:
    """Price a table with an option in each row, as `pijax price` does.

    Rows may differ in contract and model. An argument serves every row, in place of the column of
    its name, and messages name it as the command's option (`--date` is `date`).

    Args:
        source: a DataFrame, or a CSV, TSV, xlsx, JSON or Parquet file. Its columns are spot,
            strike, maturity (or expiry), kind, style, vol, rate, and whatever else a row needs.
        spot, vol: in the spot's currency, and a year's: 0.2 is 20%.
        rate, dividend_yield: continuously compounded; a number or a `Curve`.
        dividends, curve: cash dividends and zero rates, in any form that `read_chain` takes.
        date: today, from which dates count. It may have a time of day.
        style, kind: a contract's name, such as "american" or "barrier"; "call" or "put".
        model: a name such as "heston", with its `parameters`; a model object; or a `SavedFit` or
            its file, whose market then fills in what the table lacks.
        method, accuracy: as for `price`.
        columns, units, decimal, day_first, encoding, sheet: as for `read_chain`.
        contract_terms: any other keyword of a contract, such as `lower` or `schedule`.

    Returns:
        The table with its index, then price, delta, gamma, vega, theta and rho for one of each
        option, and `status`: "ok", or why that row has no price. `attrs["summary"]` says which
        defaults were used, and has the totals if there is a column `quantity`.

    >>> import pandas as pd
    >>> book = pd.DataFrame({"strike": [100, "tbd"], "kind": "C", "maturity": "1Y"}, ["a", "b"])
    >>> pj.price_book(book, spot=100, rate=0.05, vol=0.2)[["price", "status"]].round(2)
       price                        status
    a  10.45                            ok
    b    NaN  strike 'tbd' is not a number
    """
    for name in contract_terms.keys() - set(terms.CONTRACT_TERMS):
        raise TypeError(
            f"price_book has no argument {name!r}; a contract's further terms are "
            + ", ".join(terms.CONTRACT_TERMS)
        )
    effort_for(accuracy)
    if method is not None:
        require("method", method, Method, "Grid()")
    options = dict.fromkeys(terms.CONTRACT_TERMS) | contract_terms
    options |= {"vol": vol, "rate": rate, "dividend_yield": dividend_yield, "dividends": dividends}
    options |= {"curve": curve, "date": date, "model": model, "parameters": parameters}
    values, notes = given.pricing(options)
    values = given.values(style=style, kind=kind, spot=spot) | values
    reading = ReadOptions(columns or {}, units or {}, decimal, day_first, encoding, sheet)
    valuation = Valuation(BatchPricer(method, accuracy), notes)

    def priced(source: Source) -> pd.DataFrame:
        pieces = read_book(source, reading, values, given.today(options))
        return pd.concat(valuation.tables(pieces), ignore_index=True)

    table = _with_index(priced, source) if isinstance(source, pd.DataFrame) else priced(source)
    table.attrs["summary"] = valuation.summary()
    return table


def _with_index(priced: Callable[[Source], pd.DataFrame], frame: pd.DataFrame) -> pd.DataFrame:
    if not len(frame):
        results = dict.fromkeys(RESULTS, np.empty(0))
        return frame.assign(**results, status=pd.array([], dtype="string"))
    # The index's named levels are read as columns too, since a strike or an expiry may be one.
    names: list[Any] = list(frame.index.names)
    levels = [name for name in names if name is not None and name not in frame.columns]
    flat = frame.reset_index(drop=True)
    flat[_ROW_NUMBER] = np.arange(len(frame))
    for name in levels:
        flat[name] = frame.index.get_level_values(name)
    table = priced(flat)
    at = list(table.columns).index(_ROW_NUMBER)
    return table.drop(columns=table.columns[at : at + 1 + len(levels)]).set_axis(frame.index)
