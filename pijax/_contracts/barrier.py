"""Knock-out and knock-in options."""

from typing import Any, Literal

from pijax._contracts.levels import WithLevels, level
from pijax._core.inputs import NON_NEGATIVE, PRICE, Numbers, choice, optional
from pijax._core.record import number, shared, static
from pijax._core.rules import Barriers, Exercise, Payoff, Rules
from pijax._core.terms import KIND, read_kind, read_schedule


class Barrier(WithLevels):
    """An option that ends, or begins, when the price touches a level.

    A spot at or past a level has touched a continuous barrier, but not yet a dated one.

    Args:
        strike, maturity, kind: as for `European`.
        lower, upper: the levels, as prices. Both together make a double barrier.
        knock: "out" or "in".
        rebate: cash paid at the touch (out), or at maturity if there was none (in).
        schedule: when the levels are watched: None for always, a whole number of equal steps from
            time 0 to maturity, or a list of times in years.
        exercise: "european", or for a knock-out call or put also "american".
        pays: "vanilla" for a call or a put; "cash" or "asset" for the payoff of a `Digital`.

    >>> call = pj.Barrier(strike=90, maturity=0.5, kind="call", lower=95, rebate=3)
    >>> print(f"{pj.price(call, pj.Market(100, 0.08, 0.04), pj.BlackScholes(vol=0.25)):.4f}")
    9.0246
    """

    strike: Numbers = number(PRICE)
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)
    lower: Numbers = level()
    upper: Numbers = level()
    knock: str = static(choice("out", "in"), default="out")
    rebate: Numbers = number(NON_NEGATIVE, default=0.0)
    schedule: Any = shared(optional(read_schedule), default=None)
    exercise: Exercise = static(choice("european", "american"), default="european")
    pays: Literal["vanilla", "cash", "asset"] = static(
        choice("vanilla", "cash", "asset"), default="vanilla"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.knock == "in" and self.exercise == "american":
            raise ValueError('exercise must be "european" for a knock-in, but is "american"')

    def _rules(self) -> Rules:
        payoff = Payoff(self.strike, self.kind, {self.pays: 1})
        if self.knock == "out":
            return Rules(payoff, self.exercise, Barriers(self.lower, self.upper, self.rebate))
        untouched = payoff._replace(legs={"bond": self.rebate})
        return Rules(untouched, barriers=Barriers(self.lower, self.upper, knocked_in=payoff))
