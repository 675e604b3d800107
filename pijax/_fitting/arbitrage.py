"""Static arbitrage in smiles (Gatheral and Jacquier, 2014).

With w(k) the total variance at k = ln(strike / forward), there is a calendar arbitrage where w
falls with maturity, and a butterfly arbitrage where the density over the Gaussian's is negative:

    g = (1 - k w' / (2 w))^2 - w'^2 (1 / w + 1 / 4) / 4 + w'' / 2.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.record import shape_of
from pijax._models.smiles import SVI

# Distances from a smile's bend in units of its sigma, from a fiftieth to a million.
_OFFSETS = np.sinh(np.linspace(-14.5, 14.5, 1451))


class Arbitrage(NamedTuple):
    """What a smile allows at any strike, in the shape of its parameters. It is true if any does.

    Attributes:
        butterfly: the implied density is negative somewhere.
        calendar: the total variance is somewhere below that of the expiry before.
    """

    butterfly: Array
    calendar: Array

    def __bool__(self) -> bool:
        return bool(jnp.any(self.butterfly | self.calendar))


def density_ratio(total_variance: Callable[[Array], Array], k: Array) -> Array:
    """The g above, for a total variance that works on each element of k."""

    def with_slope(k: Array) -> tuple[Array, Array]:
        return jax.jvp(total_variance, (k,), (jnp.ones_like(k),))

    (w, slope), (_, bend) = jax.jvp(with_slope, (k,), (jnp.ones_like(k),))
    return (1 - k * slope / (2 * w)) ** 2 - slope**2 * (1 / w + 0.25) / 4 + bend / 2


def has_butterfly(one: SVI) -> Array:
    return jnp.any(density_ratio(one._total, _log_strikes(one)) < -_rounding(one))


def calendar_ratio(before: SVI, after: SVI) -> Array:
    """The highest ratio of the earlier total variance to the later. Over 1, it is an arbitrage."""
    k = jax.lax.stop_gradient(jnp.concatenate([_log_strikes(before), _log_strikes(after)]))
    return jnp.max(before._total(k) / after._total(k))


def find_arbitrage(smile: SVI, maturity: Array) -> Arbitrage:
    """In each slice of a batch, whose maturities may come in any order."""
    shape = shape_of(smile)
    full = shape_of((smile, maturity)) if shape else ()
    slices = jax.tree.map(lambda number: jnp.broadcast_to(number, full).ravel(), smile)
    times = jnp.broadcast_to(maturity, full).ravel() if shape else jnp.ones(1, maturity.dtype)

    def judge(one: SVI, time: Array) -> Arbitrage:
        earlier = jnp.where(times < time, times, -jnp.inf)
        before = jax.tree.map(lambda number: number[jnp.argmax(earlier)], slices)
        falls = calendar_ratio(before, one) > 1 + _rounding(one)
        return Arbitrage(has_butterfly(one), falls & jnp.any(times < time))

    found = jax.lax.map(lambda row: judge(*row), (slices, times))
    padded = (1,) * (len(full) - len(shape)) + shape
    repeats = tuple(axis for axis, length in enumerate(padded) if length == 1)
    return jax.tree.map(lambda a: jnp.any(a.reshape(full), axis=repeats).reshape(shape), found)


def _log_strikes(one: SVI) -> Array:
    return one.m + one.sigma * _OFFSETS.astype(one.m.dtype)


def _rounding(one: SVI) -> float:
    return 100 * float(jnp.finfo(one.m.dtype).eps)
