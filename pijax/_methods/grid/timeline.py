"""The slices of the recursion, and on which of them the holder may exercise."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.terms import dates
from pijax._methods.certain import is_live
from pijax._methods.option import Option

# An American is the limit of Bermudans that exercise on every 4th, every 2nd and every slice.
STRIDES = (4, 2, 1)
# The least that an American's first slice may be, as a share of an equal one.
FIRST = 1 / 12


class Timeline(NamedTuple):
    times: Array  # from today to maturity
    exercisable: Array  # a row for the start of each slice, and a column for each sweep


def european(option: Option, slices: int) -> Timeline:
    return Timeline(_spread(option, np.linspace(0, 1, slices + 1)), jnp.zeros((slices, 1), bool))


def bermudan(option: Option, steps_between: int) -> Timeline:
    """A date that is not live gives a slice of no length, so the shapes do not depend on values."""
    today, maturity = option.market.time, option.contract.maturity
    schedule = dates(option.contract.schedule, maturity)
    if isinstance(option.contract.schedule, int):
        schedule = schedule[:-1]
    live = is_live(option, schedule)
    clipped = jnp.where(live, schedule, jnp.where(2 * schedule < today + maturity, today, maturity))
    ends = jnp.concatenate([today[None], clipped, maturity[None]])
    shares = np.arange(steps_between, dtype=option.dtype)[None, :] / steps_between
    starts = ends[:-1, None] + jnp.diff(ends)[:, None] * shares
    exercisable = jnp.pad(live[:, None], [(1, 0), (0, steps_between - 1)])
    return Timeline(jnp.append(starts.ravel(), maturity), exercisable.reshape(-1, 1))


def american(option: Option, slices: int, shortest: Array) -> Timeline:
    """Slices that are short near today, where a spot close to the boundary meets it.

    `shortest` is the least share of the life that the lattice resolves.
    """
    u = np.linspace(0, 1, slices + 1, dtype=option.dtype)
    first = jnp.clip(shortest * slices, FIRST, 1)
    shares = u - (1 - first) * (np.sin(np.pi * u) / np.pi)
    index = np.arange(slices)[:, None]
    return Timeline(_spread(option, shares), jnp.asarray((index % STRIDES == 0) & (index > 0)))


def extrapolate(sweeps: Array) -> Array:
    """The limit of continuous exercise. A Bermudan falls short of it by a dt + b dt^1.5."""
    powers = np.array(STRIDES, float)[None, :] ** np.array([[0], [1], [1.5]])
    weights = np.linalg.solve(powers, [1, 0, 0]).tolist()
    return sum(weight * sweep for weight, sweep in zip(weights, sweeps, strict=True))


def _spread(option: Option, shares: np.ndarray | Array) -> Array:
    return option.market.time + option.life * shares.astype(option.dtype)
