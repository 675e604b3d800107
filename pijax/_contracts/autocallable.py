"""The worst-of autocallable note."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from pijax._core.assets import Autocall, greatest
from pijax._core.contract import Contract
from pijax._core.dates import fixes_today
from pijax._core.inputs import NON_NEGATIVE, POSITIVE, REAL, Numbers
from pijax._core.option import Option
from pijax._core.path import Path
from pijax._core.record import number, shared
from pijax._core.rules import Calendar
from pijax._core.terms import read_schedule


def _read_initial(name: str, value: Any) -> Array:
    levels = POSITIVE.read(name, value)
    if levels.ndim > 1 or not levels.size:
        raise ValueError(f"{name} must be a price or one for each asset, but is {value!r:.80}")
    return levels


class Autocallable(Contract):
    """A note of notional 1 that ends early, with a coupon, if every asset has done well enough.

    Let w be the worst of price / `initial`. On the first date t with w >= `trigger` the note ends,
    and pays 1 + `coupon` t. If it never does, it pays 1 at maturity where w >= `protection`, and
    else w.

    Args:
        maturity: the time of expiry in years.
        schedule: the trigger's dates: a whole number of equal steps from time 0 to maturity, or a
            list of times. Maturity is one only if it is listed. Today's and past ones are ignored.
        initial: each asset's price when the note was struck, or one price for all.
        trigger, protection: fractions of `initial`; 0.7 is 70%.
        coupon: a year, not compounded. It accrues from time 0, so a note in mid-life takes a market
            with a later `time`.

    >>> note = pj.Autocallable(2, 8, initial=[100, 50], trigger=1, coupon=0.08, protection=0.7)
    >>> markets = pj.Market(spot=100, rate=0.03), pj.Market(spot=50, rate=0.03)
    >>> model = pj.Correlated([pj.BlackScholes(0.2), pj.BlackScholes(0.3)], correlation=0.5)
    >>> print(f"{pj.price(note, markets, model):.2f}")
    0.92
    """

    _descriptions: ClassVar[Any] = (*Contract._descriptions, "_autocall")

    maturity: Numbers = number(NON_NEGATIVE)
    schedule: Any = shared(read_schedule)
    initial: Numbers = shared(_read_initial)
    trigger: Numbers = number(NON_NEGATIVE)
    coupon: Numbers = number(REAL)
    protection: Numbers = number(NON_NEGATIVE)

    def _calendar(self) -> Calendar:
        return Calendar(self.schedule)

    def _check_assets(self, count: int) -> None:
        if self.initial.shape not in ((), (count,)):
            raise ValueError(
                f"initial must have one entry for each of the {count} markets, but has "
                f"{len(self.initial)}; several assets take a tuple of Markets and Correlated"
            )

    def _autocall(self, count: int) -> Autocall:
        initial = jnp.broadcast_to(self.initial, (count,))

        def worst(prices: Array) -> Array:
            return -greatest(-prices / jnp.expand_dims(initial, range(1, prices.ndim)))

        # A price that is at a level but for rounding has reached it.
        reached = initial * (1 - 16 * jnp.finfo(initial.dtype).eps)
        return Autocall(
            self.trigger * reached,
            lambda time: 1 + self.coupon * time,
            self.protection * reached,
            worst,
        )

    def _paid_on(self, path: Path, option: Option, chance: Array) -> Array:
        dates = path.dates
        prices = path.prices[1:].reshape(len(dates.observed), -1).T
        self._check_assets(len(prices))
        terms = self._autocall(len(prices))
        watched = dates.observed | (fixes_today(option) & (option.life == 0))
        called = watched & jnp.all(prices >= terms.triggers[:, None], axis=0)
        end = dates.ends[jnp.argmax(called)]
        is_protected = jnp.all(prices[:, -1] >= terms.protections)
        at_maturity = option.discount() * jnp.where(is_protected, 1, terms.shortfall(prices[:, -1]))
        return jnp.where(jnp.any(called), option.discount(end) * terms.redemption(end), at_maturity)

    def _is_valid(self) -> Array:
        return super()._is_valid() & jnp.all(POSITIVE.holds(self.initial))
