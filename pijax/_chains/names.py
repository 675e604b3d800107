"""The usual names of a chain's columns, and the usual words in them."""

from pijax._books import columns
from pijax._io.headers import Names, names


def extended(first: Names, then: Names) -> dict[str, list[str]]:
    """The names of both, with those of `first` as the likelier."""
    return {ours: [*first.get(ours, ()), *then.get(ours, ())] for ours in {**first, **then}}


KINDS = {**columns.KINDS, "ca": "call", "pa": "put"}
# NSE writes the style into the kind: CE is a European call, and PA an American put.
STYLES = {**columns.STYLES, "ce": "european", "pe": "european", "ca": "american", "pa": "american"}
MORNING = {
    **dict.fromkeys(["1", "1.0", "true", "yes", "y", "a", "am", "open"], "morning"),
    **dict.fromkeys(["0", "0.0", "false", "no", "n", "p", "pm", "close"], "close"),
}
YES = dict.fromkeys(["1", "1.0", "true", "yes", "y"], "yes")
# As keys in JSON, these say what is under them.
SIDE_LABELS = {word for word in KINDS if word.isalpha() and len(word) > 1} | {
    "calloptions",
    "putoptions",
}

# A call and a put on one row each have their own of these.
OF_A_SIDE = names(
    symbol="contract symbol, option symbol, occ symbol, osi symbol, instrument name, instrument, "
    "contract name, contract id, contract, symbol, ticker, option",
    bid="bid, bid price, best bid, best bid price, bid px",
    ask="ask, ask price, best ask, best ask price, ask px, best offer, offer, offer price",
    price="mid, mid price, midpoint, price, option price, premium, mark, mark price, market price, "
    "settlement price, settle price, settlement, settle, last, last price, close, close price, ltp",
) | extended({"vol": columns.USUAL["vol"]}, names(vol="mark iv, mid iv"))

_SIDES = {
    f"{side}_{ours}": [
        spelled
        for name in theirs
        for short in (side, side + "s", side[0], side[0] + "e")
        for spelled in (short + name, *[name + short] * (len(short) > 1))
    ]
    for side in ("call", "put")
    for ours, theirs in OF_A_SIDE.items()
}
_SIDES["call_price"].append("call")
_SIDES["put_price"].append("put")

# Columns that users add to a vendor's own.
ADDED = extended(
    {ours: columns.USUAL[ours] for ours in ("strike", "kind", "expiry", "spot", "date")},
    names(
        spot="underlying spot, underlying spot price, underlying last price, underlying mid, "
        "underlying close price, underlying px, index price, stk px, share price",
        date="effective date, snapshot date, pricing date, business date, observation date",
        time="quote datetime, quote time, quote timestamp, quote unixtime, snapshot time, "
        "snapshot timestamp, as of time, timestamp, datetime, download time, fetched at",
    ),
)

# A column named "underlying" may hold a ticker or a price. `parent` is a field above JSON's rows.
PLAIN = extended(
    columns.USUAL | ADDED | OF_A_SIDE | _SIDES,
    names(
        root="root, root symbol, option root",
        underlying="underlying symbol, underlying ticker, act symbol, ticker, symbol, underlying",
        spot="active underlying price, parent current price, parent price, parent last, "
        "parent last price, underlying",
        spot_bid="underlying bid",
        spot_ask="underlying ask",
        forward="forward, forward price, futures price, future price",
        date="trade date",
        time="time, updated",
        expiry="expir date, exdate, expiration timestamp",
        kind="contract type",
        morning="am settlement, am set flag, am settled",
        adjusted="non standard",
        shares="shares per contract",
    ),
)
