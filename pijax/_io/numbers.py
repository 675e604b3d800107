"""Numbers as people spell them: 1,234.5 and 1.234,5 and 1 234,5 and (12) and $5 and 20%."""

import math
import re
import unicodedata
from collections.abc import Iterable

from pijax._io.cells import text

_SPELLINGS = {
    # The last group has three digits; earlier ones may have two, as in India's 1,75,500.
    mark: re.compile(
        rf"(?P<whole>[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{2,3}})*[{group} '\u2019]\d{{3}}|\d*)"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:e(?P<exponent>[+-]?\d{{1,4}}))?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, decimal, group in (("point", ".", ","), ("comma", ",", "."))
}
_CURRENCY_NAME = re.compile(r"USD|EUR|GBP|JPY|CHF|CAD|AUD|HKD|CNY|INR|Rs\.?|(?:US|HK|[CAR])(?=\$)")


def readings(cell: object) -> dict[str, float]:
    """The cell's value under each decimal mark, "point" or "comma", that makes it a number."""
    digits = _CURRENCY_NAME.sub("", text(cell)).replace("\N{MINUS SIGN}", "-")
    digits = "".join(c for c in digits if unicodedata.category(c) != "Sc").strip()
    sign = "+"
    if digits.startswith("(") and digits.endswith(")"):
        sign, digits = "-", digits[1:-1]
    elif digits.endswith("-"):
        sign, digits = "-", digits[:-1]
    elif digits.startswith(("-", "+", "\N{EN DASH}")):
        sign, digits = "+" if digits[0] == "+" else "-", digits[1:]
    # Moving the exponent, unlike dividing by 100, makes 4.1% the same double as 0.041.
    shift = -2 if digits.endswith("%") else 0
    digits = digits.removesuffix("%").strip()

    found = {}
    for mark, spelling in _SPELLINGS.items():
        parts = spelling.fullmatch(digits)
        if parts and (parts["whole"] or parts["fraction"]):
            whole = re.sub(r"\D", "", parts["whole"])
            exponent = int(parts["exponent"] or 0) + shift
            value = float(f"{sign}0{whole}.{parts['fraction'] or 0}e{exponent}")
            if math.isfinite(value):
                found[mark] = value
    return found


def decimal_marks(cells: Iterable[object]) -> set[str]:
    """The decimal marks that some cell proves, by being a number under that mark alone."""
    proofs = (readings(cell) for cell in cells if isinstance(cell, str))
    return {mark for found in proofs if len(found) == 1 for mark in found}
