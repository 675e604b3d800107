"""The paper's backward recursion (sections 2.1 and 3.2), in units of the strike:

    V(t) = max(payoff, e^(-r dt) E[V(t + dt)]).

Each maximum leaves a kink between two nodes, and `cuts` integrates across it. Without that the
price would be nearly right, and its derivatives in vol, rate and time would not.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._methods.grid.lattice import Lattice
from pijax._methods.grid.timeline import Timeline
from pijax._methods.option import Option
from pijax._numerics.cuts import Cut


def sweep(option: Option, lattice: Lattice, timeline: Timeline) -> Array:
    """Today's value of holding on, at each node, for each column of the timeline."""
    prices = jnp.exp(lattice.nodes)

    def step(values: Array, this_slice: tuple[Array, Array, Array]) -> tuple[Array, None]:
        start, end, exercisable = this_slice
        continuation = lattice.expectation(values, option, start, end)
        payoff = option.contract.kind * (prices * jnp.exp(option.growth(end=start)) - 1)
        return jax.vmap(exercise, (0, None, 0))(continuation, payoff, exercisable), None

    times, exercisable = timeline
    values = jnp.tile(at_maturity(option, lattice, option.growth()), (exercisable.shape[1], 1))
    slices = times[:-1], times[1:], exercisable
    return jax.lax.scan(jax.checkpoint(step, prevent_cse=False), values, slices, reverse=True)[0]


def at_maturity(option: Option, lattice: Lattice, shift: Array) -> Array:
    """The payoff on a lattice that has drifted by `shift`, with its kink's terms."""
    kind = option.contract.kind
    payoff = kind * jnp.expm1(lattice.nodes + shift)
    strike = Cut.at(jnp.clip(lattice.position(-shift), -1, len(payoff)))
    above = jnp.arange(len(payoff), dtype=jnp.int32) > strike.cell
    return strike.correct(jnp.where(above == (kind > 0), payoff, 0), payoff, kind)


def exercise(continuation: Array, payoff: Array, allowed: Array) -> Array:
    gain = payoff - continuation
    exercised = allowed & is_gain(gain, payoff)
    edges = Edges.of(gain, exercised)
    values = jnp.where(exercised, payoff, continuation)
    found = edges.found.astype(gain.dtype)
    return edges.upper.correct(edges.lower.correct(values, gain, found), gain, -found)


def is_gain(gain: Array, payoff: Array) -> Array:
    """Where exercise gains more than rounding, which would scatter false edges at zero carry."""
    return (payoff > 0) & (gain > 16 * jnp.finfo(gain.dtype).eps * (1 + payoff))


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
