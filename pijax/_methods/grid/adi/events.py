"""What happens on a date, seen backwards: a dividend, a chance to exercise, a barrier's watch.

Prices and values are in strikes. Each kink or jump is averaged over the nearest cells with a
B-spline. The error is then the same wherever it falls between two nodes, so that Richardson
extrapolation removes it, from the Greeks too.
"""

import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._core.rules import paying_range
from pijax._methods.grid.interpolation import interpolate
from pijax._numerics.branching import cond_any

_FAR = 40.0  # a log price that stands for no barrier, and whose exponential float32 still holds


class Date:
    """One date's rules, at the nodes' `prices` before any dividend."""

    def __init__(self, option: Option, prices: Array, watched: Array, cash: Array | None) -> None:
        self.option, self.prices, self.watched, self.cash = option, prices, watched, cash
        self.drop = 0 if cash is None else cash / option.strike
        self.after = jnp.maximum(prices - self.drop, 0)

    def at_maturity(self) -> Array:
        """What is paid if no barrier was touched, less what a touch would have knocked in."""
        option, payoff = self.option, self.option.rules.survivor
        alive = self._between(*self._corridor())
        paying = self._between(*paying_range(0 * option.kind, option.kind, *self._corridor()))
        paid = payoff.total(
            vanilla=alive * _positive_part(option.kind * (self.after - 1)),
            cash=paying / option.strike,
            asset=paying * self.after,
            bond=alive / option.strike,
        )
        return self._with_knock_out(paid[:, None], alive)

    def settle(self, values: Array) -> Array:
        """From the values just after the date to those just before it."""
        option, later = self.option, values
        if self.cash is not None:
            values = cond_any(
                self.cash > 0, lambda: interpolate(self.prices, later, self.after, 4), later
            )
        if option.exercise == "bermudan":
            gain = option.kind * (self.after[:, None] - 1) - values
            values += jnp.where(self.watched, _positive_part(gain), 0)
        alive = self._between(*self._corridor())
        return self._with_knock_out(alive[:, None] * values, alive)

    def _with_knock_out(self, surviving: Array, alive: Array) -> Array:
        """Adds the rebate, and what an American holder gains by exercising just before the date."""
        option, barriers = self.option, self.option.barriers
        rebate = (barriers.rebate if barriers else 0) / option.strike
        if option.exercise != "american" or (self.cash is None and not self._is_dated):
            return surviving + rebate * (1 - alive[:, None])
        payoff, alive = option.kind * (self.prices[:, None] - 1), alive[:, None]
        surviving += _positive_part(alive * payoff - surviving) * (self.drop > 0)
        return surviving + (1 - alive) * jnp.maximum(payoff, rebate)

    @property
    def _is_dated(self) -> bool:
        return self.option.barriers is not None and not self.option.calendar.is_continuous

    def _corridor(self) -> tuple[Array, Array]:
        """The log prices after any dividend between which the option lives through this date."""
        option, far = self.option, jnp.full_like(self.option.strike, _FAR)
        if option.barriers is None:
            return -far, far
        low, high = (jnp.clip(end, -far, far) for end in option.barriers.corridor(option.strike))
        if option.calendar.is_continuous:  # the walls see all but a dividend's drop
            return jnp.where(self.drop > 0, low, -far), far
        return jnp.where(self.watched, low, -far), jnp.where(self.watched, high, far)

    def _between(self, low: Array, high: Array) -> Array:
        """The weight of each node in a range of log prices after the dividend."""
        levels = jnp.exp(jnp.stack([low, high])) + self.drop
        cells = jnp.interp(levels, self.prices, _rise(self.prices))
        above_low, above_high = _step((self.prices[None, :] - levels[:, None]) / cells[:, None])
        return jnp.where(low > -_FAR, above_low, 1) - jnp.where(high < _FAR, above_high, 0)


def _rise(values: Array) -> Array:
    """The change in a cell, along the first axis."""
    return jnp.asarray(jnp.gradient(values, axis=0))


def _step(cells: Array) -> Array:
    """The unit step at so many cells above it, averaged with the quadratic B-spline."""
    distance = jnp.minimum(jnp.abs(cells), 1.5)
    near = jnp.clip(cells, -0.5, 0.5)
    tail = (1.5 - distance) ** 3 / 6
    outer = jnp.where(cells > 0, 1 - tail, tail)
    return jnp.where(distance < 0.5, 0.5 + near * (0.75 - near**2 / 3), outer)


def _positive_part(gain: Array) -> Array:
    """max(gain, 0), averaged with the hat function along the first axis."""
    rise = jnp.abs(_rise(gain))
    gains = jnp.concatenate([gain[:1], gain, gain[-1:]]) > 0
    beside_kink = (gains[:-2] != gains[1:-1]) | (gains[2:] != gains[1:-1])
    near = beside_kink & (jnp.abs(gain) < rise) & (rise > jnp.finfo(gain.dtype).eps)
    size = jnp.where(gain > 0, gain, -gain)
    rounding = rise * (1 - jnp.where(near, size, 1) / jnp.where(near, rise, 1)) ** 3 / 6
    return jnp.where(gain > 0, gain, 0) + rounding
