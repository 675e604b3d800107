from pijax._core.contract import Contract
from pijax._core.inputs import NON_NEGATIVE, POSITIVE, Numbers, choice
from pijax._core.record import number, static
from pijax._core.terms import KIND, read_kind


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
