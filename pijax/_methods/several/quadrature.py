"""`Quadrature` on several assets: European baskets under Black-Scholes, with no sampling error."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.assets import Assets, HasBasket
from pijax._core.method import Effort
from pijax._core.protocols import ask, has
from pijax._methods.several import best_of
from pijax._methods.several.method import JointMethod, needs_lognormal_basket
from pijax._methods.several.weighted_sum import Rule, WeightedSum
from pijax._numerics import cubature, sobol
from pijax._numerics.branching import cond_any
from pijax._numerics.quantile import quantile

_MOST_EXTREME = 5  # assets; each two more nest another integral
_PLACKETT_POINTS = (16, 32, 48, 72)
# A sum is first tried on a small rule. If that is further than this, in strikes, from the rule
# a level below, it is done again on a large one.
_TOLERANCE = (5e-5, 3e-6, 1e-7)
_SMALL = (100, 400, 3000)
_LARGE = (2**12, 2**15, 2**16, 2**18)
# The large rule's points on each factor at `standard`, for up to four factors.
_PRODUCTS = {1: (513,), 2: (161, 49), 3: (81, 24, 14), 4: (49, 14, 10, 8)}
_MOST_SPARSE = 13  # factors; past that, Sobol points are the better rule
_BLOCK = 2**15  # floats


class JointQuadrature(JointMethod):
    def _needs(self, assets: Assets) -> Iterator[str]:
        yield from needs_lognormal_basket(assets)
        if has(assets.contract, HasBasket):
            basket = assets.contract._basket()
            if basket.is_bermudan:
                yield "a contract with no Bermudan exercise"
            if basket.on != "sum" and assets.size > _MOST_EXTREME:
                yield f"at most {_MOST_EXTREME} assets for a best-of or a worst-of"

    def _read(self, solution: Any, assets: Assets, effort: Effort, replica: Array) -> Array:
        if ask(assets.contract, HasBasket)._basket().on != "sum":
            return best_of.price(assets, effort.preset(_PLACKETT_POINTS))
        total, factors, dtype = WeightedSum.of(assets), max(assets.size - 1, 1), assets.first.dtype
        large = _large_rule(factors, effort, dtype)
        if effort.refined:
            return total.careful_integral(large)
        value, error = total.integral(_small_rule(factors, effort, dtype))
        scale = jnp.maximum(jnp.abs(total.strike), jnp.sum(jnp.abs(total.forwards)) / 4)
        tolerance = max(effort.preset(_TOLERANCE), 16 * float(jnp.finfo(dtype).eps))
        again = functools.partial(jax.checkpoint(lambda sum_: sum_.careful_integral(large)), total)
        return cond_any(error > tolerance * scale, again, value, is_costly=True)

    def _load(self, assets: Assets, effort: Effort) -> float:
        return assets.size * effort.preset(_SMALL)


def sobol_rule(key: Array, points: int, factors: int, dtype: Any) -> Rule:
    """Antithetic pairs of Sobol points. The coarser rule is the first half of each block."""
    pairs = 2 ** max(points // 2 - 1, 1).bit_length()
    size = min(pairs, 2 ** max(_BLOCK // (2 * factors), 16).bit_length() // 2)
    halves = np.stack([np.ones(size), 2.0 * (np.arange(size) < size // 2)])
    weights = np.tile(halves / (2 * pairs), 2).astype(dtype)

    def block(index: Array) -> tuple[Array, Array]:
        rows = index * size + np.arange(size, dtype=np.int32)
        nodes = quantile(sobol.points(key, rows, pairs, factors, dtype)).T
        return jnp.concatenate([nodes, -nodes], axis=1), jnp.asarray(weights)

    return Rule(pairs // size, block)


def _small_rule(factors: int, effort: Effort, dtype: Any) -> Rule:
    if factors > _MOST_SPARSE:
        return sobol_rule(jax.random.key(0), effort.preset(_LARGE) // 2, factors, dtype)
    level = max(_level_within(factors, effort.preset(_SMALL)), 3)
    return _in_blocks(*cubature.sparse_rule(factors, level), dtype)


def _large_rule(factors: int, effort: Effort, dtype: Any) -> Rule:
    if factors in _PRODUCTS:
        scale = effort.preset((0.6, 1, 1.3, 1.7))
        nodes, weights = cubature.product_rule(tuple(round(scale * n) for n in _PRODUCTS[factors]))
        return _in_blocks(nodes, np.stack([weights, weights]), dtype)
    level = _level_within(factors, effort._replace(refined=False).preset(_LARGE)) + effort.refined
    if factors > _MOST_SPARSE or level < 4 or cubature.sparse_size(factors, level) > 2**17:
        return sobol_rule(jax.random.key(1), 2 * effort.preset(_LARGE), factors, dtype)
    return _in_blocks(*cubature.sparse_rule(factors, level), dtype)


def _level_within(factors: int, nodes: int) -> int:
    return max(level for level in range(9) if cubature.sparse_size(factors, level) <= nodes)


def _in_blocks(nodes: np.ndarray, weights: np.ndarray, dtype: Any) -> Rule:
    blocks = math.ceil(nodes.size / _BLOCK)

    def cut(table: np.ndarray) -> np.ndarray:
        padded = np.pad(table, [(0, 0), (0, -table.shape[1] % blocks)])
        return np.stack(np.split(padded, blocks, axis=1)).astype(dtype)

    nodes, weights = cut(nodes), cut(weights)
    return Rule(blocks, lambda index: (jnp.asarray(nodes)[index], jnp.asarray(weights)[index]))
