"""The two things that a contract can remember of its path and still be priced on a lattice."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class Average(NamedTuple):
    """The price is unit E max(kind (level A - strike), 0). There are no cash dividends.

    With X_k the sum of the first k steps' changes in ln(S / forward), A is sum w_k exp(X_k), or if
    it is `geometric` exp(sum w_k X_k). If `backwards`, each change is negated and has its law with
    the stock as numeraire; for a Gaussian kernel that is the same law.
    """

    weights: Array
    starts: Array
    ends: Array
    geometric: bool
    backwards: bool
    unit: Array
    kind: Array
    level: Array
    strike: Array

    @property
    def remaining(self) -> Array:
        """The weight that each step's change still moves."""
        return jnp.cumsum(self.weights[::-1])[::-1]


class Extreme(NamedTuple):
    """The contract pays cash + stock S_T + max(side (M - level), 0) at maturity.

    M is the highest price still to be seen if `side` is 1, and the lowest if it is -1. The price at
    maturity is always seen.
    """

    cash: Array
    stock: Array
    side: Array
    level: Array
