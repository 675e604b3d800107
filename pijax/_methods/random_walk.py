"""The paper's naive Monte Carlo (sections 2.2 and 3.1): each slice adds an independent normal step.

Differentiating a sampled payoff would miss its kink, and give a gamma of zero. So the sampled
prices are held still, and each is weighted by p(price; inputs) / p(price; inputs held still). That
likelihood ratio is 1, and its derivatives of every order are the unbiased scores.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.vanilla import European
from pijax._methods.method import Effort, Load, Sampler
from pijax._methods.option import Option
from pijax._methods.sampling import Sample
from pijax._numerics import normal

_PATHS = (2**13, 2**16, 2**19)
_SLICES = 16
_BATCHES = 64


class RandomWalk(Sampler):
    """Plain Monte Carlo, with Greeks by likelihood ratios: the baseline for the other methods.

    Args:
        paths: how many paths; above 64, rounded up to 64 equal batches.
        slices: the time slices of a path.
        key: a JAX random key or a seed. The default is fixed, so a call repeats exactly.
    """

    _contracts = (European,)

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        contract, slices = option.contract, self.slices or _SLICES
        mean, variance = option.moneyness + option.drift(), option.variance()

        def payoff(walk: Array) -> Array:
            end = jax.lax.stop_gradient(mean + jnp.sqrt(variance / slices) * walk)
            log_likelihood = -((end - mean) ** 2 / variance + jnp.log(variance)) / 2
            ratio = jnp.exp(log_likelihood - jax.lax.stop_gradient(log_likelihood))
            return ratio * jnp.maximum(contract.kind * jnp.expm1(end), 0)

        mean_payoff = self._average(payoff, slices, effort, option.dtype)
        return contract.strike * jnp.exp(-option.interest()) * mean_payoff

    def _density(self, change: Array, option: Option, effort: Effort) -> Array:
        slices = self.slices or _SLICES
        step = jnp.sqrt(option.variance() / slices)
        target = (change - option.drift()) / step

        def last_step(walk: Array) -> Array:
            return normal.pdf(target - walk) / step

        return self._average(last_step, slices - 1, effort, option.dtype)

    def _shocks(self, steps: int, effort: Effort, dtype: Any) -> Array:
        return jax.random.normal(self.key, (self._paths(effort), steps), dtype)

    def _load(self, option: Option, effort: Effort) -> Load:
        # The chunks of a batch would each draw the paths again, so they are kept large.
        return Load(read=self._sample(effort).load // 16)

    def _paths(self, effort: Effort) -> int:
        return effort.size(self.paths, _PATHS)

    def _sample(self, effort: Effort) -> Sample:
        return Sample.of(self._paths(effort), _BATCHES, self.slices or _SLICES)

    def _average(
        self, function: Callable[[Array], Array], steps: int, effort: Effort, dtype: Any
    ) -> Array:
        """Each batch's mean of a function of the sum of `steps` standard normals."""

        def values(key: Array, indices: Array) -> Array:
            key = jax.random.fold_in(key, indices[0])
            return function(jax.random.normal(key, (steps, len(indices)), dtype).sum(axis=0))

        return self._sample(effort).means(values, self.key)
