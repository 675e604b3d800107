"""The holder's choice on a date: the larger of payoff and continuation, cut where they cross."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pijax._numerics.cuts import Cut


class Edges(NamedTuple):
    """The two ends of the exercise region. An open side has its cut off the lattice."""

    lower: Cut
    upper: Cut
    found: Array

    @classmethod
    def of(cls, gain: Array, exercised: Array) -> "Edges":
        index = jnp.arange(len(gain), dtype=jnp.int32)
        first = jnp.min(jnp.where(exercised, index, len(gain)))
        last = jnp.max(jnp.where(exercised, index, -1))
        return cls(Cut.at_root(gain, first - 1), Cut.at_root(gain, last), last >= 0)


def is_gain(gain: Array, payoff: Array) -> Array:
    """Where exercise gains more than rounding, which would scatter false edges at zero carry."""
    return (payoff > 0) & (gain > 16 * jnp.finfo(gain.dtype).eps * (1 + payoff))


def exercised_values(continuation: Array, payoff: Array, allowed: Array) -> Array:
    gain = payoff - continuation
    exercised = allowed & is_gain(gain, payoff)
    edges = Edges.of(gain, exercised)
    values = jnp.where(exercised, payoff, continuation)
    found = edges.found.astype(gain.dtype)
    return edges.upper.correct(edges.lower.correct(values, gain, found), gain, -found)
