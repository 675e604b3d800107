"""From today's values on the mesh to the price at the spot."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.method import Region
from pijax._core.option import Option
from pijax._methods.finite_difference.mesh import Mesh


class Today(NamedTuple):
    mesh: Mesh
    values: Array

    def price(self, option: Option) -> Array:
        spot = option.market.spot
        if option.exercise != "american":
            return self.mesh.interpolate(self.values, spot)
        # Gamma jumps at an exercise boundary, so the polynomial must not reach across one.
        time_values, exercised = self._exercised(option)
        index, position = self._index, jax.lax.stop_gradient(self.mesh.position(spot))
        is_before = index.astype(position.dtype) <= position
        lowest = 1 + jnp.max(jnp.where(exercised & is_before, index, -1))
        highest = jnp.min(jnp.where(exercised & ~is_before, index, len(index))) - 1
        held = self.mesh.interpolate(self.values, spot, lowest, highest)
        begins = jnp.where(lowest > 0, _boundary(time_values, lowest, 1), -jnp.inf)
        ends = jnp.where(highest < index[-1], _boundary(time_values, highest, -1), jnp.inf)
        is_held = (lowest <= highest) & (begins < position) & (position < ends)
        return jnp.where(is_held & (held > option.intrinsic), held, option.intrinsic)

    def region(self, option: Option) -> Region:
        """Where the payoff is worth no less than holding on, in strikes."""
        (time_values, exercised), index = self._exercised(option), self._index
        first = jnp.min(jnp.where(exercised, index, len(index)))
        last = jnp.max(jnp.where(exercised, index, -1))

        def depth(held: Array, inward: int) -> Array:
            if option.exercise == "american":
                position = _boundary(time_values, held, inward)
            else:
                inside, outside = time_values[held - inward], time_values[held]
                position = held - inward * outside / jnp.where(
                    outside > inside, outside - inside, 1
                )
            return -option.kind * jnp.log(self.mesh.price_at(position) / option.strike)

        deep = jnp.where(first > 1, depth(first - 1, -1), -jnp.inf)
        return Region.between(deep, depth(last + 1, 1), option.kind, last >= 0)

    @property
    def _index(self) -> np.ndarray:
        return np.arange(self.mesh.cells + 1, dtype=np.int32)

    def _exercised(self, option: Option) -> tuple[Array, Array]:
        """The time value at each node, and whether it is none."""
        gain = option.kind * (self.mesh.prices - option.strike)
        rounding = 4 * jnp.finfo(option.dtype).eps * (self.mesh.prices + option.strike)
        exercised = (gain > 0) & (self.values - gain <= rounding)
        # At a barrier the value can meet the payoff with a slope of its own.
        neighbours = exercised[np.clip(self._index, 1, self.mesh.cells - 1)]
        return self.values - gain, exercised & (neighbours | ~self.mesh.on_barrier)


def _boundary(time_values: Array, held: Array, inward: int) -> Array:
    """The position at which the time value's parabola, through two held nodes, touches zero."""
    nodes = jnp.clip(held + np.array([0, inward], np.int32), 0, len(time_values) - 1)
    least = jnp.finfo(time_values.dtype).tiny ** 0.5
    near, far = jnp.sqrt(jnp.maximum(time_values[nodes], least))
    cells = jnp.where(far > 2 * near, near / jnp.where(far > 2 * near, far - near, 1), 1)
    return held.astype(cells.dtype) - inward * cells
