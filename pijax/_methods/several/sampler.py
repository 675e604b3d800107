"""`PathIntegral` and `RandomWalk` on several assets."""

from collections.abc import Iterator
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core import terms
from pijax._core.assets import Assets, HasAutocall, HasBasket, IsOnAssets
from pijax._core.method import Effort
from pijax._core.protocols import HasLocalVariance, IsGaussian, ask, has, lacks
from pijax._methods import bridge
from pijax._methods.several import regression, survival
from pijax._methods.several.averaging import Blocks, Estimator, mean
from pijax._methods.several.kernels import Lognormal
from pijax._methods.several.method import JointMethod, needs_lognormal_basket
from pijax._methods.several.quadrature import sobol_rule
from pijax._methods.several.walk import Walk
from pijax._methods.several.weighted_sum import WeightedSum
from pijax._numerics import sobol
from pijax._numerics.linear import matmul
from pijax._numerics.quantile import quantile

_BLOCK = 2**15  # shocks in use at once
_LOCAL_SLICES = (12, 24, 64)
_MOST_STEPS = 4096  # the bridge's modes make a square matrix
# For a Bermudan: the paths that fit its rule, however many price it, and the most prices they hold.
_FITTED_PATHS = (2**13, 2**16, 2**18)
_MOST_FITTED = 2**23
# The paths of the upper bound in each replica, and the inner paths from each on each date.
_OUTER_PATHS = (16, 48, 128)
_INNER_PATHS = (128, 256, 1024)


class JointSampler(JointMethod):
    _default_paths: ClassVar[tuple[int, ...]]
    _most_replicas: ClassVar[int]

    def _needs(self, assets: Assets) -> Iterator[str]:
        yield from lacks(assets.contract, IsOnAssets)
        for model in assets.model._marginals():
            yield from lacks(model, IsGaussian, HasLocalVariance)
            if model._allows_negative_prices:
                yield "prices that stay positive"

    def _replicas(self, effort: Effort) -> int:
        return min(self._most_replicas, self._paths(effort))

    def _solve(self, assets: Assets, effort: Effort) -> regression.Holding | None:
        if not _is_bermudan(assets):
            return None
        walk = self._walk(assets, effort)
        room = _MOST_FITTED // (len(regression.Stops.of(walk).places) * assets.size)
        paths = min(effort.preset(_FITTED_PATHS), 2 ** max(room, 2**12).bit_length() // 2)
        blocks, key = self._blocks(walk, paths, 1), jax.random.fold_in(self.given.key, 2**30)
        return regression.fit(walk, lambda index: blocks.shocks(key, index)[0], blocks.number)

    def _read(self, solution: Any, assets: Assets, effort: Effort, replica: Array) -> Array:
        walk, key = self._walk(assets, effort), jax.random.fold_in(self.given.key, replica)
        blocks = self._blocks(walk, -(-self._paths(effort) // self._replicas(effort)))
        if solution is None:
            return mean(self._estimator(assets), blocks, walk, key)
        exercised = Estimator(
            value=lambda inputs, shocks: regression.lower_bound(inputs[0], inputs[1], shocks),
            draws=lambda shocks: shocks,
            steered=lambda inputs, shocks: _steered(inputs[0], shocks),
            has_jumps=False,
        )
        return mean(exercised, blocks, (walk, solution), key)

    def _upper_bound(
        self, solution: Any, assets: Assets, effort: Effort, replica: Array
    ) -> Array | None:
        if solution is None:
            return None
        walk = self._walk(assets, effort)
        keys = jax.random.split(jax.random.fold_in(self.given.key, 2**29 + replica))
        outer, inner = map(effort.preset, (_OUTER_PATHS, _INNER_PATHS))
        shocks = self._all_shocks(walk, keys[0], outer), self._all_shocks(walk, keys[1], inner)
        return regression.upper_bound(walk, solution, *shocks)

    def _prices_on_schedule(self, assets: Assets, effort: Effort) -> Array:
        """With the axes path, date and asset."""
        walk, schedule = self._walk(assets, effort), assets.first.calendar.schedule
        assert schedule is not None
        times, blocks = (
            terms.dates(schedule, assets.contract.maturity),
            self._blocks(walk, self._paths(effort)),
        )

        def block(index: Array) -> Array:
            shocks, _ = blocks.shocks(self.given.key, index)
            return walk.each_path(lambda path: path.on(times), shocks)

        prices = jax.lax.map(block, jnp.arange(blocks.number, dtype=jnp.int32))
        return prices.reshape(-1, *prices.shape[2:])[: self._paths(effort)]

    def _estimator(self, assets: Assets) -> Estimator:
        has_jumps = not has(assets.contract, HasBasket)
        return Estimator(_paid, lambda shocks: shocks, _steered, has_jumps)

    def _shocks(self, walk: Walk, key: Array, rows: Array, total: int, steps: int) -> Array:
        """Those `rows` of the `total` paths that `key` stands for, by step, factor and path."""
        raise NotImplementedError

    def _all_shocks(self, walk: Walk, key: Array, paths: int) -> Array:
        rows = jnp.arange(paths, dtype=jnp.int32)
        return self._shocks(walk, key, rows, paths, len(walk.dates.ends))

    def _blocks(self, walk: Walk, paths: int, extra_steps: int = 0) -> Blocks:
        steps = len(walk.dates.ends) + extra_steps
        size = min(paths, 2 ** max(_BLOCK // (steps * len(walk.units)), 128).bit_length() // 2)

        def shocks(key: Array, index: Array) -> tuple[Array, Array]:
            rows = index * size + np.arange(size, dtype=np.int32)
            weights = (rows < paths).astype(walk.option.dtype) / paths
            return self._shocks(walk, key, rows, paths, steps), weights

        return Blocks(-(-paths // size), shocks)

    def _paths(self, effort: Effort) -> int:
        return effort.size(self.given.paths, self._default_paths)

    def _walk(self, assets: Assets, effort: Effort) -> Walk:
        """A Gaussian step is exact however long, and so has no use for slices."""
        is_exact = all(option.is_gaussian for option in assets.options)
        return Walk.of(assets, 1 if is_exact else effort.size(self.given.slices, _LOCAL_SLICES))


class JointPathIntegral(JointSampler):
    """Sobol points on each factor's end point and bridge modes; exact along the first factor."""

    _default_paths = (2**12, 2**16, 2**19)
    _most_replicas = 16

    def _read(self, solution: Any, assets: Assets, effort: Effort, replica: Array) -> Array:
        if any(needs_lognormal_basket(assets)) or _is_bermudan(assets):
            return super()._read(solution, assets, effort, replica)
        if ask(assets.contract, HasBasket)._basket().on != "sum":
            return super()._read(solution, assets, effort, replica)
        key, points = (
            jax.random.fold_in(self.given.key, replica),
            self._paths(effort) // self._replicas(effort),
        )
        rule = sobol_rule(key, points, max(assets.size - 1, 1), assets.first.dtype)
        return WeightedSum.of(assets).careful_integral(rule)

    def _estimator(self, assets: Assets) -> Estimator:
        if has(assets.contract, HasAutocall):
            return Estimator(survival.value, survival.Split.of, survival.steered, has_jumps=False)
        return super()._estimator(assets)

    def _shocks(self, walk: Walk, key: Array, rows: Array, total: int, steps: int) -> Array:
        factors, dtype = len(walk.units), walk.option.dtype
        if steps > _MOST_STEPS or steps * factors > sobol.MOST_DIMENSIONS:
            raise ValueError(
                f"PathIntegral takes at most {_MOST_STEPS:,} steps and {sobol.MOST_DIMENSIONS:,} "
                f"random numbers a path, but this needs {steps:,} and {steps * factors:,}; "
                "use fewer dates or slices, or RandomWalk"
            )
        modes = quantile(sobol.points(key, rows, total, steps * factors, dtype).T)
        # A note's early dates matter most, and survival bends its paths away from the modes.
        if not (
            has(walk.option.contract, HasAutocall) and isinstance(walk.strides.kernel, Lognormal)
        ):
            modes = matmul(bridge.rotation(steps).astype(dtype), modes.reshape(steps, -1))
        return modes.reshape(steps, factors, len(rows))


class JointRandomWalk(JointSampler):
    """Plain Monte Carlo."""

    _default_paths = (2**13, 2**16, 2**19)
    _most_replicas = 64

    def _shocks(self, walk: Walk, key: Array, rows: Array, total: int, steps: int) -> Array:
        shape = steps, len(walk.units), len(rows)
        return jax.random.normal(jax.random.fold_in(key, rows[0]), shape, walk.option.dtype)


def _is_bermudan(assets: Assets) -> bool:
    return has(assets.contract, HasBasket) and assets.contract._basket().is_bermudan


def _paid(walk: Walk, shocks: Array) -> Array:
    contract, half = ask(walk.option.contract, IsOnAssets), jnp.asarray(0.5, shocks.dtype)
    return walk.each_path(lambda path: contract._paid_on(path, walk.option, half), shocks)


def _steered(walk: Walk, shocks: Array) -> tuple[Array, Array]:
    return walk.steered(shocks)[:2]
