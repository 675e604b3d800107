"""Times to expiry in years, Actual/365, from whichever columns a table has."""

import datetime as dt
import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pijax._core import dated
from pijax._core.dated import DAYS_A_YEAR, IN_A_YEAR
from pijax._io.cells import text
from pijax._io.read_options import AmbiguousError
from pijax._io.table import Floats, Table

Days = NDArray[np.datetime64]


def years_between(today: Days | np.datetime64, expiry: Days) -> Floats:
    return (expiry - today) / np.timedelta64(1, "D") / DAYS_A_YEAR


def iso(days: Days) -> pd.Series:
    return pd.Series(np.datetime_as_string(days), dtype=str).mask(np.isnat(days))


def stated_years(table: Table, name: str) -> Floats:
    """A column of times. They are years, unless the heading names a unit or a cell does: 6M."""
    named = re.search(rf"(?<![a-z])({'|'.join(IN_A_YEAR)})", table.heading(name).casefold())
    in_a_year = IN_A_YEAR["day" if name == "days" else named[1] if named else "year"]
    if not table.cells(name).astype(str).str.contains(r"(?i)\d ?[ymwd]", na=False).any():
        return table.numbers(name) / in_a_year
    number = table.number_parser(name)

    def parse(cell: object) -> float:
        years = tenor(cell, number)
        return number(cell) / in_a_year if years is None else years

    return table.read(name, parse).astype(float)


def tenor(cell: object, number: Callable[[str], float]) -> float | None:
    """The years in "6M" or "30 days". None for a cell that names no unit."""
    if isinstance(cell, dt.timedelta) and text(cell):
        return cell / dt.timedelta(days=DAYS_A_YEAR)
    return dated.tenor(text(cell), number)


def sort_out_dates(table: Table) -> None:
    """People head a column of dates "maturity", and a column of years or days "expiry"."""
    if "maturity" in table and table.holds_dates("maturity"):
        table.positions.setdefault("expiry", table.positions.pop("maturity"))
    elif "expiry" in table and not table.holds_dates("expiry"):
        if "maturity" in table or "days" in table:
            del table.positions["expiry"]
        elif np.isfinite(table.view().numbers("expiry")).any():
            heading = table.heading("expiry")
            raise AmbiguousError(
                f"the column {heading!r} holds numbers, not dates: say that they are years with "
                f"--column 'maturity={heading}', or days with --column 'days={heading}'"
            )
