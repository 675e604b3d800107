"""An option chain: from a file as someone saved it to implied vols and Greeks."""

import datetime as dt
import functools
import importlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import pijax as pj
from pijax._books import term_structures
from pijax._books.pricer import BatchPricer
from pijax._chains.analysis import Given, analyse
from pijax._chains.market import market_of
from pijax._io.files import Source
from pijax._io.read_options import ReadOptions
from pijax._report.saved import SavedFit


class ChainWarning(UserWarning):
    """A chain's result is unlikely, and the file may have been misread."""


@dataclass(frozen=True, eq=False)
class Chain:
    """The quotes on one underlying at one time, with their implied vols and Greeks.

    Attributes:
        quotes: A row for each quote, in the file's order. `status` is "ok", or the reason why
            the row has no `implied_vol`. `maturity` is in years, and vols and rates are fractions.
        spot: The price of the underlying.
        date: The day of the quotes. None if the file gives times to expiry and no date.
        style: "european" or "american".
        summary: What was used and where it came from, for people to read. Doubts come first.
        underlying: Its ticker, or "" if the file names none.
        on_futures: Whether each expiry's Greeks are against its own forward, as for VIX.
        dividends: The cash dividends to come, if any were given.

    >>> import pandas as pd
    >>> quotes = {"days": 365, "strike": [90, 110], "vol": [0.22, 0.19]}
    >>> chain = pj.read_chain(pd.DataFrame(quotes), spot=100, rate=0.04, dividend_yield=0.01)
    >>> chain.quotes["kind"].tolist(), chain.style
    (['put', 'call'], 'european')
    """

    quotes: pd.DataFrame = field(repr=False)
    spot: float
    date: dt.date | None
    style: str
    summary: str = field(repr=False)
    underlying: str = ""
    on_futures: bool = field(default=False, repr=False)
    dividends: pj.Dividends | None = field(default=None, repr=False)
    _curve: pj.Curve | None = field(default=None, repr=False)
    _time: dt.time | None = field(default=None, repr=False)  # None at the close
    _source: str = field(default="", repr=False)  # the file's name
    _forwards_from_parity: bool = field(default=False, repr=False)

    def __str__(self) -> str:
        return self.summary

    @functools.cached_property
    def market(self) -> pj.Market:
        """The spot and cash dividends, with curves of rates and yields that give each forward.

        Its `date` is that of the quotes, with the exchange's time if they are not of the close.
        """
        moment = self.date
        if self.date and self._time:
            moment = dt.datetime.combine(self.date, self._time)
        return market_of(self.quotes, self.spot, self._curve, self.dividends, moment)

    def fit(self, model: str = "local-vol") -> SavedFit:
        """Fit a model to the quotes, as `pijax calibrate` does, by the same names of models."""
        # This loads optax, which reading a chain does not need.
        return importlib.import_module("pijax._chains.fit").fit(self, model)


def read_chain(
    source: Source,
    spot: float | None = None,
    date: str | dt.date | None = None,
    rate: float | pj.Curve | None = None,
    style: str | None = None,
    *,
    dividend_yield: float | None = None,
    dividends: pj.Dividends | term_structures.Dated | None = None,
    curve: pj.Curve | term_structures.Dated | None = None,
    expiry: str | dt.date | None = None,
    underlying: str | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    method: Any = None,
    accuracy: str = "standard",
    futures: bool | None = None,
    prices_in: str | None = None,
) -> Chain:
    """Read an option chain, and find its forwards, implied vols and Greeks.

    The layout is recognised by its contents. Arguments override the file, and messages name them
    as the options of `pijax chain` (`--spot` is `spot`).

    Args:
        source: A CSV, TSV, xlsx, JSON or Parquet file, perhaps in an archive, or a DataFrame.
        spot: The price of the underlying.
        date: The day of the quotes, perhaps with a time such as "2026-03-04T11:30", which is on the
            exchange's clock unless it has a zone. Of a file with several, the one to read.
        rate: The continuously compounded rate, or a `Curve`. For European chains it can be left to
            put-call parity.
        style: "european" or "american".
        dividend_yield: A fixed yield, in place of forwards from put-call parity.
        dividends: Cash dividends: `Dividends`, a file or DataFrame of ex-dates and amounts, a
            mapping or pairs of them, or text such as "2026-02-09:0.26,2026-05-11:0.26".
        curve: Zero rates in place of `rate`: a `Curve`, or any form that `dividends` takes.
        expiry: The expiry, for a file that does not hold it, perhaps with its time.
        underlying: Of a file with several underlyings, the one to read.
        columns: The file's names for our columns, as in `{"strike": "Basispreis"}`.
        units: "percent" or "fraction" for vols and rates, as in `{"vol": "percent"}`.
        decimal: "point" or "comma", where 1,234 could be either number.
        day_first: Whether 01/02/2026 is in February, where no date in the file tells.
        encoding: The encoding of a text file that is neither Unicode nor Western.
        sheet: The sheet of a workbook, or the file of an archive, that has several.
        method: As for `price`.
        accuracy: As for `price`.
        futures: Whether the options are on futures, where the file does not tell. Greeks are then
            against each expiry's own forward.
        prices_in: "coins" or "cash", where the file does not tell.

    Raises:
        ValueError: If something needed is neither given nor in the file, if the file can be
            read in two ways, or if the result cannot be right. A bad row is no error: it gets a
            status. A result that is only unlikely gives a warning, which also leads the summary.

    >>> import pandas as pd
    >>> symbols = ["SPXW270115C05000000", "SPXW270115P05000000"]
    >>> quotes = pd.DataFrame({"symbol": symbols, "bid": [464, 319], "ask": [466, 321]})
    >>> chain = pj.read_chain(quotes, spot=5000, date="2026-01-15", rate=0.04)
    >>> chain.quotes[["forward", "implied_vol"]].round(3).to_numpy().tolist()
    [[5150.918, 0.2], [5150.918, 0.2]]
    """
    if rate is not None and curve is not None:
        raise ValueError("give --rate or --curve, and not both")
    if isinstance(rate, pj.Curve):
        rate, curve = None, rate
    given = Given(
        spot=spot,
        date=date,
        expiry=expiry,
        style=style,
        underlying=underlying,
        rate=rate,
        curve=curve,
        dividend_yield=dividend_yield,
        dividends=dividends,
        futures=futures,
        prices_in=prices_in,
    )
    options = ReadOptions(columns or {}, units or {}, decimal, day_first, encoding, sheet)
    found = analyse(source, options, given, BatchPricer(method, accuracy))
    for doubt in found.doubts:
        warnings.warn(doubt, ChainWarning, stacklevel=2)
    pricer = found.pricer
    return Chain(
        found.quotes,
        pricer.spot,
        found.moment.day if found.moment else None,
        pricer.style,
        found.summary,
        found.underlying,
        pricer.on_futures,
        pricer.dividends,
        pricer.curve,
        found.moment.time if found.moment else None,
        "" if isinstance(source, pd.DataFrame) else Path(source).name,
        found.forwards_from_parity,
    )
