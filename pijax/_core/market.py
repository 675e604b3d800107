import contextlib
from typing import Any

import jax.numpy as jnp
from jax import Array

from pijax._core.curve import integral, or_curve
from pijax._core.dated import Dated, may_hold_dates, read_dates
from pijax._core.dividends import Dividends, read_dividends
from pijax._core.inputs import PRICE, REAL, Numbers
from pijax._core.record import Record, number, shared


def _read_date(name: str, date: Any) -> Dated | None:
    if date is None or (isinstance(date, Dated) and not date.shape):
        return date
    with contextlib.suppress(ValueError):
        found = read_dates(name, date) if may_hold_dates(date) else None
        if isinstance(found, Dated) and not found.shape and found.day > 0:
            return found
    raise ValueError(
        f'{name} must be one date, such as "2026-01-02" or "2026-01-02 15:30", but is {date!r:.80}'
    )


class Market(Record):
    """The underlying and the rates, as they are today.

    Args:
        spot: the underlying's price. It must be positive, but under `Bachelier`.
        rate: the continuously compounded interest rate, or a `Curve` of zero rates. It may be zero
            or negative.
        dividend_yield: the continuous yield, or a `Curve`; for an option on a future, the rate.
        dividends: cash `Dividends`, on top of the yield.
        time: today, in years, on the clock that maturities, schedules and curves use.
        date: the calendar moment of time 0: an ISO string, or a `datetime`, NumPy or pandas date.
            With it, a date goes wherever a time does. Years are Actual/365, and hours count.

    >>> pj.Market(spot=100, rate=0.05).replace(spot=101).spot.item()
    101.0
    >>> call, market = pj.European(100, "2027-01-02", "call"), pj.Market(100, date="2026-01-02")
    >>> print(f"{pj.price(call, market, pj.BlackScholes(vol=0.2)):.4f}")
    7.9656
    """

    spot: Numbers = number(PRICE)
    rate: Numbers = number(REAL, default=0.0, read=or_curve(REAL))
    dividend_yield: Numbers = number(REAL, default=0.0, read=or_curve(REAL))
    dividends: Dividends | None = shared(read_dividends, default=None)
    time: Numbers = number(default=0.0)
    date: Any = shared(_read_date, default=None)

    def _growth(self, start: Array, end: Array) -> Array:
        """The log of the forward's growth, leaving out cash dividends."""
        return integral(self.rate, start, end) - integral(self.dividend_yield, start, end)

    def _cash_due(self, end: Array) -> Array:
        """The part of today's spot that each dividend will take, if it is paid by `end`."""
        if self.dividends is None:
            return jnp.zeros_like(self.time)
        times, amounts = self.dividends.times, self.dividends.amounts
        due = (times > self.time) & (times <= end)
        return jnp.where(due, amounts * jnp.exp(-self._growth(self.time, times)), 0)

    def _without_cash(self, end: Array) -> "Market":
        """The market with no cash dividends that has the same forward at `end`."""
        if self.dividends is None:
            return self
        least = jnp.finfo(self.spot.dtype).eps * self.spot
        spot = jnp.maximum(self.spot - jnp.sum(self._cash_due(end)), least)
        return self._with(spot=spot, dividends=None)
