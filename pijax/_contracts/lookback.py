"""Options on the highest or the lowest price."""

from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.contract import Contract
from pijax._core.inputs import NON_NEGATIVE, POSITIVE, PRICE, Numbers, optional
from pijax._core.option import Option
from pijax._core.path import Path
from pijax._core.record import number, shared
from pijax._core.rules import Calendar
from pijax._core.statistics import Extreme
from pijax._core.terms import KIND, read_kind, read_schedule
from pijax._numerics import normal
from pijax._numerics.branching import largest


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

    >>> call = pj.Lookback(strike=None, maturity=0.5, kind="call", extreme=100)
    >>> print(f"{pj.price(call, pj.Market(120, 0.1, 0.06), pj.BlackScholes(vol=0.3)):.3f}")
    25.353
    """

    strike: Numbers = number(PRICE, read=optional(PRICE.read))
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)
    schedule: Any = shared(optional(read_schedule), default=None)
    extreme: Numbers = number(POSITIVE, default=None, read=optional(POSITIVE.read))

    def _calendar(self) -> Calendar:
        return Calendar.watching(self.schedule)

    def _extreme(self, spot: Array) -> Extreme:
        side, today = -self.kind if self.strike is None else self.kind, jax.lax.stop_gradient(spot)
        extreme = today if self.extreme is None else self.extreme
        if self.schedule is None:
            extreme = jnp.where(side * (today - extreme) > 0, today, extreme)
        if self.strike is None:
            return Extreme(side * extreme, -side, side, extreme)
        level = jnp.where(side * (extreme - self.strike) > 0, extreme, self.strike)
        return Extreme(side * (level - self.strike), jnp.zeros_like(side), side, level)

    def _without_levels(self) -> Self:
        strike = None if self.strike is None else jnp.ones((), self.strike.dtype)
        return self._with(strike=strike, extreme=None)

    def _paid_on(self, path: Path, option: Option, chance: Array) -> Array:
        cash, stock, side, level = self._extreme(option.market.spot)
        before, after = side * path.before, side * path.after
        if self.schedule is None:
            seen = largest(jnp.maximum(before, after[1:]))
        else:
            seen = largest(jnp.where(path.dates.observed.at[-1].set(True), after[1:], -jnp.inf))
        floor = side * jnp.log(level / path.unit)
        record = jnp.where(seen > floor, seen, floor)
        beyond = jnp.where(seen > floor, side * (path.unit * jnp.exp(side * seen) - level), 0)
        if self.schedule is None:
            # The bridges add an integral, over higher records, of the chance of reaching them.
            variances = normal.floored(path.variances)
            scale = jax.lax.stop_gradient(jnp.sqrt(jnp.max(variances)) / 2)
            higher = record - scale * jnp.log(chance)
            gaps = jnp.maximum(higher - after[:-1], 0) * (higher - before)
            reached = 1 - jnp.prod(-jnp.expm1(-2 * gaps / variances))
            beyond += path.unit * jnp.exp(side * higher) * reached * scale / chance
        paid = cash + stock * path.prices[-1] + beyond
        return option.discount() * (paid - jax.lax.stop_gradient(jnp.minimum(paid, 0)))  # rounding
