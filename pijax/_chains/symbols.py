"""What an option's symbol says of its root, expiry, kind and strike."""

import datetime as dt
import functools
import re
from typing import NamedTuple

from pijax._io import dates
from pijax._io.cells import text

_ROOT = r"(?P<root>[A-Z][A-Z0-9.]{0,5}?)"
_YYMMDD = r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)"
_SIDE, _STRIKE = r"(?P<side>[CP])", r"(?P<strike>\d{1,7}(?:\.\d+)?)"
_US = [
    # The OCC's: AAPL251003C00110000, perhaps with the root padded.
    rf"(?:O:|\.)?{_ROOT} *{_YYMMDD}{_SIDE}(?P<thousandths>\d{{8}})",
    # Brokers': .AAPL251003C110 and AAPL_100325C110.
    rf"[.-]{_ROOT}{_YYMMDD}{_SIDE}{_STRIKE}",
    rf"{_ROOT}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d){_SIDE}{_STRIKE}",
    # AAPL 251003C110000 has thousandths for some vendors and not for others, so it tells no strike.
    rf"{_ROOT} *{_YYMMDD}{_SIDE}[\d.]+",
    # Cboe's until 2018: 13 Dec 515.00 (AAPL1327L515-E). A to L are the months of calls, and M to X
    # those of puts. The suffix is an exchange.
    rf"[^()]*\({_ROOT}(?P<year>\d\d)(?P<day>\d\d)(?P<letter>[A-X]){_STRIKE}(?:-\w)?\)",
]
# BTC-27DEC24-10000-C, XRP_USDC-5JUN26-0D625-P and BTC-USD-241227-10000-C. D is a decimal point.
_CRYPTO = (
    r"(?P<root>[A-Z_]+)(?:-USD)?"
    rf"-(?:(?P<date>\d{{1,2}}[A-Z]{{3}}\d\d)|{_YYMMDD})-(?P<strike>\d{{1,9}}(?:[D.]\d+)?)-{_SIDE}"
    r"(?:-USD[CT])?"
)
_FORMS = [re.compile(form, re.ASCII) for form in (*_US, _CRYPTO)]
_LONGEST = 60


class Symbol(NamedTuple):
    root: str
    expiry: dt.date
    kind: str
    strike: float | None
    is_crypto: bool = False


def parse(cell: object) -> Symbol | None:
    """The terms in the symbol of a US or a crypto option. None for any other text."""
    spelled = text(cell).upper()
    return _parse(spelled) if len(spelled) <= _LONGEST else None


@functools.lru_cache(maxsize=2**16)
def _parse(spelled: str) -> Symbol | None:
    found = next(filter(None, (form.fullmatch(spelled) for form in _FORMS)), None)
    if not found:
        return None
    part = {name: value for name, value in found.groupdict().items() if value}
    if "letter" in part:
        is_put, month = divmod(ord(part["letter"]) - ord("A"), 12)
        part |= {"side": "CP"[is_put], "month": str(month + 1)}
    expiry = _date(part.get("date") or "20{year}-{month}-{day}".format(**part))
    strike = float(part["strike"].replace("D", ".")) if "strike" in part else None
    if "thousandths" in part:
        strike = int(part["thousandths"]) / 1000
    kind = "call" if part["side"] == "C" else "put"
    return Symbol(part["root"], expiry, kind, strike, found.re is _FORMS[-1]) if expiry else None


@functools.lru_cache(maxsize=2**12)
def _date(spelled: str) -> dt.date | None:
    return dates.readings(spelled).get(True)
