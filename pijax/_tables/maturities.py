"""Times to expiry in years, Actual/365, from whichever columns a table has."""

import datetime as dt
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pijax._tables import symbols
from pijax._tables.hints import AmbiguousError
from pijax._tables.table import Floats, Table

Days = NDArray[np.datetime64]

DAYS_A_YEAR = 365
_IN_A_YEAR = {"year": 1, "month": 12, "week": DAYS_A_YEAR / 7, "day": DAYS_A_YEAR}
_SESSION = 6.5 / 24  # from the open at 9:30 to the close at 16:00, in days
_LAST_SATURDAY_EXPIRY = dt.date(2015, 2, 1)


def years_between(today: Days | np.datetime64, expiry: Days) -> Floats:
    return (expiry - today) / np.timedelta64(1, "D") / DAYS_A_YEAR


def iso(days: Days) -> pd.Series:
    return pd.Series(np.datetime_as_string(days)).mask(np.isnat(days))


def stated_years(table: Table, name: str) -> Floats:
    """The column "days", or "maturity", which is in years unless its heading names a unit."""
    named = re.search(rf"(?<![a-z])({'|'.join(_IN_A_YEAR)})", table.heading(name).casefold())
    unit = "day" if name == "days" else named[1] if named else "year"
    return table.numbers(name) / _IN_A_YEAR[unit]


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


def days_early(symbol: symbols.Symbol) -> float:
    """How long before the close on its stated expiry a listed option's payoff is fixed."""
    on_saturday = symbol.expiry.weekday() == 5 and symbol.expiry < _LAST_SATURDAY_EXPIRY
    return on_saturday + _SESSION * (symbol.root in symbols.MORNING_ROOTS)
