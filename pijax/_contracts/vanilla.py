"""Calls and puts, which differ only in when they can be exercised."""

from typing import Any

from pijax._core.contract import Contract
from pijax._core.inputs import NON_NEGATIVE, PRICE, Numbers
from pijax._core.record import number, shared
from pijax._core.rules import Calendar, Payoff, Rules
from pijax._core.terms import KIND, read_kind, read_schedule


class Vanilla(Contract):
    strike: Numbers = number(PRICE)
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)

    def _calendar(self) -> Calendar:
        return Calendar()

    def _payoff(self) -> Payoff:
        return Payoff(self.strike, self.kind, {"vanilla": 1})


class European(Vanilla):
    """A call or put that is exercised at maturity only.

    Args:
        strike: the exercise price, in the spot's currency.
        maturity: the time of expiry in years, on the market's clock.
        kind: "call" or "put" (or 1 or -1), or an array of them.

    >>> call = pj.European(strike=100, maturity=1, kind="call")
    >>> print(f"{pj.price(call, pj.Market(spot=100, rate=0.05), pj.BlackScholes(vol=0.2)):.4f}")
    10.4506
    """

    def _rules(self) -> Rules:
        return Rules(self._payoff())


class American(Vanilla):
    """A call or put that can be exercised at any time.

    Args:
        strike, maturity, kind: as for `European`.

    >>> put = pj.American(strike=100, maturity=0.5, kind="put")
    >>> print(f"{pj.price(put, pj.Market(spot=100, rate=0.1), pj.BlackScholes(vol=0.4)):.3f}")
    9.219
    """

    def _rules(self) -> Rules:
        return Rules(self._payoff(), exercise="american")


class Bermudan(Vanilla):
    """A call or put that can be exercised on the dates of a schedule, and at maturity.

    It cannot be exercised today, so it can be worth less than its payoff.

    Args:
        strike, maturity, kind: as for `European`.
        schedule: a whole number of equal steps from time 0 to maturity, or a list of times in
            years. Times that are past, or after maturity, are ignored.

    >>> put = pj.Bermudan(strike=110, maturity=1, kind="put", schedule=10)
    >>> print(f"{pj.price(put, pj.Market(spot=100, rate=0.1), pj.BlackScholes(vol=0.2)):.3f}")
    10.480
    """

    schedule: Any = shared(read_schedule)

    def _calendar(self) -> Calendar:
        return Calendar(self.schedule)

    def _rules(self) -> Rules:
        return Rules(self._payoff(), exercise="bermudan")
