"""Vols, rates and yields, which people write as fractions and in percent alike."""

import numpy as np
from numpy.typing import NDArray

from pijax._io import numbers
from pijax._io.read_options import AmbiguousError
from pijax._io.table import Floats, Table

# Past these sizes a bare number is far likelier to be in percent: a vol of 20, a rate of 5.
LARGEST_FRACTION = {"vol": 5.0, "rate": 0.999, "dividend_yield": 0.999}
# Likewise for a rate or a yield, in a table that has another column in percent.
_LARGEST_BESIDE_PERCENT = 0.15


def number(spelled: str, name: str) -> float:
    """One number from the command line, where the decimal mark is a point."""
    value = numbers.readings(spelled).get("point")
    if value is None:
        is_fraction = name.lstrip("-").replace("-", "_") in LARGEST_FRACTION
        example = " such as 0.25 or 25%" if is_fraction else ""
        raise ValueError(f"{name} must be a number{example}, not {spelled!r}")
    return value


class OptionTable(Table):
    """A table whose vols, rates and yields come as fractions, however the file has them."""

    MAY_BE_PERCENT = (*LARGEST_FRACTION, "parameters", "coupon", "trigger", "protection")
    # The rows whose vol is no fraction, as under Bachelier, and so may be of any size.
    vols_in_currency: NDArray[np.bool_] | bool = False

    def numbers(self, name: str, required: bool = True) -> Floats:
        values = super().numbers(name, required)
        return self._as_fractions(name, values) if name in LARGEST_FRACTION else values

    def _unit(self, name: str) -> str | None:
        marked = any(mark in self.heading(name).casefold() for mark in ("%", "percent", "pct"))
        return self.options.units.get(name, "percent" if marked else None)

    def _as_fractions(self, name: str, values: Floats) -> Floats:
        bare = ~self.cells(name).astype(str).str.contains("[%\uff05]", na=False).to_numpy(bool)
        units = {each: self._unit(each) for each in LARGEST_FRACTION if each in self}
        unit, largest = units.pop(name), LARGEST_FRACTION[name]
        if unit == "percent":
            return np.where(bare, values / 100, values)
        if name != "vol" and "percent" in units.values():
            largest = _LARGEST_BESIDE_PERCENT
        if name == "vol":
            bare &= np.logical_not(self.vols_in_currency)
        suspect = bare & (np.abs(values) > largest)
        if unit == "fraction" or not suspect.any():
            return values
        advice = f"say which with --unit {name}=percent or --unit {name}=fraction"
        if 2 * suspect.sum() >= (bare & (np.abs(values) > 0)).sum():
            example = float(values[suspect][0])
            if unsaid := [other for other, unit in units.items() if unit is None]:
                advice += f", and likewise for {' and '.join(unsaid)}"
            raise AmbiguousError(
                f"{example:g} in the column {self.heading(name)!r} may be {example:g}% or "
                f"{100 * example:g}%: {advice}"
            )
        self.fault(suspect, f"{name} may be in percent, unlike the other rows: {advice}")
        return values
