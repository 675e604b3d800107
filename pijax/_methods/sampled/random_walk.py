"""The paper's naive Monte Carlo (sections 2.2 and 3.1): each slice adds an independent step."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.method import Effort
from pijax._core.option import Option
from pijax._methods.sampled.sample import Draws
from pijax._methods.sampled.sampler import Sampler
from pijax._numerics import normal

_DENSITY_SLICES = 16


class RandomWalk(Sampler):
    """Plain Monte Carlo, with Greeks by likelihood ratios: the baseline for the other methods.

    Args:
        paths: how many paths; above 64, rounded up to 64 equal batches.
        slices: the time slices of a path. A contract's dates are always among them.
        key: a JAX random key or a seed. The default is fixed, so a call repeats exactly.

    >>> call, market = pj.European(100, 1, "call"), pj.Market(100, 0.05)
    >>> found = pj.estimate(call, market, pj.BlackScholes(0.2), method=pj.RandomWalk(paths=2**16))
    >>> print(f"{found.value:.0f} +- {found.error:.1f}")
    10 +- 0.1
    """

    _default_paths = (2**13, 2**16, 2**19)
    _replicas = 64
    _tilt_above = 2.0
    _local_slices = 2.0

    def _draw(
        self, key: Array, indices: Array, total: int, steps: int, chances: int, dtype: Any
    ) -> Draws:
        first, second = jax.random.split(jax.random.fold_in(key, indices[0]))
        parts, eps = -(-(self.slices or 1) // steps), jnp.finfo(dtype).eps
        slices = jax.random.normal(first, (parts, len(indices), steps), dtype)
        uniform = jax.random.uniform(second, (len(indices), chances), dtype, eps, 1 - eps)
        return Draws(slices.sum(axis=0) / math.sqrt(parts), uniform)

    def _density(self, change: Array, option: Option, effort: Effort) -> Array:
        """The mean, over walks to the last slice, of that slice's kernel."""
        slices = self.slices or _DENSITY_SLICES
        step = jnp.sqrt(option.variance() / slices)
        target = (change - option.drift()) / step

        def last_step(draws: Draws) -> Array:
            return normal.pdf(target - jnp.sum(draws.shocks[1:])) / step

        return self._mean(last_step, slices, 0, effort, option.dtype)
