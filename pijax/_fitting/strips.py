"""Quotes that came a row each, rearranged so that those of one maturity share a solve."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.vanilla import European
from pijax._core.inputs import is_concrete
from pijax._core.option import Option
from pijax._core.record import map_numbers, numbers, shape_of

# About how many readings of a Fourier spectrum cost as much as its solve.
_SOLVE_COST = 100


class Strips(NamedTuple):
    """A table of positions in the flattened batch, and each option's position in that table."""

    table: Any
    places: Any

    def arrange(self, option: Option, shape: tuple[int, ...]) -> Option:
        def pick(number: Array, table: Array) -> Array:
            if number.size == 1:
                return number.reshape(())
            return jnp.broadcast_to(number, shape).ravel()[table]

        firsts = map_numbers(lambda number: pick(number, self.table[:, :1]), option)
        own = {name: pick(getattr(option.contract, name), self.table) for name in _own(option)}
        return firsts.with_contract(**own).with_market(spot=pick(option.market.spot, self.table))

    def restore(self, values: Array, shape: tuple[int, ...]) -> Array:
        return jnp.broadcast_to(values, self.table.shape).ravel()[self.places].reshape(shape)


def find_strips(option: Option) -> Strips | None:
    """Strips of options that can share a solve; None if that would save nothing."""
    shape = shape_of(option)
    common = option.with_contract(**dict.fromkeys(_own(option))).with_market(spot=None)
    varying = [number for number in numbers(common) if jnp.size(number) > 1]
    if not varying or not is_concrete(*varying) or shape_of(option.model):
        return None
    keys = np.stack([np.broadcast_to(number, shape).ravel() for number in varying], axis=1)
    order = np.lexsort(keys.T)
    firsts = np.flatnonzero(np.r_[True, np.any(np.diff(keys[order], axis=0) != 0, axis=1)])
    counts = np.diff(firsts, append=len(order))

    def cost(width: int) -> int:
        return int(np.sum(-(-counts // width))) * (_SOLVE_COST + width)

    # A strip that is far longer than the others is cut, or they would be mostly padding.
    width = int(min(np.unique(counts), key=cost))
    if cost(width) >= _SOLVE_COST * math.prod(shape_of(common)) + len(order):
        return None
    rows = [
        np.pad(strip, (0, -len(strip) % width), "edge").reshape(-1, width)
        for strip in np.split(order, firsts[1:])
    ]
    table = np.concatenate(rows)
    return Strips(table, np.unique(table, return_index=True)[1])


def _own(option: Option) -> tuple[str, ...]:
    """The terms that may vary along a strip. European calls and puts have one transform."""
    return ("strike", "kind") if isinstance(option.contract, European) else ("strike",)
