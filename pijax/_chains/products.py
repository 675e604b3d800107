"""The terms of listed options that are not those of a US stock's. A product is one more entry.

A stock's options are American, and settle at the close. docs/contract-terms.md has the sources.
"""

import datetime as dt
import re
from dataclasses import dataclass

from pijax._chains import exchanges
from pijax._chains.exchanges import Exchange
from pijax._io.cells import text

_OPEN = exchanges.UNITED_STATES.opens


@dataclass(frozen=True)
class Product:
    """The options on one underlying.

    Its own name and the `early_roots` settle at `settles`, or with no such hour at the close, as
    the `closing_roots` do. Where only the underlying is named, the early hour is taken for monthly
    expiries, or for all if `always_early`.
    """

    name: str
    settles: dt.time | None = None
    early_roots: str = ""
    closing_roots: str = ""
    aliases: str = ""
    always_early: bool = False
    exchange: Exchange = exchanges.UNITED_STATES
    style: str = "european"
    on_futures: bool = False

    @property
    def roots(self) -> list[str]:
        return [self.name, *self.early_roots.split(), *self.closing_roots.split()]


PRODUCTS = [
    # Cboe
    Product("SPX", _OPEN, closing_roots="SPXW SPXPM SPXQ", aliases="GSPC INX"),
    Product("RUT", _OPEN, closing_roots="RUTW RUTQ", aliases="RTY"),
    Product("DJX", _OPEN, closing_roots="DJXW"),
    Product("VIX", _OPEN, early_roots="VIXW", always_early=True, on_futures=True),
    Product("CBTX", _OPEN, closing_roots="CBTXW"),
    Product("MBTX", _OPEN, closing_roots="MBTXW"),
    Product("SPEQX", _OPEN, closing_roots="SPEQW SPEQXW"),
    Product("MGTN", _OPEN, closing_roots="MGTNW"),
    Product("MNX", _OPEN, closing_roots="MNXW"),
    Product("SPESG", _OPEN),
    *map(Product, ["XSP", "NANOS", "MRUT", "XEO", "MXEA", "MXEF"]),
    Product("OEX", style="american"),
    # Nasdaq
    Product("NDX", _OPEN, closing_roots="NDXP"),
    Product("XND"),
    # Eurex
    Product("DAX", dt.time(13), "ODAX ODXS", "ODAP", "GDAXI", True, exchanges.EUREX),
    Product("SX5E", dt.time(12), "OESX", "OEXP", "STOXX50E", True, exchanges.EUREX),
    Product("SMI", dt.time(9), "OSMI", "", "SSMI", True, exchanges.EUREX),
    # ICE, Osaka and Hong Kong
    Product("UKX", dt.time(10, 15), aliases="FTSE", exchange=exchanges.LONDON),
    Product("N225", dt.time(9), aliases="NKY", always_early=True, exchange=exchanges.OSAKA),
    Product("HSI", exchange=exchanges.HONG_KONG),
    # India. Options on its stocks are European too, and are told by the layout or by CE and PE.
    Product("NIFTY", aliases="NSEI NIFTY50", exchange=exchanges.INDIA),
    Product("BANKNIFTY", aliases="NSEBANK NIFTYBANK", exchange=exchanges.INDIA),
    *(
        Product(name, exchange=exchanges.INDIA)
        for name in ("FINNIFTY", "MIDCPNIFTY", "NIFTYNXT50", "SENSEX", "BANKEX")
    ),
]
_BY_NAME = {name: p for p in PRODUCTS for name in (*p.roots, *p.aliases.split())}

_TICKER = re.compile(
    r"(?:[A-Z]{1,6}:|[\^$._])?(?P<root>/?(?=\d*[A-Z])[A-Z0-9][A-Z0-9&._/=-]{0,11}?)"
    r"(?:\.XO?|\.|(?: [A-Z]{2})? (?:INDEX|EQUITY)| US|:[A-Z]{4})?"
)


def find(name: str) -> Product | None:
    return _BY_NAME.get(name)


def root_of(ticker: object) -> str:
    """A ticker without vendors' marks (^SPX, $SPX.X, I:SPX, SPX Index), or "" if not one."""
    found = _TICKER.fullmatch(text(ticker).upper().replace("NIFTY ", "NIFTY"))
    return found["root"] if found else ""


def is_adjusted(root: str) -> bool:
    """After a split or a merger, XYZ1 delivers something other than 100 shares of XYZ."""
    return root not in _BY_NAME and re.fullmatch(r"[A-Z.]+\d", root) is not None


def is_future(ticker: str) -> bool:
    """Brokers write /ES, and Yahoo ES=F."""
    return ticker.startswith("/") or ticker.endswith("=F")


def underlying_of(root: str) -> str:
    """SPXW is on SPX, and the adjusted AAPL1 is on AAPL."""
    stem = root[:-1] if is_adjusted(root) else root
    return _BY_NAME[stem].name if stem in _BY_NAME else stem
