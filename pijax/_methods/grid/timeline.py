"""The slices of each sweep, and on which of their dates the holder may exercise."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._methods.grid.extent import REACH
from pijax._methods.grid.lattice import Lattice
from pijax._methods.grid.sizes import FIRST, STRIDES, Sizes
from pijax._numerics.linear import apply


class Timeline(NamedTuple):
    dates: Dates
    exercisable: Array  # at the end of each slice
    # The length of the slices after the contract's first date, if its form alone makes them equal.
    regular: Array | None

    @classmethod
    def of(cls, option: Option, sizes: Sizes, lattice: Lattice) -> "Timeline":
        dates, regular = Dates.of(option), None
        if option.exercise == "american":
            return _american(option, dates, sizes, lattice)
        if isinstance(option.calendar.schedule, int) and option.market.dividends is None:
            parts = -(-sizes.slices // len(dates.observed))
            dates = dates.refined(0, parts)
            regular = option.contract.maturity / len(dates.observed)
        else:
            dates = dates.refined(max(sizes.slices - len(dates.observed), 0))
        return cls(dates, dates.observed & (option.exercise == "bermudan"), regular)

    def every(self, stride: Array) -> "Timeline":
        """Slices `stride` times as long. So that the shapes stay, the others become empty."""
        times = self.dates.times
        index = np.arange(len(times), dtype=np.int32)
        longer = self.dates._replace(times=times[-(-index // stride) * stride])
        return self._replace(dates=longer)


def _american(option: Option, dates: Dates, sizes: Sizes, lattice: Lattice) -> Timeline:
    """Slices that are short near today, where a spot close to the boundary meets it."""
    slices, coarse, alone = sizes.slices, STRIDES[0], len(dates.observed) == 1
    resolved = lattice.spacing * (sizes.points - 1) / (2 * REACH)
    first = jnp.clip(jax.lax.stop_gradient(slices * resolved**2 / option.variance()), FIRST, 1)
    u = np.linspace(0, 1, slices + 1, dtype=option.dtype)
    grading = u - (1 - first) * (np.sin(np.pi * u) / np.pi)
    dates = dates.refined(slices // coarse - 1, coarse, grading)
    exercisable = dates.ends > dates.starts
    if not alone and option.is_gaussian:
        # Between two dates that are very near, the lattice would not resolve a chance to exercise.
        wide = option.variance(dates.starts, dates.ends) > (0.6 * lattice.spacing) ** 2
        exercisable &= wide | (np.arange(1, len(wide) + 1) % coarse == 0)
    return Timeline(dates, exercisable, None)


def extrapolate(sweeps: Array) -> Array:
    """The limit of continuous exercise. A Bermudan falls short of it by a dt + b dt^1.5."""
    powers = np.array(STRIDES, float)[None, :] ** np.array([[0], [1], [1.5]])
    return apply(np.linalg.solve(powers, [1, 0, 0]), sweeps)
