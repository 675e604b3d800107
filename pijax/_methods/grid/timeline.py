"""The slices of the recursion, and at the ends of which the holder may exercise."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.vanilla import Bermudan
from pijax._methods.dates import Dates
from pijax._methods.grid.extent import REACH
from pijax._methods.grid.lattice import Lattice
from pijax._methods.grid.sizes import FIRST, STRIDES, Sizes, is_american
from pijax._methods.option import Option
from pijax._models.black_scholes import BlackScholes
from pijax._models.heston import Heston


class Timeline(NamedTuple):
    dates: Dates
    exercisable: Array  # a row for the end of each slice, and a column for each sweep
    # The length of every slice but the first live one, if the option's form alone says so.
    regular: Array | None

    @classmethod
    def of(cls, option: Option, sizes: Sizes, lattice: Lattice) -> "Timeline":
        contract, dates = option.contract, Dates.of(option)
        alone = len(dates.observed) == 1
        if is_american(option):
            return _american(option, dates, sizes, lattice, alone)
        regular, extra = None, max(sizes.slices - len(dates.observed), 0)
        if isinstance(contract._schedule, int) and option.market.dividends is None:
            parts = -(-sizes.slices // len(dates.observed))
            dates, regular = (
                dates.refined(0, parts),
                contract.maturity / (parts * int(contract.schedule)),
            )
        else:
            dates = dates.refined(extra)
        return cls(dates, (dates.observed & isinstance(contract, Bermudan))[:, None], regular)


def _american(
    option: Option, dates: Dates, sizes: Sizes, lattice: Lattice, alone: bool
) -> Timeline:
    """Slices that are short near today, where a spot close to the boundary meets it."""
    slices, coarse, grading = sizes.slices, STRIDES[0], None
    if not isinstance(option.model, Heston):
        resolved = lattice.spacing * (sizes.points - 1) / (2 * REACH)
        first = jnp.clip(jax.lax.stop_gradient(slices * resolved**2 / option.variance()), FIRST, 1)
        u = np.linspace(0, 1, slices + 1, dtype=option.dtype)
        grading = u - (1 - first) * (np.sin(np.pi * u) / np.pi)
    dates = dates.refined(slices // coarse - 1, coarse, grading)
    index = np.arange(1, len(dates.observed) + 1)[:, None]
    exercisable = (index % STRIDES == 0) & (dates.ends > dates.starts)[:, None]
    if not alone and isinstance(option.model, BlackScholes):
        # Between two dates that are very near, the lattice would not resolve a chance to exercise.
        wide = option.variance(dates.starts, dates.ends) > (0.6 * lattice.spacing) ** 2
        exercisable &= wide[:, None] | (index % coarse == 0)
    regular = option.life / slices if alone and grading is None else None
    return Timeline(dates, exercisable, regular)


def extrapolate(sweeps: Array) -> Array:
    """The limit of continuous exercise. A Bermudan falls short of it by a dt + b dt^1.5."""
    powers = np.array(STRIDES, float)[None, :] ** np.array([[0], [1], [1.5]])
    weights = np.linalg.solve(powers, [1, 0, 0]).tolist()
    return sum(weight * sweep for weight, sweep in zip(weights, sweeps, strict=True))  # type: ignore[return-value]
