from pijax._inputs import POSITIVE, REAL, Numbers
from pijax._market.curve import or_curve
from pijax._market.dividends import Dividends, read_dividends
from pijax._record import Record, number, shared


class Market(Record):
    """The underlying and the rates, as they are today.

    Args:
        spot: the underlying's price.
        rate: the continuously compounded interest rate, or a `Curve` of zero rates. It may be zero
            or negative.
        dividend_yield: the continuous yield, or a `Curve`; for an option on a future, the rate.
        dividends: cash `Dividends`, on top of the yield.
        time: today, in years, on the clock that maturities, schedules and curves use.
    """

    spot: Numbers = number(POSITIVE)
    rate: Numbers = number(default=0.0, read=or_curve(REAL))
    dividend_yield: Numbers = number(default=0.0, read=or_curve(REAL))
    dividends: Dividends | None = shared(read_dividends, default=None)
    time: Numbers = number(default=0.0)
