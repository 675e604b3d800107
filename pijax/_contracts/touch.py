"""One-touch and no-touch options."""

from typing import Any

import jax.numpy as jnp

from pijax._contracts.levels import WithLevels, level
from pijax._core.inputs import NON_NEGATIVE, Numbers, choice, optional
from pijax._core.record import number, shared, static
from pijax._core.rules import Barriers, Payoff, Rules
from pijax._core.terms import read_schedule


class Touch(WithLevels):
    """Pays 1 if the price touches a level (a one-touch), or if it touches none (a no-touch).

    Args:
        maturity: the time of expiry in years.
        lower, upper, schedule: as for `Barrier`.
        knock: "in" pays for a touch, and "out" for none.
        paid: at "maturity", or for a touch also at once, on the "hit".

    >>> touch = pj.Touch(maturity=0.5, lower=100, paid="hit")
    >>> print(f"{pj.price(touch, pj.Market(spot=105, rate=0.1), pj.BlackScholes(vol=0.2)):.4f}")
    0.6484
    """

    maturity: Numbers = number(NON_NEGATIVE)
    lower: Numbers = level()
    upper: Numbers = level()
    knock: str = static(choice("in", "out"), default="in")
    paid: str = static(choice("maturity", "hit"), default="maturity")
    schedule: Any = shared(optional(read_schedule), default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.knock == "out" and self.paid == "hit":
            raise ValueError('paid must be "maturity" for a no-touch, but is "hit"')

    def _rules(self) -> Rules:
        unit = self.upper if self.lower is None else self.lower
        one = Payoff(unit, jnp.ones((), unit.dtype), {"bond": 1})
        nothing, levels = one._replace(legs={}), Barriers(self.lower, self.upper)
        if self.knock == "out":
            return Rules(one, barriers=levels)
        if self.paid == "hit":
            return Rules(nothing, barriers=levels._replace(rebate=1))
        return Rules(nothing, barriers=levels._replace(knocked_in=one))
