"""The gradient of a weighted sum of prices in the market and the model, by reverse mode.

    d/dx sum_i quantity_i price_i(x)

The weights are known before any price is, so a long list of options runs forward and back a tile
at a time. Memory is then that of one tile, and no price is worked out twice.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.method import Effort, Method
from pijax._core.option import Option
from pijax._core.record import map_numbers, numbers, shape_of
from pijax._pricing import batching, evaluate
from pijax._pricing.calls import suits_threads
from pijax._pricing.compiled import Work, kept, tiles
from pijax._pricing.compiled.joining import side_by_side

# The fields that say where a table's values lie. They do not move.
KNOTS = ("times", "levels")


def gradient(option: Option, quantity: Array, method: Method, effort: Effort) -> Any:
    """A market and a model that hold the derivatives, with zeros for their knots."""
    option = jax.tree.map(np.asarray, option)
    batch = option, np.asarray(quantity, option.dtype)
    shape, size = shape_of(batch), math.prod(shape_of(batch))
    total = jax.tree.map(lambda leaf: np.zeros(leaf.shape), (option.market, option.model))
    if not size:
        return total
    if (plan := _plan(batch, method, effort)) is None:
        return _completed(_usual(*batch, method, effort), *batch, method, effort)

    def tile(start: int) -> tuple[Any, Option, Any]:
        places = np.arange(start, start + plan.tile[0])
        rows = np.unravel_index(places.clip(max=size - 1), shape)
        part, held = map_numbers(functools.partial(_pick, rows), batch)
        return rows, part, np.where(places < size, held, 0)

    def fetch(start: int) -> tuple[Any, Any]:
        rows, part, held = tile(start)
        found = _usual(part, held, method, effort) if start else first
        return rows, _completed(found, part, held, method, effort)

    starts = range(0, size, plan.tile[0])
    first = _usual(*tile(0)[1:], method, effort)  # which compiles, before any thread starts
    varying = {id(sums) for sums in numbers(total) if sums.ndim}
    for rows, found in side_by_side(fetch, starts) if plan.in_threads else map(fetch, starts):
        for sums, new in zip(jax.tree.leaves(total), jax.tree.leaves(found), strict=True):
            if id(sums) in varying:
                np.add.at(sums, _own_places(rows, sums), new)
            else:
                sums += new
    return total


def in_all_but_knots(function: Callable[[Any], Array], inputs: Any) -> Any:
    """`jax.grad` of `function` at `inputs`, without the work of moving their knots."""

    def held(path: Any, leaf: Array) -> Array:
        return jax.lax.stop_gradient(leaf) if getattr(path[-1], "name", "") in KNOTS else leaf

    return jax.grad(lambda inputs: function(jax.tree.map_with_path(held, inputs)))(inputs)


def _usual(option: Option, quantity: Any, method: Method, effort: Effort) -> Any:
    return _reverse(option, quantity, method, effort._replace(hands_over=False))


def _completed(usual: Any, option: Option, quantity: Any, method: Method, effort: Effort) -> Any:
    """The rare cases are compiled only if one is met, which shows as NaN."""
    found = jax.device_get(usual)
    if any(np.isnan(leaf).any() for leaf in jax.tree.leaves(found)):
        return jax.device_get(_reverse(option, quantity, method, effort))
    return found


@kept(static_argnames=("effort",))
def _reverse(option: Option, quantity: Array, method: Method, effort: Effort) -> Any:
    def value(inputs: Any) -> Array:
        prices = evaluate.prices(Option(option.contract, *inputs), method, effort)
        return jnp.sum(jnp.multiply(*jnp.broadcast_arrays(quantity, prices)))

    return in_all_but_knots(value, (option.market, option.model))


def _plan(batch: tuple[Option, Any], method: Method, effort: Effort) -> tiles.Plan | None:
    """None if the options share their solves. They then stay together, and are run in chunks."""
    option, size = batch[0], math.prod(shape_of(batch))
    common, effort = evaluate.shared_part(option, method, effort)
    load = method._load(evaluate.as_priced(option), effort)
    if size == 1 or (math.prod(shape_of(common)) < size and load.solve > load.read):
        return None
    # Each working array has its cotangent beside it, so half as many options fit.
    work = Work(load, in_threads=suits_threads(method))
    return tiles.plan(batch, work, batching.budget() // 2)


def _own_places(rows: tuple[np.ndarray, ...], number: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where some options of the batch find their values in a number that broadcasts to it."""
    own = rows[len(rows) - number.ndim :]
    return tuple(row % length for row, length in zip(own, number.shape, strict=True))


def _pick(rows: tuple[np.ndarray, ...], number: np.ndarray) -> np.ndarray:
    return number[_own_places(rows, number)] if number.ndim else number
