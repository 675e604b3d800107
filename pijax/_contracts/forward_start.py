"""Options whose strike is set on a later date."""

from jax import Array

from pijax._core.contract import Contract
from pijax._core.inputs import NON_NEGATIVE, POSITIVE, Numbers
from pijax._core.market import Market
from pijax._core.record import number
from pijax._core.rules import Calendar, Payoff, Rules
from pijax._core.terms import KIND, read_kind


class ForwardStart(Contract):
    """A European call or put whose strike is a multiple of the price on its start date.

    Once that date is past the strike is known, and the option is a `European`.

    Args:
        strike: the multiple; 1 starts at the money.
        start: when the strike is set, in years, from today to maturity.
        maturity, kind: as for `European`.

    >>> call = pj.ForwardStart(strike=1.1, start=0.25, maturity=1, kind="call")
    >>> print(f"{pj.price(call, pj.Market(60, 0.08, 0.04), pj.BlackScholes(vol=0.3)):.4f}")
    4.4065
    """

    strike: Numbers = number(POSITIVE)
    start: Numbers = number(NON_NEGATIVE)
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)

    def _calendar(self) -> Calendar:
        return Calendar(self.start[..., None])

    def _rules(self) -> Rules:
        return Rules(Payoff(self.strike, self.kind, {"vanilla": 1}), reset=self.start)

    def _fault_in(self, market: Market) -> tuple[Array | bool, str]:
        return (
            (self.start < market.time) | (self.start > self.maturity),
            "start must be from the market's time to maturity; once it is past, price a European "
            "at the strike that was set",
        )
