"""When exchanges trade: their time zones, hours and holidays."""

import datetime as dt
import functools
import zoneinfo
from dataclasses import dataclass, replace

import pandas as pd

_DAY = dt.timedelta(days=1)
_MONDAY, _THURSDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 3, 4, 5, 6
_HALF_DAY_CLOSE = dt.time(13)


@dataclass(frozen=True)
class Exchange:
    """Times are on the clock of `zone`. One with no `opens` never closes, and `closes` is then the
    hour at which its day ends. `is_assumed` where the file does not tell the exchange.
    """

    zone: str
    opens: dt.time | None
    closes: dt.time
    weekends: bool = False
    us_holidays: bool = False
    is_assumed: bool = False

    @property
    def clock(self) -> str:
        """The zone as people name it: "New York time"."""
        return (
            self.zone.partition("/")[2].replace("_", " ") + " time" if "/" in self.zone else "UTC"
        )

    def local(self, moment: dt.datetime) -> dt.datetime:
        """The moment on this clock, on which one with no zone is taken to be already."""
        if moment.tzinfo is None:
            return moment
        return moment.astimezone(zoneinfo.ZoneInfo(self.zone)).replace(tzinfo=None)

    def last_trading_day(self, day: dt.date) -> dt.date:
        """That day, or the last before it on which the exchange was open."""
        while (day.weekday() > _FRIDAY and not self.weekends) or (
            self.us_holidays and day in _us_holidays(day.year)
        ):
            day -= _DAY
        return day

    def close_on(self, day: dt.date) -> dt.time:
        is_half_day = self.us_holidays and day in _us_half_days(day.year)
        return _HALF_DAY_CLOSE if is_half_day else self.closes

    def last_quoted(self, moment: dt.datetime) -> tuple[dt.date, dt.time | None]:
        """The day and time of the quotes on a page saved at `moment`. No time means the close."""
        day, time = moment.date(), moment.time()
        if self.opens is None:
            return day, time
        if self.last_trading_day(day) != day or time < self.opens:
            return self.last_trading_day(day - _DAY), None
        return day, time if time < self.close_on(day) else None

    def is_monthly_expiry(self, day: dt.date) -> bool:
        """The third Friday, or the trading day before it if that is a holiday."""
        return day == self.last_trading_day(_nth(3, _FRIDAY, day.year, day.month))


UNITED_STATES = Exchange("America/New_York", dt.time(9, 30), dt.time(16), us_holidays=True)
EUREX = Exchange("Europe/Berlin", dt.time(9), dt.time(17, 30))
LONDON = Exchange("Europe/London", dt.time(8), dt.time(16, 30))
INDIA = Exchange("Asia/Kolkata", dt.time(9, 15), dt.time(15, 30))
HONG_KONG = Exchange("Asia/Hong_Kong", dt.time(9, 15), dt.time(16))
OSAKA = Exchange("Asia/Tokyo", dt.time(8, 45), dt.time(15, 45))
CRYPTO = Exchange("UTC", None, dt.time(8), weekends=True)
# Futures trade through the night, and each product's options have an hour of their own.
US_FUTURES = Exchange("America/New_York", dt.time(0), dt.time(16), is_assumed=True)
UNKNOWN = replace(US_FUTURES, weekends=True)


@functools.cache
def _us_holidays(year: int) -> set[dt.date]:
    """The regular holidays of US stock exchanges. New Year on a Saturday closes no Friday."""
    fixed = [(1, 1), (7, 4), (12, 25), *[(6, 19)] * (year >= 2022)]
    days = (dt.date(year, month, day) for month, day in fixed)
    return {day + _DAY * {_SATURDAY: -1, _SUNDAY: 1}.get(day.weekday(), 0) for day in days} | {
        *[_nth(3, _MONDAY, year, 1)] * (year >= 1998),
        _nth(3, _MONDAY, year, 2),
        (pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date() - 2 * _DAY,
        _nth(1, _MONDAY, year, 6) - 7 * _DAY,
        _nth(1, _MONDAY, year, 9),
        _nth(4, _THURSDAY, year, 11),
    }


def _us_half_days(year: int) -> set[dt.date]:
    return {dt.date(year, 7, 3), _nth(4, _THURSDAY, year, 11) + _DAY, dt.date(year, 12, 24)}


def _nth(count: int, weekday: int, year: int, month: int) -> dt.date:
    first = dt.date(year, month, 1)
    return first + _DAY * ((weekday - first.weekday()) % 7 + 7 * (count - 1))
