"""The price of a chain's underlying: from the user, a column, or the text around the rows."""

import contextlib

import numpy as np

from pijax._chains import columns
from pijax._chains.contracts import stated_expiries
from pijax._chains.exchanges import CRYPTO
from pijax._chains.listing import Listing
from pijax._chains.opening import ChainFile, Fact, from_column
from pijax._io.read_options import AmbiguousError
from pijax._io.table import Floats, Table

# Spots recorded while a chain is downloaded drift a little. Further apart, they are not one market.
_DRIFT = 0.01


def find_spot(file: ChainFile, listing: Listing, given: float | None) -> Fact | None:
    if given is not None:
        return Fact(given, "--spot")
    table = columns.first_side(file.table).view()
    spots, source = _column(table)
    if "strike" in table:
        spots = np.where(np.isfinite(table.numbers("strike")), spots, np.nan)
    is_stated = spots > 0
    if not is_stated.any():
        return _from_captions(file)
    if listing.on_futures or listing.exchange is CRYPTO:
        # Each expiry may have a future of its own, and the nearest stands for the spot.
        expiries = stated_expiries(table)
        known = is_stated & ~np.isnat(expiries)
        if known.any() and np.ptp(spots[known]) > 0:
            is_stated = known & (expiries == expiries[known].min())
            source += " for the first expiry"
    spots = spots[is_stated]
    if spots.max() > (1 + _DRIFT) * spots.min():
        raise AmbiguousError(
            f"{source} runs from {spots.min():g} to {spots.max():g}: give the spot with --spot"
        )
    return Fact(float(np.median(spots)), "the median of " * bool(np.ptp(spots)) + source)


def _column(table: Table) -> tuple[Floats, str]:
    if "spot" in table and ((spots := table.numbers("spot")) > 0).any():
        return spots, from_column(table, "spot")
    if "spot_bid" in table and "spot_ask" in table:
        bid, ask = table.numbers("spot_bid"), table.numbers("spot_ask")
        source = f"the mid of {from_column(table, 'spot_bid')} and its ask"
        return np.where((bid > 0) & (ask > 0), bid / 2 + ask / 2, np.nan), source
    return np.full(len(table), np.nan), ""


def _from_captions(file: ChainFile) -> Fact | None:
    if stated := file.stated("spot"):
        table = columns.first_side(file.table)
        like = next((name for name in ("bid", "price", "strike") if name in table), None)
        with contextlib.suppress(ValueError):
            if like and (spot := table.number_parser(like)(stated.value)) > 0:
                return Fact(spot, stated.source)
    return None
