"""What `PathIntegral` and `RandomWalk` share. They differ in how they draw a path's numbers."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.asian import Asian
from pijax._core import terms
from pijax._core.dates import Dates
from pijax._core.inputs import is_whole_number, size
from pijax._core.method import MOST_SLICES, Effort, Load, Method
from pijax._core.option import Option
from pijax._core.record import shared, static
from pijax._methods.path import Path, discounted_payoff
from pijax._methods.sampled.kernels import Kernel, kernel_of, needs
from pijax._methods.sampled.sample import Draws, Sample, lifted
from pijax._models.black_scholes import BlackScholes
from pijax._models.heston import Heston
from pijax._models.levy import LevyModel

_MOST_PATHS = 2**28
# Slices where the contract's dates are not enough. The trapezoidal rule for a continuous average
# is low by about price / (8 slices^2), and the bridge is exact but for the dating of a rebate.
_AVERAGE_SLICES = (32, 128, 512)
_BRIDGE_SLICES = (4, 4, 8)
_VARIANCE_SLICES = (32, 64, 256)


def _read_key(name: str, key: Any) -> Array:
    if key is None or is_whole_number(key):
        return jax.random.key(key or 0)
    if isinstance(key, jax.Array):
        if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) and key.shape == ():
            return key
        if key.dtype == jnp.uint32 and key.shape == (2,):
            return jax.random.wrap_key_data(key)
    raise ValueError(f"{name} must be one JAX random key or a whole number, but is {key!r:.80}")


class Sampler(Method):
    """A method that samples. `_read` returns independent replicas, whose mean is the price."""

    _default_paths: ClassVar[tuple[int, ...]]
    _replicas: ClassVar[int]
    # Past this variance the paths are `lifted`, since rare ones would hold much of the forward.
    _wild: ClassVar[float]

    paths: int | None = static(size(2, _MOST_PATHS), default=None)
    slices: int | None = static(size(1, MOST_SLICES), default=None)
    key: Any = shared(_read_key, default=None)

    def _prices(self, option: Option) -> bool:
        contract = option.contract
        # Only a Gaussian kernel has a bridge, to say how far a path went between two dates.
        bridged = contract._is_continuous and not isinstance(contract, Asian)
        models = BlackScholes if bridged else (BlackScholes, LevyModel, Heston)
        return isinstance(option.model, models) and not contract._exercises_early

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        """The mean payoff, with derivatives by likelihood ratios.

        Differentiating a sampled payoff would miss its kinks and jumps. So the sampled prices are
        held still, and each path is weighted by p(path; inputs) / p(path; inputs held still). That
        ratio is 1, and its derivatives of every order are the unbiased scores.
        """
        dates, kernel = self._kernel(option, effort)

        def payoff_and_ratio(draws: Draws) -> tuple[Array, Array]:
            steps = kernel(Draws(draws.shocks, draws.chances[1:-1]))
            path, changes = Path.walk(option, dates, steps.changes, held=steps.random)
            likelihood = steps.log_likelihood(changes)
            ratio = jnp.exp(likelihood - jax.lax.stop_gradient(likelihood))
            return discounted_payoff(option, path, draws.chances[0]), ratio

        steps = len(dates.observed)
        chances = 2 + needs(option.model, steps, self._parts(option, effort))
        middle = Draws(jnp.zeros(steps, option.dtype), jnp.full(chances, 0.5, option.dtype))
        # The scores have mean zero, so measuring from a typical payoff only lowers their noise.
        typical = jax.lax.stop_gradient(payoff_and_ratio(middle)[0])

        variances = jax.lax.stop_gradient(option.variance(dates.starts, dates.ends))
        spreads = jnp.where(option.variance() > self._wild, jnp.sqrt(jnp.abs(variances)), 0)

        def value(draws: Draws) -> Array:
            shocks, weight = lifted(draws.shocks, spreads, draws.chances[-1])
            payoff, ratio = payoff_and_ratio(draws._replace(shocks=shocks))
            return weight * (payoff + (ratio - 1) * (payoff - typical))

        return self._mean(value, steps, chances, effort, option.dtype)

    def _prices_on_schedule(self, option: Option, effort: Effort) -> Array:
        """A row for each path, and a column for each date."""
        dates, kernel = self._kernel(option, effort)
        times = terms.dates(option.contract.schedule, option.contract.maturity)

        def prices(draws: Draws) -> Array:
            return Path.walk(option, dates, kernel(draws).changes)[0].on(times)

        paths, steps = self._paths(effort), len(dates.observed)
        chances = needs(option.model, steps, self._parts(option, effort))
        indices = jnp.arange(paths, dtype=jnp.int32)
        return jax.vmap(prices)(self._draw(self.key, indices, paths, steps, chances, option.dtype))

    def _load(self, option: Option, effort: Effort) -> Load:
        # Each chunk of a batch draws the paths again, so the chunks are kept large.
        steps = self._steps(option, effort) * self._parts(option, effort)
        sample = Sample.of(self._paths(effort), self._replicas, steps)
        return Load(read=max(sample.replicas * sample.block * steps // 16, 4))

    def _density(self, change: Array, option: Option, effort: Effort) -> Array:
        """Replicas of the density of a change in the log price, from today to maturity."""
        raise NotImplementedError

    def _draw(
        self, key: Array, indices: Array, total: int, steps: int, chances: int, dtype: Any
    ) -> Draws:
        """Rows `indices` of the `total` paths that `key` stands for."""
        raise NotImplementedError

    def _mean(
        self, value: Callable[[Draws], Array], steps: int, chances: int, effort: Effort, dtype: Any
    ) -> Array:
        """Each replica's mean of a function of one path's numbers."""
        sample = Sample.of(self._paths(effort), self._replicas, steps + chances)

        def values(key: Array, indices: Array) -> Array:
            return jax.vmap(value)(self._draw(key, indices, sample.paths, steps, chances, dtype))

        return sample.means(values, self.key)

    def _paths(self, effort: Effort) -> int:
        return effort.size(self.paths, self._default_paths)

    def _dates(self, option: Option, effort: Effort) -> Dates:
        return Dates.of(option).refined(self._steps(option, effort) - Dates.count(option))

    def _kernel(self, option: Option, effort: Effort) -> tuple[Dates, Kernel]:
        dates = self._dates(option, effort)
        return dates, kernel_of(option.model, option, dates, self._parts(option, effort))

    def _steps(self, option: Option, effort: Effort) -> int:
        """The steps whose ends the payoff sees."""
        if not option.contract._is_continuous:
            return Dates.count(option)
        presets = _AVERAGE_SLICES if isinstance(option.contract, Asian) else _BRIDGE_SLICES
        return Dates.count(option) - 1 + effort.size(self.slices, presets)

    def _parts(self, option: Option, effort: Effort) -> int:
        """The slices in each step. A kernel that is exact over any step has no use for them."""
        if not isinstance(option.model, Heston):
            return 1
        return -(-effort.size(self.slices, _VARIANCE_SLICES) // self._steps(option, effort))
