"""Cash-or-nothing and asset-or-nothing options."""

from typing import Literal

from pijax._core.contract import Contract
from pijax._core.inputs import NON_NEGATIVE, PRICE, Numbers, choice
from pijax._core.record import number, static
from pijax._core.rules import Calendar, Payoff, Rules
from pijax._core.terms import KIND, read_kind


class Digital(Contract):
    """Pays at maturity if the price ends above the strike (a call) or below it (a put).

    Args:
        strike, maturity, kind: as for `European`.
        pays: "cash", which is 1, or "asset", which is one share of the stock.

    >>> call = pj.Digital(strike=100, maturity=1, kind="call")
    >>> print(f"{pj.price(call, pj.Market(spot=100, rate=0.05), pj.BlackScholes(vol=0.2)):.4f}")
    0.5323
    """

    strike: Numbers = number(PRICE)
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)
    pays: Literal["cash", "asset"] = static(choice("cash", "asset"), default="cash")

    def _calendar(self) -> Calendar:
        return Calendar()

    def _rules(self) -> Rules:
        return Rules(Payoff(self.strike, self.kind, {self.pays: 1}))
