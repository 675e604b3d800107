"""Cash dividends and curves of zero rates, from a file, a short inline list or Python objects."""

import contextlib
import datetime as dt
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

import pijax as pj
from pijax._books import maturities
from pijax._books.percentages import OptionTable
from pijax._core.dating import has_dates, years_from
from pijax._io import headers
from pijax._io.files import Source, read_sheet
from pijax._io.read_options import AmbiguousError, ReadOptions
from pijax._io.table import Floats

# A table, "WHEN:VALUE,WHEN:VALUE", or pairs of the two.
Dated: TypeAlias = Source | Mapping[Any, float] | pd.Series | Iterable[tuple[Any, float]]

_NEEDS_TODAY = "its times are dates, so give today's with --date YYYY-MM-DD"
_NAMES = headers.names(
    when="ex date, ex dividend date, ex div date, ex eff date, time, times, dividend times, years, "
    "days, tenor, term, maturity, expiry, t, date",
    amount="amount, amounts, dividend amounts, cash amount, dividend amount, dividend, dividends, "
    "cash, value",
    rate="zero rate, rate, rates, zero, yield, value, values, r",
)


def read_dividends(
    source: pj.Dividends | Dated, today: dt.date | None
) -> tuple[pj.Dividends | None, str]:
    """The dividends that are still to come, if any are, and how many those are."""
    with _blaming("--dividends"):
        if isinstance(source, pj.Dividends):
            times, amounts = _years(source.times, today), np.asarray(source.amounts)
        else:
            times, amounts = _read(source, "amount", today)
        # A special dividend often shares its ex-date with the usual one.
        coming = pd.Series(amounts).groupby(times).sum().loc[lambda paid: paid.index > 0]
        found = pj.Dividends(coming.index, coming) if len(coming) else None
    past = np.sum(times <= 0)
    return found, f"{len(coming)} to come" + (f" and {past} past" if past else "")


def read_curve(source: pj.Curve | Dated, today: dt.date | None) -> pj.Curve:
    if isinstance(source, pj.Curve):
        if not has_dates(source):
            return source
        with _blaming("--curve"):
            times = _years(source.times, today)
            first = int(np.sum(times[:-1] <= 0))
            return pj.Curve(times[first:].clip(min=0), np.asarray(source.values)[first:])
    with _blaming("--curve"):
        times, rates = _read(source, "rate", today)
        order = np.argsort(times)
        return pj.Curve(times[order], rates[order])


def zero_rates(curve: pj.Curve, times: Floats) -> Floats:
    """The rate from today to each time. For today itself, it is the curve's first."""
    times = np.where(times > 0, times, 1e-9)
    knots, rates = np.asarray(curve.times, float), np.asarray(curve.values, float)
    knots, totals = np.append(0, knots[knots > 0]), np.append(0, (knots * rates)[knots > 0])
    if knots.size == 1:
        return np.full_like(times, rates[-1])
    # As in `Curve`, the last forward rate goes on. NumPy saves a compilation for each length.
    beyond = np.maximum(times - knots[-1], 0) * np.diff(totals)[-1] / np.diff(knots)[-1]
    return (np.interp(times, knots, totals) + beyond) / times


def _years(times: Any, today: dt.date | None) -> Floats:
    if not has_dates((times,)):
        return np.asarray(times)
    if today is None:
        raise ValueError(_NEEDS_TODAY)
    return years_from(pj.Market(1, date=today).date, times, "its times")


@contextlib.contextmanager
def _blaming(option: str) -> Iterator[None]:
    try:
        yield
    except AmbiguousError as error:
        # The options that settle a doubt are about the book or the chain, and not about this list.
        doubt = str(error).rpartition(": ")[0]
        raise ValueError(
            f"{option}: {doubt}: give one table in UTF-8, with dates as YYYY-MM-DD, decimal "
            "points, and rates as 0.04 or 4%"
        ) from None
    except ValueError as error:
        raise ValueError(f"{option}: {error}") from None


def _read(source: Dated, value: str, today: dt.date | None) -> tuple[Floats, Floats]:
    """The times in years, and the column `value`."""
    names = {"when": _NAMES["when"], value: _NAMES[value]}
    source, options = _as_table(source, value)
    sheet = read_sheet(source, headers.known_names(options, names), options)
    table = OptionTable(sheet, headers.locate(sheet, names, options), options)
    if "when" not in table or value not in table:
        raise ValueError(f"the table needs a header, with a column date or time, and one {value}")
    if not table.holds_dates("when"):
        times = maturities.stated_years(table, "when")
    elif today is None:
        raise ValueError(_NEEDS_TODAY)
    else:
        times = maturities.years_between(np.datetime64(today), table.dates("when"))
    values = table.numbers(value)
    for row in np.flatnonzero(table.faults != ""):
        raise ValueError(f"in entry {row + 1}, {re.sub('^when', 'the time', table.faults[row])}")
    return times, values


def _as_table(source: Dated, value: str) -> tuple[Source, ReadOptions]:
    if isinstance(source, pd.DataFrame | os.PathLike):
        return source, ReadOptions()
    pairs: Iterable[Any]
    if isinstance(source, str):
        if os.path.exists(source) or not re.match(r"\s*[-+.\d][^:=]*[:=]", source):
            return source, ReadOptions()
        pairs = [re.split("[:=]", pair) for pair in re.split(r"[\s,;]+", source.strip(" ,;"))]
    else:
        pairs = source.items() if isinstance(source, Mapping | pd.Series) else source
    pairs = list(pairs)
    if not pairs or any(np.shape(pair) != (2,) for pair in pairs):
        raise ValueError("give a file, or pairs WHEN:VALUE, such as 2026-02-09:0.26 or 0.5:4%")
    return pd.DataFrame(pairs, columns=["time", value], dtype=object), ReadOptions(decimal="point")
