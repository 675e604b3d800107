"""What `PathIntegral` and `RandomWalk` share. They differ in how they draw a path's numbers."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core import terms
from pijax._core.dates import Dates
from pijax._core.inputs import is_whole_number, size
from pijax._core.method import MOST_SLICES, Effort, Load, Method, needs_rules
from pijax._core.option import Option
from pijax._core.path import Path
from pijax._core.protocols import (
    HasHiddenPaths,
    HasLocalVariance,
    HasPathPayoff,
    HasRules,
    IsGaussian,
    has,
    lacks,
)
from pijax._core.record import shared, static
from pijax._methods.path_value import discounted_payoff, is_struck_today
from pijax._methods.sampled import local_payoff
from pijax._methods.sampled.kernels import SAMPLED, chances_needed, kernel_of
from pijax._methods.sampled.local_paths import Diffusion, breaks_of, is_local, with_breaks
from pijax._methods.sampled.sample import Draws, Sample, tilted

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
    # Past this variance the paths are `tilted`, since rare ones would hold much of the forward.
    _tilt_above: ClassVar[float]
    # The slices under a local vol, over the cube root of the paths.
    _local_slices: ClassVar[float]

    paths: int | None = static(size(2, _MOST_PATHS), default=None)
    slices: int | None = static(size(1, MOST_SLICES), default=None)
    key: Any = shared(_read_key, default=None)

    def _needs(self, option: Option) -> Iterator[str]:
        yield from lacks(option.contract, HasRules, HasPathPayoff)
        if has(option.contract, HasRules):
            yield from needs_rules(option, "barriers", "reset")
        yield from lacks(option.model, *SAMPLED, HasLocalVariance)
        if option.calendar.between == "range":
            yield from lacks(option.model, IsGaussian, HasLocalVariance)

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        """The mean payoff, with derivatives by likelihood ratios.

        Differentiating a sampled payoff would miss its kinks and jumps. So the sampled prices are
        held still, and each path is weighted by p(path; inputs) / p(path; inputs held still). That
        ratio is 1, and its derivatives of every order are the unbiased scores.
        """
        dates, slices = self._dates(option, effort), self._slices_per_step(option, effort)
        diffusion = Diffusion.of(option, dates) if is_local(option) else None
        kernel = None if diffusion else kernel_of(option, dates, slices)

        def payoff_and_ratio(draws: Draws) -> tuple[Array, Array]:
            if diffusion:
                return local_payoff.payoff_and_ratio(diffusion, draws.shocks, draws.chances[0])
            assert kernel
            steps = kernel(Draws(draws.shocks, draws.chances[1:-1]))
            path, changes = Path.walk(
                option, dates, steps.changes, steps.random, is_struck_today(option)
            )
            likelihood = steps.log_likelihood(changes)
            ratio = jnp.exp(likelihood - jax.lax.stop_gradient(likelihood))
            return discounted_payoff(option, path, draws.chances[0]), ratio

        steps = len(dates.observed)
        chances = 2 + chances_needed(option, steps, slices)
        middle = Draws(jnp.zeros(steps, option.dtype), jnp.full(chances, 0.5, option.dtype))
        # The scores have mean zero, so measuring from a typical payoff only lowers their noise.
        typical = jax.lax.stop_gradient(payoff_and_ratio(middle)[0])

        variances = jax.lax.stop_gradient(option.variance(dates.starts, dates.ends))
        spreads = jnp.where(jnp.sum(variances) > self._tilt_above, jnp.sqrt(jnp.abs(variances)), 0)

        def value(draws: Draws) -> Array:
            shocks = diffusion.aligned(draws.shocks) if diffusion else draws.shocks
            shocks, weight = tilted(shocks, spreads, draws.chances[-1])
            payoff, ratio = payoff_and_ratio(draws._replace(shocks=shocks))
            return weight * (payoff + (ratio - 1) * (payoff - typical))

        return self._mean(value, steps, chances, effort, option.dtype)

    def _prices_on_schedule(self, option: Option, effort: Effort) -> Array:
        """A row for each path, and a column for each date."""
        dates, slices = self._dates(option, effort), self._slices_per_step(option, effort)
        assert option.calendar.schedule is not None
        times = terms.dates(option.calendar.schedule, option.contract.maturity)

        def prices(draws: Draws) -> Array:
            if is_local(option):
                diffusion = Diffusion.of(option, dates)
                return diffusion.walk(diffusion.aligned(draws.shocks))[0].on(times)
            changes = kernel_of(option, dates, slices)(draws).changes
            return Path.walk(option, dates, changes)[0].on(times)

        paths, steps = self._paths(effort), len(dates.observed)
        chances = chances_needed(option, steps, slices)
        indices = jnp.arange(paths, dtype=jnp.int32)
        return jax.vmap(prices)(self._draw(self.key, indices, paths, steps, chances, option.dtype))

    def _load(self, option: Option, effort: Effort) -> Load:
        # Each chunk of a batch draws the paths again, so the chunks are kept large.
        steps = self._steps(option, effort) * self._slices_per_step(option, effort)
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
        dates = Dates.of(option)
        if is_local(option):
            dates = with_breaks(dates, breaks_of(option))
        return dates.refined(self._steps(option, effort) - len(dates.observed))

    def _steps(self, option: Option, effort: Effort) -> int:
        """The steps whose ends the payoff sees, or under a local vol all the slices."""
        presets = _AVERAGE_SLICES if option.calendar.between == "average" else _BRIDGE_SLICES
        slices = effort.size(self.slices, presets) if option.calendar.is_continuous else 1
        if is_local(option):
            # The bias falls as slices^-2, and must stay under the noise of any number of paths.
            enough = round(self._local_slices * self._paths(effort) ** (1 / 3))
            slices = (self.slices or max(slices, enough, 16)) + len(breaks_of(option))
        return Dates.count(option) - 1 + slices

    def _slices_per_step(self, option: Option, effort: Effort) -> int:
        """The slices in each step. A kernel that is exact over any step has no use for them."""
        if not has(option.model, HasHiddenPaths):
            return 1
        return -(-effort.size(self.slices, _VARIANCE_SLICES) // self._steps(option, effort))
