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

from pijax._core.method import Effort
from pijax._core.option import Option
from pijax._core.protocols import HasAverage, HasExtreme, HasRules, has
from pijax._methods import bridge
from pijax._methods.sampled import smoothed
from pijax._methods.sampled.sample import Draws
from pijax._methods.sampled.sampler import Sampler
from pijax._numerics import normal, sobol
from pijax._numerics.linear import apply

_MOST_STEPS = 4096  # the modes make a square matrix


class PathIntegral(Sampler):
    """Scrambled Sobol points on the end point and the bridge's modes.

    Args:
        paths: how many paths, over 16 independent scramblings; a power of two is best.
        slices: the time slices of a path. A contract's dates are always among them.
        key: a JAX random key or a seed. The default is fixed, so a call repeats exactly.

    >>> asian, market = pj.Asian(100, 1, "call", schedule=12), pj.Market(100, 0.05)
    >>> print(f"{pj.price(asian, market, pj.BlackScholes(0.2), pj.PathIntegral(paths=4096)):.2f}")
    6.16
    """

    _default_paths = (2**11, 2**13, 2**16)
    _replicas = 16
    _tilt_above = 0.5
    _local_slices = 6.0

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        contract, dtype = option.contract, option.dtype
        if not option.is_gaussian or option.market.dividends is not None:
            return super()._read(solution, option, effort)
        dates, steps = self._dates(option, effort), self._steps(option, effort)
        if has(contract, HasAverage):
            value = smoothed.average(contract._average(option, dates), option)
            return self._mean(value, steps, 0, effort, dtype)
        if has(contract, HasExtreme) and not option.calendar.is_continuous:
            value = smoothed.extreme(contract._extreme(option.market.spot), option, dates)
            return self._mean(value, steps, 1, effort, dtype)
        if has(contract, HasRules) and option.rules.reset is None:
            if barriers := option.barriers:
                value = smoothed.knocked(barriers, option, dates)
                return self._mean(value, steps, 1, effort, dtype)
            value = smoothed.end_point(option, self.slices or bridge.SLICES)
            return self._mean(value, 0, 1, effort, dtype)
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
