"""Every Asian option, as one with a fixed strike on a weighted average of martingales.

With the average as the strike, the share is taken as the unit of account and the path is read
backwards from maturity, which makes the strike fixed (Henderson and Wojakowski, 2002).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.dates import Dates, fixes_today
from pijax._core.option import Option


class Fixings(NamedTuple):
    """The average is `past` plus the weighted prices; for a geometric one, of their logarithms."""

    past: Array
    weights: Array  # of the price on each of the `Dates`, today first

    @classmethod
    def of(cls, option: Option, dates: Dates) -> "Fixings":
        contract = option.contract
        seen = (
            contract.past_fixings if contract._fixed else jax.lax.stop_gradient(option.market.spot)
        )
        mean = jnp.mean(jnp.log(seen) if contract.average == "geometric" else seen)
        if contract.schedule is None:
            shares = accrued(option, dates)
            halves = jnp.diff(shares) / 2
            return cls(shares[0] * mean, jnp.pad(halves, (0, 1)) + jnp.pad(halves, (1, 0)))
        fixes = jnp.append(fixes_today(option), dates.observed).astype(option.dtype)
        total = contract._fixed + jnp.sum(fixes)
        return cls(contract._fixed * mean / total, fixes / total)


def accrued(option: Option, dates: Dates) -> Array:
    """How much of a continuous average is known on each date."""
    maturity = option.contract.maturity
    shares = jnp.where(dates.times >= 0, dates.times, 0) / jnp.where(maturity > 0, maturity, 1)
    return shares.at[-1].set(1)


class Average(NamedTuple):
    """The price is unit E max(kind (level A - strike), 0). There are no cash dividends.

    With X_k the sum of the first k steps' changes in ln(S / forward), A is sum w_k exp(X_k), or for
    a geometric average exp(sum w_k X_k). If `backwards`, each change is negated and has its law
    under the share's measure; for a Gaussian kernel that is the same law.
    """

    weights: Array
    starts: Array
    ends: Array
    backwards: bool
    unit: Array
    kind: Array
    level: Array
    strike: Array

    @classmethod
    def of(cls, option: Option, dates: Dates) -> "Average":
        contract, spot = option.contract, option.market.spot
        past, weights = Fixings.of(option, dates)
        geometric, backwards = contract.average == "geometric", contract.strike is None
        growth, starts, ends = option.growth(end=dates.times), dates.starts, dates.ends
        if backwards:
            # The past joins today's fixing, since both are the spot times a known number.
            gap = 1 - jnp.sum(weights)
            weights = weights.at[0].add(gap if geometric else past / spot)
            past = past - gap * jnp.log(spot) if geometric else jnp.zeros_like(past)
            weights, growth = weights[::-1], growth[::-1] - growth[-1]
            starts, ends = starts[::-1], ends[::-1]
            unit, kind = spot * jnp.exp(-option.income()), -contract.kind
            spot = strike = jnp.ones_like(spot)
        else:
            unit, kind, strike = jnp.exp(-option.interest()), contract.kind, contract.strike

        if geometric:
            level = jnp.exp(past + jnp.sum(weights) * jnp.log(spot) + jnp.sum(weights * growth))
            return cls(weights[1:], starts, ends, backwards, unit, kind, level, strike)
        forwards = weights[1:] * jnp.exp(growth[1:])
        total = jnp.sum(forwards)
        # With every fixing made, a negligible one at maturity keeps the methods well defined.
        forwards = forwards.at[-1].add(jnp.where(total > 0, 0, jnp.finfo(total.dtype).eps ** 2))
        total, strike = jnp.sum(forwards), strike - past - weights[0] * spot
        return cls(forwards / total, starts, ends, backwards, unit, kind, spot * total, strike)

    @property
    def remaining(self) -> Array:
        """The weight that each step's change still moves."""
        return jnp.cumsum(self.weights[::-1])[::-1]
