from pijax._contracts.contract import Contract
from pijax._contracts.terms import KIND, read_kind
from pijax._inputs import NON_NEGATIVE, POSITIVE, Numbers, choice
from pijax._record import number, static


class Digital(Contract):
    """Pays at maturity if the price ends above the strike (a call) or below it (a put).

    Args:
        strike, maturity, kind: as for `European`.
        pays: "cash", which is 1, or "asset", which is the share.
    """

    strike: Numbers = number(POSITIVE)
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)
    pays: str = static(choice("cash", "asset"), default="cash")
