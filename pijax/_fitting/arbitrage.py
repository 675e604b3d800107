"""Static arbitrage in SVI smiles (Gatheral and Jacquier, 2014)."""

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


def find_arbitrage(
    smile: SVI, maturity: Array, between: tuple[Array, Array] | None = None
) -> Arbitrage:
    """In each slice of `smile`: at any k, or only `between` a least and a greatest for each."""
    shape = shape_of(smile)
    full = shape_of((smile, maturity)) if shape else ()
    slices = jax.tree.map(lambda number: jnp.broadcast_to(number, full).ravel(), smile)
    times = jnp.broadcast_to(maturity, full).ravel() if shape else jnp.ones(1, maturity.dtype)
    lowest, highest = between or (jnp.full_like(times, -jnp.inf), jnp.full_like(times, jnp.inf))
    slack = 100 * jnp.finfo(times.dtype).eps

    def judge(one: SVI, time: Array, lowest: Array, highest: Array) -> Arbitrage:
        earlier = jnp.where(times < time, times, -jnp.inf)
        before = jax.tree.map(lambda number: number[jnp.argmax(earlier)], slices)
        k = jnp.concatenate([s.m + s.sigma * _OFFSETS.astype(times.dtype) for s in (one, before)])
        k = jnp.clip(k, lowest, highest)
        unit = jnp.ones_like(time)
        density = jax.vmap(lambda k: one._butterfly(k, 0 * unit, unit))(k)
        falls = one._total(k) < before._total(k) * (1 - slack)
        return Arbitrage(jnp.any(density < -slack), jnp.any(falls) & jnp.any(times < time))

    found = jax.lax.map(lambda row: judge(*row), (slices, times, lowest, highest))
    padded = (1,) * (len(full) - len(shape)) + shape
    repeats = tuple(axis for axis, length in enumerate(padded) if length == 1)
    return jax.tree.map(lambda a: jnp.any(a.reshape(full), axis=repeats).reshape(shape), found)
