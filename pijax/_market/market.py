from dataclasses import KW_ONLY

from pijax._inputs import POSITIVE, Numbers
from pijax._record import Record, number


class Market(Record):
    """The underlying and the rates, as they are today.

    Args:
        spot: the underlying's price.
        rate: the continuously compounded interest rate; it may be zero or negative.
        dividend_yield: the continuous yield; for an option on a future, equal to `rate`.
        time: today, in years, on the clock that maturities and schedules use.
    """

    spot: Numbers = number(POSITIVE)
    rate: Numbers = number(default=0.0)
    dividend_yield: Numbers = number(default=0.0)
    _: KW_ONLY
    time: Numbers = number(default=0.0)
