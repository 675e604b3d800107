"""Batches of any shape as tiles of a few shapes, so that a new length compiles nothing.

A list of options that share no work is cut into equal tiles, with a call for each. Axes that do
share work stay whole, and are padded. Padding repeats the last option, which widens no lattice.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from pijax._core.method import Load
from pijax._core.record import numbers, shape_of, with_numbers
from pijax._numerics import device
from pijax._pricing import batching
from pijax._pricing.compiled import joining
from pijax._pricing.compiled.haste import Haste

Shape = tuple[int, ...]

# So few options, so light, take milliseconds as a plain list, whatever they could have shared.
FEW, _LIGHT = 1024, 128
# The lengths of a lone axis that reads one solve. Readings are cheap, so these are far apart.
_READINGS = (16, 96, 512)
# From this size on, padding costs more than Python does, and a GPU's arrays stay on it.
_LARGE = 2**16
_STRIP = 2**16  # options
# XLA unrolls a loop over fewer options than this, and then leaves it scalar.
VECTORISED = 64


class Work(NamedTuple):
    """What a function does for a batch, as far as that bears on how to cut it."""

    load: Load
    # The shape of the solves that the options share. None if every option is on its own.
    solves: Shape | None = None
    # Whether a CPU should run several tiles at once.
    in_threads: bool = False


class Plan(NamedTuple):
    shape: Shape
    # The same options on as few axes as may be, and the lengths that one call takes.
    merged: Shape
    tile: Shape
    # Whether even a number that all options have in common is given once for each.
    repeats: bool = False
    haste: Haste = Haste.NONE
    # For a large batch with a single solve: the lengths of a strip, if it is read in strips.
    strip: Shape | None = None
    in_threads: bool = False


def plan(batch: Any, work: Work, budget: int) -> Plan:
    in_threads = work.in_threads and not device.is_accelerator()
    return _lengths(batch, work, budget)._replace(in_threads=in_threads)


def _lengths(batch: Any, work: Work, budget: int) -> Plan:
    shape = shape_of(batch)
    size, load = math.prod(shape), max(work.load)
    if size <= 1:
        return Plan(shape, (), (), haste=Haste.SMALL if load <= _LIGHT else Haste.NONE)
    if size <= FEW and load <= _LIGHT:
        return Plan(shape, (size,), (_rows(size, load, budget),), repeats=True, haste=Haste.SMALL)
    shares = work.solves is not None and math.prod(work.solves) < size
    merged = _merged(batch, shape) if shares else (size,)
    if len(merged) == 1 and not (shares and work.load.solve > work.load.read):
        return Plan(shape, merged, (_rows(size, load, budget, work.in_threads),))
    if len(merged) == 1 and size <= _READINGS[-1]:
        return Plan(shape, merged, (next(length for length in _READINGS if length >= size),))
    tile = tuple(rounded_up(length, 4 if size < _LARGE else 32) for length in merged)
    if size <= 2 * _LARGE or device.is_accelerator() or math.prod(work.solves or [1]) > 1:
        return Plan(shape, merged, tile)
    # A strip's results stay in the processor's cache, and its memory is used again.
    rows = 2 ** max((_STRIP // math.prod(tile[1:])).bit_length() - 1, 0)
    return Plan(shape, merged, tile, strip=(max(rows, 2), *tile[1:]))


def rounded_up(count: int, steps: int = 4) -> int:
    """The next of so many equal steps from one power of two to the next."""
    step = max(2 ** (max(count, 1).bit_length() - 1) // steps, 1)
    return -(-count // step) * step


def apply(function: Callable[[Any], Any], batch: Any, plan: Plan) -> Any:
    """`function` of the whole batch, from calls on its tiles."""
    size, given = math.prod(plan.shape), numbers(batch)
    if not plan.shape or not size:
        return function(batch)
    xp: Any = jnp if size >= _LARGE and device.is_accelerator() else np
    columns = [_on_merged_axes(xp, xp.asarray(number), plan) for number in given]
    if not plan.merged:
        found = function(with_numbers(batch, columns))
        return jax.tree.map(lambda a: np.asarray(a).reshape(plan.shape + a.shape), found)

    def call(start: int) -> Any:
        return function(with_numbers(batch, (_cut(xp, a, start, plan.tile) for a in columns)))

    if plan.tile == plan.merged == plan.shape:
        return call(0)
    join = joining.on_host if xp is np else joining.on_device
    joined = join(call, plan.merged, plan.tile[0], plan.in_threads)
    return jax.tree.map(lambda a: a.reshape(plan.shape + a.shape[len(plan.merged) :]), joined)


def padded(batch: Any, plan: Plan) -> Any:
    """The first tile, which is the whole batch if its axes share work."""
    columns = (_on_merged_axes(np, np.asarray(number), plan) for number in numbers(batch))
    return with_numbers(batch, (_cut(np, column, 0, plan.tile) for column in columns))


def to_device(results: Any) -> Any:
    is_there = all(isinstance(result, jax.Array) for result in jax.tree.leaves(results))
    return results if is_there else jax.device_put(results)


def _rows(count: int, load: float, budget: int, has_loops: bool = False) -> int:
    """The length of a tile. A short one wastes little on padding, and a long one on calls."""
    most = 2 ** max(int(budget / load).bit_length() - 1, 0)
    tile = min(max(most // 8, 16), 256, most)
    if tile <= 16 or (load > _LIGHT and count <= 16):  # each row takes long enough to be felt
        tile = min(tile, count if count <= 4 else 2 ** (count - 1).bit_length())
    if has_loops and count > VECTORISED:
        tile = min(max(tile, VECTORISED), most)
    # An accelerator takes no longer for more rows, until it is full.
    calls = 1 if device.is_accelerator() else 15
    while tile < most and count > calls * tile:
        tile = min(8 * tile, most)
    return tile


def _merged(batch: Any, shape: Shape) -> Shape:
    """The lengths left once neighbouring axes along which the same numbers vary are one."""
    shapes = [batching.with_rank(number.shape, len(shape)) for number in numbers(batch)]
    axes = [axis for axis in zip(*shapes, strict=True) if max(axis) > 1]
    alike = itertools.groupby(axes, lambda axis: [length > 1 for length in axis])
    return tuple(math.prod(map(max, group)) for _, group in alike)


def _on_merged_axes(xp: Any, number: Any, plan: Plan) -> Any:
    if number.size == 1 and not plan.repeats:
        return number.reshape(())
    if len(plan.merged) == 1:
        return xp.broadcast_to(number, plan.shape).reshape(plan.merged)
    own = zip(batching.with_rank(number.shape, len(plan.shape)), plan.shape, strict=True)
    axes, lengths = ((length, full) for length, full in own if full > 1), []
    for wanted in plan.merged:
        length, full = next(axes)
        while full < wanted:
            full *= next(axes)[1]
        lengths.append(wanted if length > 1 else 1)
    return number.reshape(lengths)


def _cut(xp: Any, column: Any, start: int, tile: Shape) -> Any:
    if not column.ndim:
        return column
    varies = [length > 1 for length in column.shape]
    part = column[start : start + tile[0]] if varies[0] else column
    for axis, length in enumerate(tile):
        if varies[axis] and part.shape[axis] < length:
            part = xp.take(part, np.arange(length), axis, mode="clip")
    return part
