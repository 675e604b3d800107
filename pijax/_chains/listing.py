"""What a chain is on, and the terms that follow from that: exchange, style and product."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pijax._chains import columns, exchanges, names, products, symbols
from pijax._chains.exchanges import Exchange
from pijax._chains.opening import ChainFile, Fact, from_column
from pijax._chains.products import Product
from pijax._chains.symbols import Symbol
from pijax._io.cells import key
from pijax._io.read_options import AmbiguousError
from pijax._io.table import Table

Texts = NDArray[np.object_]

# US funds have these tickers too, but with strikes in the tens of dollars.
_COINS, _LEAST_STRIKE_OF_A_COIN = r"(BTC|XBT|ETH)([-_/]?USD[CT]?)?", 300
_LEAST_STRIKE_IN_COINS = 5  # under this, a price in coins and one in dollars look alike


@dataclass(frozen=True)
class Listing:
    """`underlying` is "" if the file does not name it."""

    underlying: str
    exchange: Exchange
    product: Product | None
    on_futures: bool


def symbols_in(table: Table) -> list[Symbol | None]:
    if "symbol" not in table:
        return [None] * len(table)
    return list(table.view().read("symbol", symbols.parse))


def roots_in(table: Table) -> Texts:
    """Each row's root, from its symbol or a column of roots. "" where it has neither."""
    tickers = _tickers(table, "underlying")
    # A ticker may end in a digit, as Brazil's PETR4 does, but not in 1 or 2 or beside its stem.
    present = set(tickers)
    adjusted = {
        t: t for t in present if products.is_adjusted(t) and (t[-1] in "12" or t[:-1] in present)
    }
    listed = zip(symbols_in(table), _tickers(table, "root"), tickers, strict=True)
    roots = [s.root if s else root or adjusted.get(ticker, "") for s, root, ticker in listed]
    return np.array(roots, dtype=object)


def choose_underlying(file: ChainFile, given: str | None) -> tuple[ChainFile, str]:
    """The rows of the one underlying, and its name."""
    table = columns.first_side(file.table)
    rows = zip(symbols_in(table), _tickers(table, "underlying"), roots_in(table), strict=True)
    named = [(symbol.root if symbol else "", ticker, root) for symbol, ticker, root in rows]
    underlyings = {names: _underlying(*names) for names in set(named)}
    found = np.array([underlyings[names] for names in named], dtype=object)
    # A footer's words sit in the first column too, but have no strike beside them.
    is_quote = True if "strike" not in table else table.cells("strike").map(key).to_numpy() != ""
    present = sorted(set(found[is_quote & (found != "")]))
    if not present and (stated := file.stated("underlying")):
        present = list(filter(None, [products.underlying_of(products.root_of(stated.value))]))
    listed = ", ".join(present[:20]) + ", ..." * (len(present) > 20)
    if given is None:
        if len(present) > 1:
            raise AmbiguousError(
                f"the file has quotes on {len(present)} underlyings ({listed}): "
                "choose one with --underlying"
            )
        return file, present[0] if present else ""
    if not present:
        raise ValueError(
            f"--underlying {given} matches no column, as none names an underlying: leave it out, "
            "or name the column with --column underlying=NAME"
        )
    ticker = products.root_of(given)
    for name in (ticker, products.underlying_of(ticker)):
        if chosen := [each for each in present if key(each) == key(name)]:
            return file.rows((found == chosen[0]) | (found == "")), chosen[0]
    raise ValueError(f"--underlying must be one of {listed}")


def find_listing(
    file: ChainFile, underlying: str, on_futures: bool | None, in_coins: bool
) -> Listing:
    table, product = columns.first_side(file.table), products.find(underlying)
    symbol = next(filter(None, symbols_in(table)), None)
    kinds = set(table.cells("kind").head(100).map(key)) if "kind" in table else set()
    kinds |= {key(table.heading(name))[:2] for name in ("bid", "price") if name in table}
    if in_coins or (symbol.is_crypto if symbol else _is_coin(table, underlying)):
        exchange = exchanges.CRYPTO
    elif products.is_future(underlying):
        exchange = exchanges.US_FUTURES
    elif symbol or file.layout.exchange:
        exchange = file.layout.exchange or exchanges.UNITED_STATES
    elif product:
        exchange = product.exchange
    else:
        exchange = exchanges.INDIA if kinds & {"ce", "pe"} else exchanges.UNKNOWN
    if product and product.exchange != exchange:  # DAX is the ticker of a US fund too
        product = None
    if on_futures is None:
        on_futures = exchange is exchanges.US_FUTURES or bool(product and product.on_futures)
    return Listing(underlying, exchange, product, on_futures or False)


def with_own_hours(listing: Listing) -> Listing:
    """For a table on no known exchange whose expiries have times, and which so needs no close."""
    return replace(listing, exchange=replace(listing.exchange, opens=None))


def find_style(file: ChainFile, listing: Listing, given: str | None) -> Fact | None:
    if given is not None:
        return Fact(given, "--style")
    table = file.table
    if "style" in table:
        styles = set(table.view().words("style", names.STYLES)) - {None}
        if len(styles) > 1:
            raise AmbiguousError(
                f"{from_column(table, 'style')} mixes European and American options: "
                "split the file, or give one --style for all"
            )
        if styles:
            return Fact(styles.pop(), from_column(table, "style"))
    if listed := listed_style(listing):
        return listed
    # Options on futures come in both styles.
    is_stock = listing.underlying and not listing.on_futures
    return Fact("american", f"the root {listing.underlying}") if is_stock else None


def listed_style(listing: Listing) -> Fact | None:
    """The style, where the product or the exchange has only one."""
    if listing.product:
        return Fact(listing.product.style, f"the root {listing.underlying}")
    if listing.exchange is exchanges.CRYPTO:
        return Fact("european", "the terms of options on coins")
    if listing.exchange is exchanges.INDIA:
        return Fact("european", "the terms of India's options")
    return None


def are_in_coins(quotes: pd.DataFrame, listing: Listing, given: str | None) -> bool:
    """One symbol may be quoted in coins or in dollars, and only the size of its prices tells."""
    if given is not None:
        return given == "coins"
    priced = quotes[(quotes["mid"] > 0) & (quotes["strike"] > _LEAST_STRIKE_IN_COINS)]
    if listing.exchange is not exchanges.CRYPTO or "USD" in listing.underlying[-4:-1]:
        return False
    # A usual option is worth 0.03 coins, or 0.03 strikes in dollars. This is their geometric mean.
    return bool(priced["mid"].quantile(0.75) < 0.03 * np.sqrt(priced["strike"].median()))


def _underlying(in_symbol: str, ticker: str, root: str) -> str:
    if ticker and not in_symbol and ticker != root:
        return product.name if (product := products.find(ticker)) else ticker
    return products.underlying_of(root)


def _tickers(table: Table, name: str) -> list[str]:
    if name not in table:
        return [""] * len(table)
    return [ticker or "" for ticker in table.view().read(name, products.root_of)]


def _is_coin(table: Table, underlying: str) -> bool:
    if not re.fullmatch(_COINS, underlying) or "strike" not in table:
        return False
    return bool((table.view().numbers("strike") > _LEAST_STRIKE_OF_A_COIN).mean() > 0.5)
