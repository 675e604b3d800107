"""Each row's contract: its root, expiry, strike and kind, from its symbol or else its columns."""

import contextlib
import datetime as dt
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pijax._books.maturities import Days
from pijax._chains import columns, names, products
from pijax._chains.exchanges import UNITED_STATES, UNKNOWN
from pijax._chains.listing import Listing, Texts, roots_in, symbols_in
from pijax._chains.opening import from_column
from pijax._io import headers
from pijax._io.read_options import AmbiguousError
from pijax._io.table import Floats, Table


def has_expiries(table: Table) -> bool:
    return "expiry" in table or any(symbols_in(columns.first_side(table)))


def stated_expiries(table: Table) -> Days:
    """The expiries that the rows give, or NaT, with no row put at fault."""
    return Contracts(table.view(), {}).expiries(None)


class Contracts:
    """The terms of one side's rows. `overruled` gathers the cells that a symbol contradicts."""

    def __init__(self, table: Table, overruled: dict[str, list[str]]) -> None:
        self.table, self.overruled = table, overruled
        self.symbols = symbols_in(table)

    def roots(self) -> Texts:
        return roots_in(self.table)

    def strikes(self, divisor: float) -> Floats:
        if "strike" not in self.table and not any(s and s.strike for s in self.symbols):
            raise headers.missing("strike", self.table.sheet.header, ", or symbol=NAME")

        def read(table: Table) -> Floats:
            stated = table.numbers("strike")
            # In thousandths, strikes end in 0. Where many do not, the user has divided them.
            return stated if (stated % 10 > 0).mean() > 0.1 else stated / divisor

        strikes = self._term("strike", read, None).astype(float)
        self.table.fault(strikes <= 0, "strike must be positive")
        return strikes

    def kinds(self, side: str | None, needed: bool) -> Texts:
        """A table of vols needs no kind, as a call and a put have the same vol: it is blank."""
        kindless = side is None and "kind" not in self.table and not any(self.symbols)
        if kindless and needed:
            also = ", or for calls and puts side by side call_bid=NAME, put_bid=NAME and so on"
            raise headers.missing("kind", self.table.sheet.header, also)
        words = names.KINDS | {"calloptions": "call", "putoptions": "put"}
        return self._term("kind", lambda t: t.words("kind", words), "" if kindless else side)

    def expiries(self, default: dt.date | None) -> Days:
        return self._term("expiry", lambda t: t.dates("expiry"), default).astype("datetime64[D]")

    def are_adjusted(self, listing: Listing) -> NDArray[np.bool_]:
        """The rows that do not deliver 100 shares, so that the strike is not what it seems."""
        table, found = self.table.view(), np.full(len(self.table), False)
        if listing.exchange not in (UNITED_STATES, UNKNOWN) or listing.on_futures:
            return found
        roots = self.roots()
        found |= np.isin(roots, [root for root in set(roots) if products.is_adjusted(root)])
        found &= roots != listing.underlying
        if "adjusted" in table:
            found |= table.words("adjusted", names.YES) == "yes"
        if "shares" in table and not listing.product:
            shares = table.numbers("shares")
            found |= (shares > 0) & (shares != 100)
        return found

    def _term(
        self, name: str, read: Callable[[Table], NDArray[Any]], default: object
    ) -> NDArray[Any]:
        """One term of each contract: the symbol's, or else the column's or the default."""
        table = self.table
        in_symbols = [symbol and getattr(symbol, name) for symbol in self.symbols]
        is_told = np.array([value is not None for value in in_symbols])
        values = np.full(len(table), default, dtype=object)
        if name in table:
            aside = table.view()
            # A column that is only a cross-check is not worth a question to the user.
            with contextlib.suppress(*[AmbiguousError] * bool(is_told.all())):
                values = read(aside).astype(object)
            table.fault(~is_told, aside.faults)
        elif default is None:
            table.fault(~is_told, "the symbol is not that of an option")
        for row in np.flatnonzero(is_told):
            if name in table and pd.notna(values[row]) and _differ(values[row], in_symbols[row]):
                case = f"{table.cells('symbol')[row]!r} beside {values[row]}"
                self.overruled.setdefault(from_column(table, name), []).append(case)
            values[row] = in_symbols[row]
        return values


def _differ(in_column: object, in_symbol: object) -> bool:
    """An old symbol has the Saturday after the Friday that a column has."""
    if isinstance(in_symbol, dt.date) and in_symbol.isoweekday() == 6:
        return in_column not in (in_symbol, in_symbol - dt.timedelta(days=1))
    return in_column != in_symbol
