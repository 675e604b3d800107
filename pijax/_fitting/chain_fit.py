"""What every way of fitting a model to a chain is given, and what it returns."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pijax._core.market import Market
from pijax._fitting.arbitrage import Arbitrage
from pijax._fitting.host_market import Floats
from pijax._fitting.observed import Observed

# Goes through the items of a named stage, perhaps with a progress bar.
Tracker = Callable[[str, Sequence[Any]], Iterable[Any]]


class ChainFit(NamedTuple):
    """Tables are laid out as `Observed.table` has them."""

    model: Any
    market: Market
    standard_errors: Any
    converged: bool
    reason: str
    # The model's vol less the mid's.
    residuals: Floats
    # 1 inside the spread and 0 outside; NaN with no bid or no ask.
    inside: Floats
    # From a price's gradient in the model to its derivative in each quote's vol.
    vegas: Callable[[Any], Floats]
    # At each expiry; None for a model that cannot have any.
    arbitrage: Arbitrage | None = None


def reason_for_all(seen: Observed, converged: Any, reasons: Any) -> str:
    """From whether each expiry's own fit converged, and why."""
    failed = np.flatnonzero(np.logical_not(converged))
    if not failed.size:
        return "the loss of every expiry is at a minimum"
    count, first = f"{failed.size} of {len(seen.expiries)}", failed[0]
    return f"not at {count} expiries; at {seen.expiries[first].name}, {reasons[first]}"
