from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.contract import Contract
from pijax._core.inputs import NON_NEGATIVE, POSITIVE, Numbers, optional
from pijax._core.record import number, shared
from pijax._core.terms import KIND, read_kind, read_schedule


class Terms(NamedTuple):
    """Any lookback pays cash + shares S_T + max(side (M - level), 0).

    M is the highest price still to be seen if `side` is 1, and the lowest if it is -1.
    """

    cash: Array
    shares: Array
    side: Array
    level: Array


class Lookback(Contract):
    """A call or put on the best price seen, or with the best price as its strike.

    Args:
        strike: the exercise price; a call then pays on the maximum, and a put on the minimum. With
            None, a call pays the final price less the minimum, and a put the maximum less it.
        maturity, kind: as for `European`.
        schedule: when the price is seen: None for always, a whole number of equal steps from time 0
            to maturity, or a list of times. The price at maturity is always seen.
        extreme: that maximum or minimum so far, today included. By default it has the spot's
            value, and stays there in every derivative.
    """

    strike: Numbers = number(POSITIVE, read=optional(POSITIVE.read))
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)
    schedule: Any = shared(optional(read_schedule), default=None)
    extreme: Numbers = number(POSITIVE, default=None, read=optional(POSITIVE.read))

    @property
    def _side(self) -> Array:
        return -self.kind if self.strike is None else self.kind

    def _terms(self, spot: Array) -> Terms:
        side, today = self._side, jax.lax.stop_gradient(spot)
        extreme = today if self.extreme is None else self.extreme
        if self.schedule is None:
            extreme = jnp.where(side * (today - extreme) > 0, today, extreme)
        if self.strike is None:
            return Terms(side * extreme, -side, side, extreme)
        level = jnp.where(side * (extreme - self.strike) > 0, extreme, self.strike)
        return Terms(side * (level - self.strike), jnp.zeros_like(side), side, level)
