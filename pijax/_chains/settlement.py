"""The time from the quotes to the moment when each payoff is fixed, in years of 365 days.

Both ends are read on the exchange's clock, so from one close to another is a whole number of days.
"""

import datetime as dt
import functools

import numpy as np

from pijax._books.maturities import DAYS_A_YEAR, Days
from pijax._chains import names
from pijax._chains.exchanges import UNITED_STATES
from pijax._chains.listing import Listing, Texts
from pijax._chains.snapshot import Moment
from pijax._io import times
from pijax._io.table import Floats, Table

# Until 2015, US options bore the date of the Saturday after their last day. Some lasted to here.
_LAST_SATURDAY_EXPIRY = dt.date(2016, 2, 1)
_END_OF_DAY = dt.time(23, 59)  # like midnight, a way to write a bare date
_SATURDAY = 5


def own_times(table: Table, listing: Listing) -> list[dt.time | None]:
    """The times in the column of expiries. On a known exchange they are only placeholders."""
    if "expiry" not in table or not listing.exchange.is_assumed:
        return [None] * len(table)
    found = table.view().read("expiry", times.time_of_day)
    return [
        t if t is not None and dt.time() < t.replace(tzinfo=None) < _END_OF_DAY else None
        for t in found
    ]


class Settlement:
    """`hours` gathers the times of day that were used, with the roots that settle at each.

    `given` is an hour from the user, which serves every row.
    """

    def __init__(self, listing: Listing, now: Moment, given: dt.time | None) -> None:
        self.listing, self.now, self.given = listing, now, given
        self.hours: dict[dt.time, set[str]] = {}

    def years(self, table: Table, expiries: Days, roots: Texts) -> Floats:
        flags = np.full(len(table), None)
        if "morning" in table:
            flags = table.view().words("morning", names.MORNING)
        elif "weekly" in table:
            flags[table.cells("weekly").to_numpy(bool)] = "weekly"
        own = own_times(table, self.listing)
        days = map(functools.cache(self._days), expiries.tolist(), roots, flags, own)
        return np.fromiter(days, float) / DAYS_A_YEAR

    def _days(self, day: dt.date | None, root: str, flag: str | None, own: dt.time | None) -> float:
        if day is None:
            return np.nan
        exchange = self.listing.exchange
        if day.weekday() == _SATURDAY and day < _LAST_SATURDAY_EXPIRY and exchange.opens:
            day = UNITED_STATES.last_trading_day(day)
        hour = self.given or own or self._hour(day, root, flag)
        end = exchange.local(dt.datetime.combine(day, hour))
        self.hours.setdefault(end.time(), set()).add(root)
        start = dt.datetime.combine(self.now.day, self.now.time or exchange.closes)
        if self.now.time and hour == exchange.closes:
            end = dt.datetime.combine(day, exchange.close_on(day))
        return (end - start) / dt.timedelta(days=1)

    def _hour(self, day: dt.date, root: str, flag: str | None) -> dt.time:
        product, exchange = self.listing.product, self.listing.exchange
        early = product and product.settles
        if flag in ("morning", "close"):
            morning = early or UNITED_STATES.opens
            return morning if morning and flag == "morning" else exchange.closes
        if not product or not early or root in product.closing_roots.split():
            return exchange.closes
        is_monthly = exchange.is_monthly_expiry(day) and flag != "weekly"
        is_early = root in product.roots or product.always_early or is_monthly
        return early if is_early else exchange.closes
