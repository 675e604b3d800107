"""What a contract's symbol says, and what its root says about the underlying."""

import datetime as dt
import re
from typing import NamedTuple

from pijax._io import dates
from pijax._io.cells import text

# AAPL251003C00110000: the root, perhaps padded, then YYMMDD, the side and the strike in 1/1000.
_OCC = re.compile(r"(?:O:|\.)?([A-Z][A-Z0-9.]{0,5}) *(\d{6})([CP])(\d{8})")
# BTC-27DEC24-10000-C. A "d" is the decimal point of a small strike.
_DERIBIT = re.compile(r"([A-Z_]+)-(\d{1,2}[A-Z]{3}\d{2})-(\d+(?:D\d+)?)-([CP])")

# The roots of European options, by underlying. OEX is an index too, but its options are American.
_EUROPEAN_ROOTS = {
    "SPX": "SPX SPXW SPXPM SPXQ GSPC",
    "NDX": "NDX NDXP",
    "RUT": "RUT RUTW RUTQ",
    "VIX": "VIX VIXW",
    "DJX": "DJX DJXW",
    "DAX": "DAX ODAX GDAXI",
    "SX5E": "SX5E OESX",
}
_UNDERLYING = {root: name for name, roots in _EUROPEAN_ROOTS.items() for root in roots.split()}
_EUROPEAN = {*_EUROPEAN_ROOTS, "XSP", "XND", "MRUT", "XEO", "MXEA", "MXEF", "NANOS", "SPESG"}
_EUROPEAN |= {"SMI", "UKX", "N225", "HSI", "NIFTY", "BANKNIFTY", "FINNIFTY", "SENSEX"}

# These settle on the opening prices of their last day; their siblings settle at the close.
MORNING_ROOTS = {"SPX", "NDX", "RUT", "DJX", "VIX", "VIXW"}


class Symbol(NamedTuple):
    root: str
    expiry: dt.date
    kind: str
    strike: float


def parse(cell: object) -> Symbol | None:
    """The terms in an OCC or a Deribit symbol. None for any other text."""
    spelled = text(cell).upper()
    if occ := _OCC.fullmatch(spelled):
        root, day, side, strike = occ[1], "20" + occ[2], occ[3], int(occ[4]) / 1000
    elif coin := _DERIBIT.fullmatch(spelled):
        root, day, side, strike = coin[1], coin[2], coin[4], float(coin[3].replace("D", "."))
    else:
        return None
    expiry = dates.readings(day).get(True)
    return Symbol(root, expiry, "call" if side == "C" else "put", strike) if expiry else None


def root_of(ticker: object) -> str:
    """A ticker without the marks that vendors put on indices (^SPX, $SPX.X), or "" if not one."""
    found = re.fullmatch(r"[\^$._]?([A-Z][A-Z0-9./-]{0,9}?)(\.X?)?", text(ticker).upper())
    return found[1] if found else ""


def underlying_of(root: str) -> str:
    """SPXW is on SPX, and AAPL1, a contract adjusted for a corporate action, is on AAPL."""
    if root in _UNDERLYING or root in _EUROPEAN:
        return _UNDERLYING.get(root, root)
    return re.sub(r"(?<=[A-Z])\d$", "", root)


def style_of(underlying: str) -> str:
    return "european" if underlying in _EUROPEAN else "american"


_SESSION = 6.5 / 24  # from the open at 9:30 to the close at 16:00, in days
_LAST_SATURDAY_EXPIRY = dt.date(2015, 2, 1)


def days_early(symbol: Symbol) -> float:
    """How long before the close on its stated expiry a listed option's payoff is fixed."""
    on_saturday = symbol.expiry.weekday() == 5 and symbol.expiry < _LAST_SATURDAY_EXPIRY
    return on_saturday + _SESSION * (symbol.root in MORNING_ROOTS)
