"""Implied vols under a costly pricer, from about two of its prices and no derivative.

A cheap proxy turns any price into a vol. Let h(vol) be the proxy's vol of the costly price. It is
nearly a line through the origin, so the secant method solves

    h(vol) = the proxy's vol of the quote

in two or three steps, where a search on the price itself takes several, each with a vega.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pijax._io.table import Floats

Rows = NDArray[np.intp]

_MOST_STEPS = 5
# Of the vol. A secant step leaves about a hundredth of itself, since h is so nearly straight.
_LAST_STEP = 3e-4
_SLOPES = (0.25, 4.0)  # outside these, the proxy is no likeness, as near the exercise value


def search(
    quoted: Floats,
    price: Callable[[Rows, Floats], Floats],
    proxy_vol: Callable[[Rows, Floats], Floats],
) -> Floats:
    """The vol of each quoted price, or NaN where this search does not settle."""
    found = np.full(len(quoted), np.nan)
    rows: Rows = np.arange(len(quoted))
    target = proxy_vol(rows, quoted)
    vols, last_vols, last_seen = target, np.zeros_like(target), np.zeros_like(target)
    going = target > 0
    for count in range(_MOST_STEPS):
        rows, vols = rows[going], vols[going]
        last_vols, last_seen = last_vols[going], last_seen[going]
        if not rows.size:
            break
        seen = proxy_vol(rows, price(rows, vols))
        slopes = (seen - last_seen) / (vols - last_vols)
        usable = (slopes > _SLOPES[0]) & (slopes < _SLOPES[1])
        steps = (target[rows] - seen) / np.where(usable, slopes, np.nan)
        # The first slope, from the origin, is too rough to leave a hundredth.
        settled = np.abs(steps) < vols * _LAST_STEP * (1 if count else 0.01)
        vols, last_vols, last_seen = vols + steps, vols, seen
        found[rows[settled]] = vols[settled]
        going = ~settled & (vols > 0)
    return found
