"""The layouts of chain files. A new vendor is one more entry in LAYOUTS."""

from collections.abc import Sequence
from dataclasses import dataclass

from pijax._books.columns import USUAL
from pijax._io.cells import key
from pijax._io.headers import Names, names


@dataclass(frozen=True)
class Layout:
    """How one vendor writes a chain.

    Columns named call_* and put_* hold the two quotes of one row. `title` and `file_name` are
    patterns, whose groups named spot, date or expiry give those facts.
    """

    name: str
    marks: str  # the names that a header must have
    columns: Names
    mirrored: bool = False  # the same names twice: once for calls and once for puts
    title: Sequence[str] = ()
    file_name: Sequence[str] = ()
    style: str | None = None
    day_first: bool | None = None
    strike_divisor: float = 1
    priced_in_underlying: bool = False


_QUOTE = names(
    symbol="contract symbol, option symbol, occ symbol, osi symbol, instrument name, instrument, "
    "contract name, contract, symbol, ticker",
    bid="bid, bid price, best bid",
    ask="ask, ask price, best ask, best offer, offer",
    price="mid, mid price, price, option price, premium, mark, mark price, market price, "
    "settlement price, settlement, settle, last, last price, close, ltp",
) | {"vol": USUAL["vol"]}
_SIDES = {
    f"{side}_{ours}": [spelled for n in theirs for spelled in (side + n, side[0] + n, n + side)]
    for side in ("call", "put")
    for ours, theirs in _QUOTE.items()
}
_SIDES["call_price"].append("call")
_SIDES["put_price"].append("put")
# A column named "underlying" may hold its ticker or its price.
_UNDERLYING = names(
    root="root, underlying symbol, ticker, symbol, underlying", forward="forward, forward price"
) | {"spot": [*USUAL["spot"], "underlying"]}
_TWO_SIDES = names(call_bid="bid", call_ask="ask", put_bid="bid", put_ask="ask", strike="strike")

PLAIN = Layout("plain", marks="", columns=USUAL | _QUOTE | _UNDERLYING | _SIDES)

LAYOUTS = [
    Layout(
        "yfinance",
        marks="contractSymbol, lastTradeDate",
        # Only the symbol and the quote are Yahoo's; the others are columns that users add.
        columns=names(symbol="contractSymbol", bid="bid", ask="ask", last_trade="lastTradeDate")
        | {ours: USUAL[ours] for ours in ("strike", "kind", "expiry", "spot", "date")},
    ),
    Layout(
        "Cboe",
        marks="Expiration Date, Calls, Puts, Strike",
        columns=_TWO_SIDES
        | names(call_symbol="Calls", put_symbol="Puts", expiry="Expiration Date"),
        mirrored=True,
        title=[
            r"\tLast: *(?P<spot>[\d., ]+)\tChange",
            r"\A[^\t\n]+\t(?P<spot>[\d., ]+)\t[^\t\n]+$",
            r"^(?:Date: *)?(?P<date>\d+ \w+ \d{4}|\w+ \d+, ?\d{4}|\w+ \d+ \d{4})",
        ],
    ),
    Layout(
        "IVolatility",
        marks="option_symbol, option_expiration, stock_price_close",
        columns=names(
            symbol="option_symbol",
            root="symbol",
            date="date",
            spot="stock_price_close",
            expiry="option_expiration",
            strike="strike",
            kind="call/put",
            style="style",
            bid="bid",
            ask="ask",
        ),
        day_first=False,
    ),
    Layout(
        "OptionMetrics",
        marks="exdate, cp_flag, strike_price",
        columns=names(
            symbol="symbol",
            root="ticker",
            date="date",
            spot="spot, close, underlying price",
            expiry="exdate",
            strike="strike_price",
            kind="cp_flag",
            style="exercise_style",
            bid="best_bid",
            ask="best_offer",
        ),
        strike_divisor=1000,
    ),
    Layout(
        "Deribit",
        marks="Instrument, IV Bid, IV Ask, Mark",
        columns=names(symbol="Instrument", bid="Bid", ask="Ask"),
        style="european",
        priced_in_underlying=True,
    ),
    Layout(
        "NSE",
        marks="CHNG IN OI, LTP, BID QTY, STRIKE",
        columns=_TWO_SIDES,
        mirrored=True,
        file_name=[r"(?P<expiry>\d{1,2}-[A-Za-z]{3}-\d{4})"],
        style="european",
    ),
    PLAIN,
]


def marks_of(layout: Layout) -> set[str]:
    return {key(mark) for mark in layout.marks.split(",") if mark}


def recognise(header: Sequence[str]) -> Layout:
    """The first layout whose marks are all in the header. The plain table needs none."""
    present = {key(name) for name in header}
    return next(layout for layout in LAYOUTS if marks_of(layout) <= present)
