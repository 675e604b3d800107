"""The paper's importance-sampled path integral (section 3.1).

A path is its end point and the amplitudes of the bridge's modes (see `bridge`), in order of their
variance, which is the order that Sobol points want. Under a Gaussian kernel `smoothed` then
integrates each contract across its kinks, and the Greeks are those of each path. Otherwise they
come from likelihood ratios, on the same points.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.asian import Asian
from pijax._contracts.barrier import Barrier
from pijax._contracts.digital import Digital
from pijax._contracts.lookback import Lookback
from pijax._contracts.vanilla import European
from pijax._core.method import Effort
from pijax._core.option import Option
from pijax._methods import bridge
from pijax._methods.sampled import smoothed
from pijax._methods.sampled.sample import Draws
from pijax._methods.sampled.sampler import Sampler
from pijax._models.black_scholes import BlackScholes
from pijax._numerics import normal, sobol
from pijax._numerics.linear import apply

_MOST_STEPS = 4096  # the modes make a square matrix


class PathIntegral(Sampler):
    """Scrambled Sobol points on the end point and the bridge's modes.

    Args:
        paths: how many paths, over 16 independent scramblings; a power of two is best.
        slices: the time slices of a path. A contract's dates are always among them.
        key: a JAX random key or a seed. The default is fixed, so a call repeats exactly.
    """

    _default_paths = (2**11, 2**13, 2**16)
    _replicas = 16
    _wild = 0.5

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        contract, dtype = option.contract, option.dtype
        if isinstance(option.model, BlackScholes) and option.market.dividends is None:
            if isinstance(contract, European | Digital):
                end_point = smoothed.end_point(option, self.slices or bridge.SLICES)
                return self._mean(end_point, 0, 1, effort, dtype)
            dates, steps = self._dates(option, effort), self._steps(option, effort)
            if isinstance(contract, Asian):
                return self._mean(smoothed.asian(option, dates), steps, 0, effort, dtype)
            if isinstance(contract, Barrier):
                return self._mean(smoothed.barrier(option, dates), steps, 1, effort, dtype)
            if isinstance(contract, Lookback) and not contract._is_continuous:
                return self._mean(smoothed.lookback(option, dates), steps, 1, effort, dtype)
        return super()._read(solution, option, effort)

    def _draw(
        self, key: Array, indices: Array, total: int, steps: int, chances: int, dtype: Any
    ) -> Draws:
        if steps > _MOST_STEPS or steps + chances > sobol.MOST_DIMENSIONS:
            raise ValueError(
                f"PathIntegral takes at most {_MOST_STEPS:,} steps and {sobol.MOST_DIMENSIONS:,} "
                f"random numbers a path, but this needs {steps:,} and {steps + chances:,}; "
                "use fewer dates or slices, or RandomWalk"
            )
        points = sobol.points(key, indices, total, steps + chances, dtype)
        shocks = normal.quantile(points[:, :steps])
        if steps:
            shocks = jax.vmap(apply, (None, 0))(bridge.rotation(steps), shocks)
        return Draws(shocks, points[:, steps:])

    def _density(self, change: Array, option: Option, effort: Effort) -> Array:
        # Every draw of the amplitudes gives this same kernel; the paper takes two.
        return jnp.full(2, bridge.density(change, option, self.slices or bridge.SLICES))
