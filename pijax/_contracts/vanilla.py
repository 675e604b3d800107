"""Calls and puts, which differ only in when they can be exercised."""

from typing import Any

from jax import Array

from pijax._contracts.contract import Contract
from pijax._contracts.terms import KIND, is_valid_schedule, read_kind, read_schedule
from pijax._inputs import NON_NEGATIVE, POSITIVE, Numbers
from pijax._record import number, shared


class Vanilla(Contract):
    strike: Numbers = number(POSITIVE)
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)

    def _exercise_value(self, price: Array) -> Array:
        """What exercise pays at a price. It goes negative out of the money, and so has no kink."""
        return self.kind * (price - self.strike)


class European(Vanilla):
    """A call or put that is exercised at maturity only.

    Args:
        strike: the exercise price.
        maturity: the time of expiry in years, on the market's clock.
        kind: "call" or "put" (or 1 or -1), or an array of them.
    """


class American(Vanilla):
    """A call or put that can be exercised at any time. The arguments are those of `European`."""


class Bermudan(Vanilla):
    """A call or put that can be exercised on the dates of a schedule, and at maturity.

    It cannot be exercised today, so it can be worth less than its payoff.

    Args:
        strike, maturity, kind: as for `European`.
        schedule: a whole number of equal steps from time 0 to maturity, or a list of times.
            Times that are past, or after maturity, are ignored.
    """

    schedule: Any = shared(read_schedule)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.schedule is None:
            raise ValueError(
                "schedule must be a whole number of steps or a list of times, but is None; "
                "for continuous exercise use American"
            )

    def _is_valid(self) -> Array:
        return super()._is_valid() & is_valid_schedule(self.schedule)
