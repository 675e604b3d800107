"""Which of a file's columns are ours: by the layout, by plainer names, and side by side."""

import re
from collections.abc import Callable

from pijax._chains import names, products, symbols
from pijax._chains.layouts import Layout
from pijax._io import dates, headers, nested, numbers
from pijax._io.cells import key, text
from pijax._io.read_options import ReadOptions
from pijax._io.sheet import Sheet
from pijax._io.table import Table

# A bid or a price above JSON's records is the underlying's own.
_NEVER_INHERITED = ("symbol", "bid", "ask", "price", "vol", "last_trade")
_SELDOM_NEEDED = ("price", "vol", "underlying", "time", "last_trade")
_NOT_A_PRICE = re.compile(r"size|sz|qty|quant|amount|vol|iv|date|time|exch|underl|stock|parent|spr")
_KEYS: dict[str, Callable[[object], object]] = {
    "kind": lambda cell: key(cell) in names.SIDE_LABELS,
    "symbol": symbols.parse,
    "expiry": lambda cell: not re.fullmatch(r"[\d.]{1,7}", text(cell)) and dates.readings(cell),
    "strike": numbers.readings,
    "underlying": products.root_of,
}


def locate(sheet: Sheet, layout: Layout, options: ReadOptions) -> dict[str, int]:
    wanted = names.extended(layout.columns, {"bid": [], "price": [], **names.ADDED})
    keys = [key(heading) for heading in sheet.header]
    if _is_side_by_side(keys, wanted, options):
        positions = _both_sides(sheet, headers.locate(sheet, wanted, options, wanted), options)
    else:
        quoted = any(name in keys for name in wanted["bid"]) or "bid" in options.columns
        positions = headers.locate(sheet, wanted, options, _SELDOM_NEEDED[0 if quoted else 2 :])
    for ours, spellings in wanted.items():
        if ours not in positions and (at := _by_plainer_name(sheet, ours, spellings)) is not None:
            positions[ours] = at
    positions = _from_keys(sheet, positions) | positions
    bids, asks = unread_bids_and_asks(sheet, positions)
    if len(bids) == len(asks) == 1 and not {"price", "vol"} & set(options.columns):
        positions = {"bid": bids[0], "ask": asks[0]} | positions
    return positions


def sides(table: Table) -> dict[str | None, Table]:
    """A table for calls and one for puts where they share rows, else the table under None."""
    of_a_side = list(names.OF_A_SIDE)
    present = [s for s in ("call", "put") if any(f"{s}_{name}" in table for name in of_a_side)]
    if not present or "kind" in table:
        return {None: table}
    return {s: table.view(**{name: f"{s}_{name}" for name in of_a_side}) for s in present}


def first_side(table: Table) -> Table:
    return next(iter(sides(table).values()))


def unread_bids_and_asks(sheet: Sheet, positions: dict[str, int]) -> tuple[list[int], list[int]]:
    """The columns that look like a bid, and like an ask, in a table where both were not found."""
    if any({side + "bid", side + "ask"} <= positions.keys() for side in ("", "call_", "put_")):
        return [], []
    keys = {at: key(heading) for at, heading in enumerate(sheet.header)}
    keys = {at: name for at, name in keys.items() if not _NOT_A_PRICE.search(name)}
    return (
        [at for at, name in keys.items() if "bid" in name],
        [at for at, name in keys.items() if "ask" in name or "offer" in name],
    )


def _is_side_by_side(keys: list[str], wanted: headers.Names, options: ReadOptions) -> bool:
    """Whether the quote's name comes twice, with no one column to tell calls from puts."""
    if {"bid", "price", "kind"} & set(options.columns):
        return False
    quote = next((name for name in (*wanted["bid"], *wanted["price"]) if name in keys), "")
    kind = next((name for name in wanted["kind"] if name in keys), None)
    return bool(quote) and keys.count(quote) == 2 and (kind is None or keys.count(kind) == 2)


def _both_sides(sheet: Sheet, first: dict[str, int], options: ReadOptions) -> dict[str, int]:
    """Calls are on the left, unless the words Calls and Puts, or a kind, say otherwise."""
    words = re.findall(r"\b(call|put)s\b", " ".join([sheet.title, *sheet.header]).casefold())
    order = ("put", "call") if words[-1:] == ["call"] else ("call", "put")
    if "kind" in first and {names.KINDS.get(key(c)) for c in sheet.cells[first["kind"]]} == {"put"}:
        order = ("put", "call")
    keys = [key(heading) for heading in sheet.header]
    positions = {ours: at for ours, at in first.items() if ours != "kind"}
    for ours in names.OF_A_SIDE.keys() & positions.keys() - options.columns.keys():
        found = [at for at, name in enumerate(keys) if name == keys[positions[ours]]]
        del positions[ours]
        if len(found) == 2:
            positions = {f"{s}_{ours}": at for s, at in zip(order, found, strict=True)} | positions
    return positions


def _by_plainer_name(sheet: Sheet, ours: str, spellings: list[str]) -> int | None:
    """The one column whose heading, put more plainly, is among the spellings."""
    plainer = [_plainer(heading, ours) for heading in sheet.header]
    for spelling in spellings:
        found = [at for at, candidates in enumerate(plainer) if spelling in candidates]
        if found:
            return found[0] if len(found) == 1 or _is_inherited(ours) else None
    return None


def _is_inherited(ours: str) -> bool:
    return ours.removeprefix("call_").removeprefix("put_") not in _NEVER_INHERITED


def _plainer(heading: str, ours: str) -> list[str]:
    """The heading "Price of Underlying" is "underlying price", and JSON's "quote.bid" is "bid"."""
    if parts := re.fullmatch(r"(?i)(.+?)[ _]of[ _](?:the[ _])?(.+)", heading[:200]):
        return [key(f"{parts[2]} {parts[1]}")]
    above, _, name = heading.rpartition(".")
    if not above:
        return []
    if re.search("(?i)underlying|stock", above):
        return ["underlying" + key(name)]
    if heading.casefold().startswith(nested.PARENT):
        return [key(name), "parent" + key(name)] if _is_inherited(ours) else []
    # The time of a trade or of a day's bar is not that of the quote.
    return [key(name)] if ours not in ("date", "time") or "quote" in above.casefold() else []


def _from_keys(sheet: Sheet, positions: dict[str, int]) -> dict[str, int]:
    """JSON's keys that are data, told by what they hold."""
    found: dict[str, int] = {}
    for at, heading in enumerate(sheet.header):
        if re.fullmatch(rf"{nested.KEY}\d+", heading):
            cells = sheet.cells[at].dropna().astype(str).unique()[:100]
            ours = next((name for name, fits in _KEYS.items() if all(map(fits, cells))), None)
            # A date above rows that have an expiry is the day of their quotes.
            if ours == "expiry" and ("expiry" in positions or "expiry" in found):
                others = sheet.cells[(found | positions)["expiry"]].astype(str).unique()[:100]
                expiries = {day for cell in others for day in dates.readings(cell).values()}
                ours = None if expiries & {*dates.readings(cells[0]).values()} else "date"
            if ours and len(cells):
                found.setdefault(ours, at)
    return found
