"""The totals of a book that has a column of quantities, for each underlying."""

import json
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pijax._books.pricer import RESULTS
from pijax._io import headers
from pijax._io.cells import text
from pijax._io.read_options import AmbiguousError
from pijax._io.table import Table

COLUMNS = headers.names(
    quantity="quantity, qty",
    underlying="underlying, underlying symbol, underlying ticker, ticker, root, symbol",
)
# Of named underlyings, and of spots where those must stand in for names.
_MOST_NAMES, _MOST_SPOTS = 2000, 20
_OTHERS, _BY_SPOT = "(others)", "spot "


def read_holdings(table: Table) -> tuple[pd.DataFrame | None, list[str]]:
    """Each row's quantity and underlying. A bad quantity costs no row its price."""
    if "quantity" not in table:
        return None, []
    try:
        holdings = pd.DataFrame({"quantity": table.view().numbers("quantity")})
    except AmbiguousError as error:
        holdings = pd.DataFrame({"quantity": np.full(len(table), np.nan)})
        return holdings, [f"The quantities are not read, since {error}."]
    if "underlying" in table:
        holdings["underlying"] = table.view().read("underlying", lambda name: text(name).upper())
    return holdings, []


def _label(key: str | float) -> str:
    return key if isinstance(key, str) else f"{_BY_SPOT}{key:.10g}"


class Totals:
    """Sums of quantity times the price and each Greek, over the pieces of a book."""

    def __init__(self) -> None:
        self.sums: pd.DataFrame | None = None

    def add(self, holdings: pd.DataFrame | None, priced: pd.DataFrame) -> None:
        if holdings is None:
            return
        counted = holdings["quantity"].notna() & (priced["status"] == "ok").to_numpy(bool)
        parts = priced[list(RESULTS)].astype(float).mul(holdings["quantity"], axis="index")
        no_vega = counted & parts["vega"].isna()
        parts = parts.assign(rows=counted, left_out=~counted, no_vega=no_vega)
        # Greeks against different spots cannot be added.
        names = holdings.get("underlying", pd.Series(None, holdings.index)).astype(object)
        keys = names.where(names.notna(), priced["spot"].astype(float).fillna(0))
        self._merge(parts.groupby(keys, sort=False).sum().rename(_label))

    def as_json(self) -> str:
        return json.dumps(None if self.sums is None else self.sums.to_dict("split"))

    @classmethod
    def of_parts(cls, parts: Iterable[str]) -> "Totals":
        """From the `as_json` of each process."""
        totals = cls()
        for part in filter(None, map(json.loads, parts)):
            totals._merge(pd.DataFrame(**part))
        return totals

    def _merge(self, sums: pd.DataFrame) -> None:
        sums = pd.concat([self.sums, sums]).groupby(level=0, sort=False).sum()
        are_spots = all(name.startswith((_BY_SPOT, _OTHERS)) for name in sums.index)
        shown = set(sums.index[: _MOST_SPOTS if are_spots else _MOST_NAMES])
        self.sums = sums.groupby(lambda name: name if name in shown else _OTHERS, sort=False).sum()

    def lines(self) -> list[str]:
        if self.sums is None:
            return []
        lines, held = [], self.sums[self.sums["rows"] > 0]
        if len(held):
            table = held[list(RESULTS)].map(lambda total: f"{total + 0:.8g}")
            table.loc[held["no_vega"] == held["rows"], "vega"] = ""
            table.loc[table.index == _OTHERS, list(RESULTS[1:])] = ""
            table.insert(0, "rows", held["rows"].astype(int))
            lines += ["Totals of quantity times each result:"]
            lines += table.rename_axis(index=None, columns="underlying").to_string().split("\n")
        if len(held) > 1:
            lines += [f"The whole book is worth {held['price'].sum():.8g}."]
        if len(held) > 1 and held.index.str.startswith(_BY_SPOT).any():
            lines += ["Where no column names the underlying, each spot is taken to be one."]
        if left_out := int(self.sums["left_out"].sum()):
            lines += [
                f"Rows left out of the totals, for want of a price or a quantity: {left_out:,}."
            ]
        if no_vega := int(held["no_vega"].sum()):
            lines += [f"Rows left out of vega, since their model has no vol: {no_vega:,}."]
        return lines
