"""The steps in time. They are graded by variance, so that a day of earnings gets several."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._core.protocols import HasLocalVariance, ask


class Clock(NamedTuple):
    """About the variance at the forward, after each of some times from today."""

    today: Array
    elapsed: Array
    variances: Array

    @classmethod
    def of(cls, option: Option, shortest: Array, longest: Array, steps: int) -> "Clock":
        option = jax.lax.stop_gradient(option)
        today, model = option.market.time, ask(option.model, HasLocalVariance)
        # A little past the last maturity, so that an ex-date on that day has a step after it.
        times, _ = timeline(option, today + _graded(shortest, 1.001 * longest, steps))
        forwards = option.market.spot * jnp.exp(jax.vmap(lambda t: option.growth(end=t))(times))
        gains = jax.vmap(model._local_variance)(times[:-1], times[1:], forwards[1:])
        variances, elapsed = jnp.pad(jnp.cumsum(gains), (1, 0)), times - today
        # The clock runs on where the forward has no vol, since other prices may have some.
        variances += (variances[-1] / 10 + 1e-10) * elapsed / elapsed[-1]
        return cls(today, elapsed, variances)

    def at(self, life: Array) -> Array:
        """No life counts for less than a millionth of the longest."""
        return jnp.fmax(jnp.interp(life, self.elapsed, self.variances), 1e-6 * self.variances[-1])

    def graded(self, shortest: Array, steps: int) -> Array:
        variances = _graded(self.at(shortest), self.variances[-1], steps)
        return self.today + jnp.interp(variances, self.variances, self.elapsed)


def timeline(option: Option, ends: Array) -> tuple[Array, tuple[Array, Array]]:
    """Today and `ends`, with the ex-dates and the times at which the local vol jumps.

    Also, for each step, whether it starts on an ex-date, and the amount. Events that are past or
    too late become steps of no length at the end.
    """
    cash, breaks = option.market.dividends, ask(option.model, HasLocalVariance)._breaks()
    today, none = option.market.time, jnp.zeros(0, option.dtype)
    ex_dates, amounts = (none, none) if cash is None else (cash.times, cash.amounts)
    events = jnp.concatenate([ex_dates, none if breaks is None else breaks])
    is_due = (events > today) & (events < ends[-1])
    times = jnp.concatenate([jnp.where(is_due, events, ends[-1]), ends])
    order = jnp.argsort(times)

    def by_step(of_ex_dates: Array) -> Array:
        return jnp.pad(of_ex_dates, (1, len(times) - len(amounts)))[jnp.append(0, order[:-1] + 1)]

    return jnp.append(today, times[order]), (by_step(is_due[: len(amounts)]), by_step(amounts))


def _graded(first: Array, last: Array, steps: int) -> Array:
    """Points up to `last`: even in their square root up to `first`, and then in their logarithm."""
    span = jnp.arcsinh(jnp.sqrt(jnp.minimum(last / first, 1e6)))
    places = jnp.linspace(0, span, steps + 1, dtype=last.dtype)[1:]
    return last * (jnp.sinh(places) / jnp.sinh(span)) ** 2
