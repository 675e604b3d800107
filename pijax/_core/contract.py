"""The base of every contract. What one can say is in `protocols` and `rules`."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array

from pijax._core.described import Described
from pijax._core.inputs import Numbers
from pijax._core.market import Market
from pijax._core.record import number, shared, static
from pijax._core.rules import Calendar, Exercise, Payoff, Rules
from pijax._core.terms import is_valid_schedule


class Contract(Described):
    """What is paid, and when."""

    _descriptions = ("_rules", "_paid_on", "_average", "_extreme")

    if TYPE_CHECKING:
        # Each contract declares this itself, since the order of its arguments is its own.
        @property
        def maturity(self) -> Numbers: ...

    def _calendar(self) -> Calendar:
        raise ValueError(f"{type(self).__name__} does not give its dates: it needs _calendar")

    def _is_valid(self) -> Array:
        return super()._is_valid() & is_valid_schedule(self._calendar().schedule)

    def _fault_in(self, market: Market) -> tuple[Array | bool, str]:
        """Whether the contract makes no sense on the market's date, and why."""
        return False, ""


def _as_given(name: str, value: Any) -> Any:
    return value


class Claim(Contract):
    """A contract that a method makes for itself, out of part of another's rules."""

    maturity: Numbers = number(read=_as_given)
    strike: Numbers = number(read=_as_given)
    kind: Numbers = number(read=_as_given)
    legs: tuple[Any, ...] = static(_as_given)
    exercise: Exercise = static(_as_given, default="european")
    schedule: Any = shared(_as_given, default=None)
    reset: Numbers = number(read=_as_given, default=None)

    @classmethod
    def european(cls, payoff: Payoff, maturity: Array) -> "Claim":
        return cls(maturity, payoff.strike, payoff.kind, tuple(payoff.legs.items()))

    @classmethod
    def until(cls, maturity: Array) -> "Claim":
        """A call of strike 1, for work that depends on no term but the maturity."""
        one = jnp.ones((), maturity.dtype)
        return cls.european(Payoff(one, one, {"vanilla": 1}), maturity)

    def _calendar(self) -> Calendar:
        return Calendar(self.schedule)

    def _rules(self) -> Rules:
        payoff = Payoff(self.strike, self.kind, dict(self.legs))
        return Rules(payoff, self.exercise, reset=self.reset)
