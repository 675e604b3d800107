"""Options on an average price."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.averaging import Fixings, accrued, with_fixed_strike
from pijax._core.contract import Contract
from pijax._core.dates import Dates, fixes_today
from pijax._core.inputs import (
    NON_NEGATIVE,
    POSITIVE,
    PRICE,
    Numbers,
    choice,
    is_concrete,
    optional,
    read_list,
)
from pijax._core.market import Market
from pijax._core.option import Option
from pijax._core.path import Path
from pijax._core.record import number, shared, static
from pijax._core.rules import Calendar
from pijax._core.statistics import Average
from pijax._core.terms import KIND, dates, read_kind, read_schedule, rounding


def _read_fixings(name: str, fixings: Any) -> Array | None:
    """No fixings are None, which is not a leaf."""
    found = None if fixings is None else read_list(name, fixings, POSITIVE, least=0)
    return found if found is not None and len(found) else None


class Asian(Contract):
    """A call or put on the average price, or with the average as its strike.

    Args:
        strike: the exercise price. With None, a call pays the final price less the average.
        maturity, kind: as for `European`.
        schedule: the fixing dates: a whole number of equal steps from time 0 to maturity, a list of
            times, or None for a continuous average from time 0.
        average: "arithmetic" or "geometric".
        past_fixings: the prices fixed before today. Each weighs as much as a future fixing. For a
            continuous average their mean is the average so far, which is otherwise the spot.

    >>> call = pj.Asian(strike=2, maturity=1, kind="call")
    >>> print(f"{pj.price(call, pj.Market(spot=2, rate=0.05), pj.BlackScholes(vol=0.5)):.4f}")
    0.2464
    """

    strike: Numbers = number(PRICE, read=optional(PRICE.read))
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)
    schedule: Any = shared(optional(read_schedule), default=None)
    average: str = static(choice("arithmetic", "geometric"), default="arithmetic")
    past_fixings: Any = shared(_read_fixings, default=())

    @property
    def _fixed(self) -> int:
        return 0 if self.past_fixings is None else len(self.past_fixings)

    def _calendar(self) -> Calendar:
        return Calendar(between="average") if self.schedule is None else Calendar(self.schedule)

    def _average(self, option: Option, dates: Dates) -> Average:
        fixings = self._fixings(option, dates)
        return with_fixed_strike(option, dates, fixings, self.strike, self.kind)

    def _without_levels(self) -> Self | None:
        # With a floating strike, the weight of the past depends on the spot.
        return None if self.strike is None else self._with(strike=jnp.ones((), self.strike.dtype))

    def _paid_on(self, path: Path, option: Option, chance: Array) -> Array:
        past, weights, geometric = self._fixings(option, path.dates)
        before, after = (
            jnp.log(path.unit) + x if geometric else path.unit * jnp.exp(x)
            for x in (path.before, path.after)
        )
        average = past + jnp.sum(weights * after)
        if self.schedule is None:
            average += jnp.sum(jnp.diff(accrued(option, path.dates)) * (before - after[1:])) / 2
        average = jnp.exp(average) if geometric else average
        gain = path.prices[-1] - average if self.strike is None else average - self.strike
        return option.discount() * jnp.maximum(self.kind * gain, 0)

    def _fixings(self, option: Option, dates: Dates) -> Fixings:
        geometric = self.average == "geometric"
        seen = self.past_fixings if self._fixed else jax.lax.stop_gradient(option.market.spot)
        mean = jnp.mean(jnp.log(seen) if geometric else seen)
        if self.schedule is None:
            known = accrued(option, dates)
            halves = jnp.diff(known) / 2
            trapezoid = jnp.pad(halves, (0, 1)) + jnp.pad(halves, (1, 0))
            return Fixings(known[0] * mean, trapezoid, geometric)
        fixes = jnp.append(fixes_today(option), dates.observed).astype(option.dtype)
        total = self._fixed + jnp.sum(fixes)
        return Fixings(self._fixed * mean / total, fixes / total, geometric)

    def _is_valid(self) -> Array:
        return super()._is_valid() & (
            self._fixed == 0 or jnp.all(POSITIVE.holds(self.past_fixings))
        )

    def _fault_in(self, market: Market) -> tuple[Array | bool, str]:
        if self.schedule is None:
            return (
                self._fixed > 0 and market.time <= 0,
                "past_fixings have no weight in a continuous average that starts today; "
                "give the market's time, or a schedule",
            )
        # With numbers at hand, NumPy takes a small part of the time that JAX would.
        xp: Any = np if is_concrete(self.maturity, market.time, self.schedule) else jnp
        maturity, today = (a[..., None] for a in xp.broadcast_arrays(self.maturity, market.time))
        with_rank, margin = (1,) * (maturity.ndim - 1) + (-1,), rounding(maturity.dtype) * maturity
        if isinstance(self.schedule, int):
            times = maturity * dates(self.schedule, xp.ones((), maturity.dtype)).reshape(with_rank)
        else:
            times = xp.asarray(self.schedule).reshape(with_rank)
        passed = xp.sum(times < today - margin, axis=-1)
        none = (times[..., 0] > (maturity + margin)[..., 0]) & (self._fixed == 0)
        return (
            (passed > self._fixed) | none,
            "an Asian needs at least one fixing by maturity, and a price in past_fixings for each "
            f"date of its schedule that is before today; it has {self._fixed} past_fixings",
        )
