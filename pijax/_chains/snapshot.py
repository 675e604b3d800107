"""A chain's date, spot, style and underlying: from the user, or else from the file.

Each comes with where it was found. What neither gives is asked for, and never guessed.
"""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pijax._books.columns import STYLES
from pijax._chains import symbols
from pijax._chains.layouts import Layout
from pijax._io import dates
from pijax._io.read_options import AmbiguousError
from pijax._io.table import Table

# Spots recorded while a chain is downloaded drift a little. Further apart, they are not one market.
_SPOT_DRIFT = 0.01


class Fact(NamedTuple):
    value: Any
    source: str


def from_column(table: Table, name: str) -> str:
    return f"the column {table.heading(name)!r}"


def roots(table: Table) -> NDArray[np.object_]:
    """Each row's root, from its symbol or else its ticker. "" where it has neither."""
    aside = table.view(symbol="call_symbol")
    found = np.full(len(table), "", dtype=object)
    if "root" in aside:
        found[:] = [root or "" for root in aside.read("root", symbols.root_of)]
    if "symbol" in aside:
        parsed = aside.read("symbol", symbols.parse)
        found[:] = [s.root if s else root for s, root in zip(parsed, found, strict=True)]
    return found


def choose_underlying(table: Table, given: str | None) -> tuple[Table, str]:
    """The rows of the one underlying, and its name ("" if the file does not say)."""
    aside = table.view()
    found = np.array([symbols.underlying_of(root) for root in roots(table)])
    # A footer's words sit in the first column too, but have no strike beside them.
    is_quote = np.isfinite(aside.numbers("strike")) if "strike" in table else True
    present = sorted(set(found[is_quote & (found != "")].tolist()))
    if given is not None:
        given = symbols.underlying_of(symbols.root_of(given))
        if present and given not in present:
            raise ValueError(f"--underlying must be one of {', '.join(present[:20])}")
        return table.rows((found == given) | (found == "")), given
    if len(present) > 1:
        raise AmbiguousError(
            f"the file has quotes on {len(present)} underlyings ({', '.join(present[:20])}): "
            "choose one with --underlying"
        )
    return table, present[0] if present else ""


def choose_date(table: Table, layout: Layout, given: dt.date | None) -> tuple[Table, Fact | None]:
    """The rows of the one quote date, and that date."""
    if "date" in table and not (given and table.cells("date").dropna().astype(str).nunique() <= 1):
        days = table.view().dates("date")
        present = np.unique(days[~np.isnat(days)]).tolist()
        if len(present) > 1:
            if given not in present:
                shown = present if len(present) <= 10 else [present[0], "...", present[-1]]
                raise AmbiguousError(
                    f"the file has quotes of {len(present)} dates ({', '.join(map(str, shown))}): "
                    "choose one with --date"
                )
            chosen = table.rows((days == np.datetime64(given)) | np.isnat(days))
            return chosen, Fact(given, f"--date, one of the file's {len(present)} dates")
        if present and not given:
            return table, _trading_day(table, Fact(present[0], from_column(table, "date")))
    if given:
        return table, Fact(given, "--date")
    if found := heading_fact(table, layout, "date"):
        day = dates.date(found.value, f"the date in {found.source}")
        return table, _before_weekend(Fact(day, found.source))
    return table, _last_trade(table)


def find_spot(table: Table, layout: Layout, given: float | None) -> Fact | None:
    if given is not None:
        return Fact(given, "--spot")
    if "spot" in table:
        aside = table.view()
        spots = aside.numbers("spot")
        if "strike" in table:
            spots = spots[np.isfinite(aside.numbers("strike"))]
        spots = spots[spots > 0]
        if spots.size and spots.max() > (1 + _SPOT_DRIFT) * spots.min():
            raise AmbiguousError(
                f"{from_column(table, 'spot')} runs from {spots.min():g} to {spots.max():g}: "
                "give the spot with --spot"
            )
        if spots.size:
            how = "the median of " if spots.max() > spots.min() else ""
            return Fact(float(np.median(spots)), how + from_column(table, "spot"))
    found = heading_fact(table, layout, "spot")
    return Fact(table.number_parser("strike")(found.value), found.source) if found else None


def find_style(table: Table, layout: Layout, underlying: str, given: str | None) -> Fact | None:
    if given is not None:
        return Fact(given, "--style")
    if "style" in table:
        styles = set(table.view().words("style", STYLES)) - {None}
        if len(styles) > 1:
            raise AmbiguousError(
                f"{from_column(table, 'style')} mixes European and American options: "
                "split the file, or give one --style for all"
            )
        if styles:
            return Fact(styles.pop(), from_column(table, "style"))
    if layout.style:
        return Fact(layout.style, f"the {layout.name} layout")
    return Fact(symbols.style_of(underlying), f"the root {underlying}") if underlying else None


def heading_fact(table: Table, layout: Layout, name: str) -> Fact | None:
    """The text that the title or the file's name gives for `name`, by the layout's patterns."""
    for source, content, patterns in (
        ("the title", table.sheet.title, layout.title),
        ("the file's name", table.sheet.file_name, layout.file_name),
    ):
        for pattern in patterns:
            found = re.search(pattern, content, re.MULTILINE)
            if found and name in found.groupdict():
                return Fact(found[name], source)
    return None


def _trading_day(table: Table, stated: Fact) -> Fact:
    """A date that a user added is the day of the download; the trades tell the quotes' day."""
    traded = _last_trade(table)
    if traded is None or traded.value >= stated.value:
        return stated
    return Fact(traded.value, f"{traded.source} ({stated.source} says {stated.value})")


def _last_trade(table: Table) -> Fact | None:
    if "last_trade" not in table:
        return None
    # A session in New York lies within one day in UTC, though not in the user's own time zone.
    stamps = table.cells("last_trade").astype(str)
    moments = pd.to_datetime(stamps, utc=True, errors="coerce", format="ISO8601")
    days = moments.dt.tz_localize(None).to_numpy("datetime64[D]")
    if np.isnat(days).all():
        days = table.view().dates("last_trade")
    days = days[~np.isnat(days)]
    source = f"the latest trade in {from_column(table, 'last_trade')}"
    return Fact(days.max().item(), source) if days.size else None


def _before_weekend(stamp: Fact) -> Fact:
    """A page saved at the weekend shows Friday's closing quotes."""
    past_friday = stamp.value.weekday() - 4
    if past_friday <= 0:
        return stamp
    friday = stamp.value - dt.timedelta(days=past_friday)
    return Fact(friday, f"{stamp.source} (the Friday before its {stamp.value})")
