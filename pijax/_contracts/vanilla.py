"""Calls and puts, which differ only in when they can be exercised."""

from typing import Any

from pijax._core.contract import Contract
from pijax._core.inputs import NON_NEGATIVE, POSITIVE, Numbers
from pijax._core.record import number, shared
from pijax._core.terms import KIND, read_kind, read_schedule


class Vanilla(Contract):
    strike: Numbers = number(POSITIVE)
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)


class European(Vanilla):
    """A call or put that is exercised at maturity only.

    Args:
        strike: the exercise price.
        maturity: the time of expiry in years, on the market's clock.
        kind: "call" or "put" (or 1 or -1), or an array of them.
    """


class American(Vanilla):
    """A call or put that can be exercised at any time. The arguments are those of `European`."""

    @property
    def _exercises_early(self) -> bool:
        return True


class Bermudan(Vanilla):
    """A call or put that can be exercised on the dates of a schedule, and at maturity.

    It cannot be exercised today, so it can be worth less than its payoff.

    Args:
        strike, maturity, kind: as for `European`.
        schedule: a whole number of equal steps from time 0 to maturity, or a list of times.
            Times that are past, or after maturity, are ignored.
    """

    schedule: Any = shared(read_schedule)

    @property
    def _exercises_early(self) -> bool:
        return True
