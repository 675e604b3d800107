"""Whether a solve on the uniform lattice meets its preset for one option, Greeks included.

The lattice is sized before any number is known, and is shared by a batch. So it can be too coarse:
for a date that is minutes away, for spots that lie far apart, or where the carry outweighs the vol.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.dates import Dates
from pijax._core.method import Effort
from pijax._core.option import Option
from pijax._core.protocols import HasVarianceState, has
from pijax._methods.grid.events import has_touched
from pijax._methods.grid.lattice import Lattice
from pijax._methods.grid.layer import Exercise
from pijax._methods.grid.sizes import Sizes
from pijax._methods.grid.variance import is_tame

# Interpolation on eight nodes errs by these multiples of the eighth difference: in the value, and
# in its second difference.
_VALUE_ERROR, _CURVATURE_ERROR = 1.1e-3, 1.2e-2
_SECOND, _EIGHTH = ([(-1) ** k * math.comb(n, k) for k in range(n + 1)] for n in (2, 8))


class Resolution(NamedTuple):
    smooth: Array  # for each cell, whether today's values can be read in it
    sees_dates: Array  # whether the sweep saw all that happens after the first date
    sees_today: Array  # whether it saw the first stretch, which places today's exercise boundary
    is_coarser: Array  # whether a cell is wider than that stretch's whole kernel

    @classmethod
    def of(
        cls, option: Option, lattice: Lattice, values: Array, sizes: Sizes, effort: Effort
    ) -> "Resolution":
        option, lattice, values = jax.lax.stop_gradient((option, lattice, values))
        dates = Dates.of(option)
        live = dates.ends > dates.starts
        first = live & (jnp.cumsum(live) == 1)
        # The standard deviation of each stretch between two dates, in cells.
        widths = jnp.sqrt(jax.vmap(option.variance)(dates.starts, dates.ends)) / lattice.spacing
        # Jumps leave a peak that is narrower than the variance says.
        least = effort.preset((0.7, 1.1, 1.4)) * (1 if option.is_gaussian else 2)
        sees_dates = jnp.all(~live | first | (widths > least))
        if option.exercise == "american" or option.calendar.is_continuous:
            width = jnp.sqrt(option.variance() / sizes.slices) / lattice.spacing
            sees_dates &= (width > least) & _outweighs_the_carry(option, sizes, effort)
        if option.calendar.is_continuous:
            sees_dates &= jnp.all(~first | (widths > least))
        smooth = _is_smooth(option, lattice, values, effort)
        if has(option.model, HasVarianceState):
            sees_dates &= is_tame(option, lattice, effort)
        today = jnp.sum(jnp.where(first, widths, 0))
        return cls(smooth, sees_dates, today > 3 * least, today < 1)

    def covers(self, lattice: Lattice, exercise: Exercise | None, option: Option) -> Array:
        x = option.moneyness
        readable = self.is_smooth_at(lattice, x)
        if exercise is not None and option.exercise == "american":
            readable |= self.sees_today & exercise.mends(x)
        return (readable | has_touched(option)) & self.sees_dates

    def is_blind(self, lattice: Lattice, option: Option) -> Array:
        """Whether the option lies within a cell's reach of a kink that the lattice cannot see."""
        return self.is_coarser & ~self.is_smooth_at(lattice, option.moneyness)

    def is_smooth_at(self, lattice: Lattice, x: Array) -> Array:
        cell = jnp.clip(jnp.nan_to_num(lattice.position(x)), 0, len(self.smooth) - 1)
        return self.smooth[cell.astype(jnp.int32)]


def tolerance(option: Option, effort: Effort) -> Array:
    """The error that a preset allows a price, in strikes."""
    is_hard = option.exercise == "american" or option.calendar.is_continuous
    is_loose = is_hard and not option.is_gaussian
    allowed = effort.preset((2e-4, 2e-5, 5e-6) if is_loose else (1e-4, 5e-6, 2e-7))
    return size_of(option) * max(allowed, 250 * float(jnp.finfo(option.dtype).eps))


def size_of(option: Option) -> Array:
    """The scale of what a contract pays, in strikes: a strike, or a unit of cash."""
    legs = {*option.rules.survivor.legs}
    return jnp.ones_like(option.strike) if legs & {"vanilla", "asset"} else 1 / option.strike


def _is_smooth(option: Option, lattice: Lattice, values: Array, effort: Effort) -> Array:
    """A kink that the last kernel did not smooth, and any ringing, show in a high difference."""

    def difference(weights: list[int]) -> Array:
        padded = jnp.pad(values, (len(weights) // 2, len(weights) // 2 + 1), mode="edge")
        terms = (weight * padded[k : k + len(values) + 1] for k, weight in enumerate(weights))
        at_nodes = jnp.abs(sum(terms, 0 * values[0]))
        return jnp.maximum(at_nodes[:-1], at_nodes[1:])

    noise = 1e3 * jnp.finfo(values.dtype).eps * (jnp.abs(values) + size_of(option) / 4)
    roughness = difference(_EIGHTH) - noise
    # A tenth of a call's curvature at the money is the least that gamma is judged against.
    at_the_money = size_of(option) * lattice.spacing**2 / jnp.sqrt(2 * np.pi * option.variance())
    curvature = jnp.maximum(difference(_SECOND), at_the_money / 10)
    return (_VALUE_ERROR * roughness < tolerance(option, effort) / 2) & (
        _CURVATURE_ERROR * roughness < effort.preset((2e-2, 5e-4)) * curvature
    )


def _outweighs_the_carry(option: Option, sizes: Sizes, effort: Effort) -> Array:
    """Next to a boundary that the carry leads away from, the value changes within a layer that is
    variance / (2 growth) thick. A slice must be short enough to stay within it."""
    growth, variance = option.growth(), option.variance()
    lead = growth**2 / (variance * sizes.slices)  # a slice's drift in deviations, squared
    if option.exercise != "american":
        return lead < 0.5
    # Measured against finer slices, the error is about this part of the layer's thickness.
    error = 0.15 * lead**2 * variance / (2 * jnp.maximum(jnp.abs(growth), 1e-12))
    is_thick = (error < tolerance(option, effort) / 2) & (lead < effort.preset((0.5, 0.04)))
    return is_thick | ((option.kind * growth >= 0) & (lead < 0.5))
