"""Term structures. A rate or a vol is a number or a `Curve`, and the functions here take both."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.inputs import (
    REAL,
    Domain,
    Numbers,
    Reader,
    check_one_for_each,
    in_order,
    read_list,
    read_times,
)
from pijax._core.record import Record, shared


class Curve(Record):
    """Zero rates or implied vols, from time 0 to each of some times.

    Forward rates and forward variances are flat between the knots and beyond the last. They stay
    where they are as the market's `time` advances.

    Args:
        times: increasing times, as years, tenors or dates. A knot whose date is past is ignored.
        values: the continuously compounded zero rate or the implied vol to each; 0.05 is 5%.

    >>> market = pj.Market(spot=100, rate=pj.Curve(times=[0.5, 2], values=[0.03, 0.04]))
    >>> print(f"{pj.price(pj.European(100, 1, 'call'), market, pj.BlackScholes(0.2)):.3f}")
    9.753
    """

    times: Numbers = shared(read_times)
    values: Numbers = shared(read_list)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_one_for_each("values", self.values, self.times)

    def _is_valid(self) -> Array:
        return jnp.all(REAL.holds(self.values) & REAL.holds(self.times) & in_order(self.times))


def or_curve(domain: Domain) -> Reader:
    def read(name: str, value: Any) -> Array | Curve:
        return value if isinstance(value, Curve) else domain.read(name, value)

    return read


def integral(level: Array | Curve, start: Array, end: Array, power: int = 1) -> Array:
    """The integral of a forward rate, or with `power` 2 of a forward variance."""
    if not isinstance(level, Curve):
        return level**power * (end - start)
    averages = level.values**power
    starts, totals = (jnp.pad(a[:-1], (1, 0)) for a in (level.times, level.times * averages))
    lengths = level.times - starts
    gains = level.times * averages - totals
    forwards = jnp.where(lengths > 0, gains / jnp.where(lengths > 0, lengths, 1), averages)

    def total(time: Array) -> Array:
        # On a knot this takes the piece after it, which is the one that theta moves into.
        piece = jnp.searchsorted(starts[1:], time, side="right", method="compare_all")
        return totals[piece] + forwards[piece] * (time - starts[piece])

    return total(end) - total(start)


def lowest_forward(level: Array | Curve) -> Array:
    """A figure with the sign of the lowest forward rate."""
    if not isinstance(level, Curve):
        return level
    return jnp.minimum(level.values[0], jnp.min(jnp.diff(level.times * level.values, prepend=0)))


def shifted(level: Array | Curve, by: Array) -> Array | Curve:
    """A parallel shift."""
    return level._with(values=level.values + by) if isinstance(level, Curve) else level + by


def gains_variance(vols: Any, times: Any) -> Any:
    """Whether each implied vol leaves a forward variance that is not negative beyond rounding."""
    xp = vols.__array_namespace__()
    totals = times * vols**2
    before = xp.concat([xp.zeros_like(totals[:1]), totals[:-1]])
    return (vols >= 0) & (totals >= before * (1 - 8 * float(np.finfo(totals.dtype).eps)))
