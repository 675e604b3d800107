"""From a function of one option to a broadcast batch of them, in chunks. All batching is here.

Inputs are never broadcast to full size. Each axis gets its own `vmap`, which maps only the numbers
that vary along it, so work that does not depend on an axis is done once for all of it.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.method import Load
from pijax._core.record import numbers, shape_of, with_numbers
from pijax._numerics import device
from pijax._numerics.rows import ROWS

# A CPU wants its working arrays in its cache, and a GPU wants to be kept full.
_CPU_BUDGET = 2**17
_FILLS_A_GPU = 2**23
# What a program holds for each float of its `Load`, over all its arrays and five Greeks. The tests
# hold every method under this by XLA's own memory analysis.
_BYTES_PER_FLOAT = 4096


def for_each(function: Callable[[Any], Any], tree: Any, load: float = 1) -> Any:
    """`function` of each option in `tree`. The batch's axes lead in every result."""
    return solve_and_read(
        lambda _: None, lambda _, one: function(one), tree, tree, Load(load, load)
    )


def iterate(
    step: Callable[[Any, Any], Any],
    unsettled: Callable[[Any], Array],
    state: Any,
    tree: Any,
    load: float,
) -> Any:
    """Repeats `state = step(state, option)` for each option of `tree` while it is `unsettled`.

    Under `vmap` every row would wait for the slowest. Here each round takes a chunk of the rows
    that are still at work, so the cost is that of the steps really needed.
    """
    shape = shape_of(tree)
    size = math.prod(shape)
    if size == 0:
        return state
    chunk = max(min(int(budget() / load), -(-size // 4)), 1)
    flat = [jnp.broadcast_to(a, shape).ravel() for a in numbers(tree)]

    def settle(given: tuple[Any, list[Array]]) -> Any:
        first, columns = given

        def advance(state: Any) -> Any:
            waiting = unsettled(state)
            # Spare places repeat a row that is at work.
            (rows,) = jnp.nonzero(waiting, size=chunk, fill_value=jnp.argmax(waiting))
            picked = jax.tree.map(lambda a: a[rows], (state, columns))
            moved = _vmap(lambda one, values: step(one, with_numbers(tree, values)), chunk)(*picked)
            return jax.tree.map(lambda a, new: a.at[rows].set(new), state, moved)

        return jax.lax.while_loop(lambda state: jnp.any(unsettled(state)), advance, first)

    # Blocks keep the search for those rows short.
    blocks = -(-size // (32 * chunk))
    given = jax.tree.map(lambda a: _cut(a.ravel(), blocks, -(-size // blocks)), (state, flat))
    return jax.tree.map(lambda a: a.ravel()[:size].reshape(shape), jax.lax.map(settle, given))


def readings(common: Any, tree: Any) -> int:
    """How many options of `tree` there are for each one of `common`."""
    return math.prod(shape_of(tree)) // max(math.prod(shape_of(common)), 1)


def solve_and_read(
    solve: Callable[[Any], Any], read: Callable[[Any, Any], Any], common: Any, tree: Any, load: Load
) -> Any:
    """`read(solve(common), tree)` for each option, solving once for each distinct `common`."""
    shape, split = shape_of(tree), len(numbers(common))
    common_shape = with_rank(shape_of(common), len(shape))
    outer = [axis for axis, length in enumerate(common_shape) if length != 1]
    order = outer + [axis for axis in range(len(shape)) if axis not in outer]
    arrays = [
        array.reshape(with_rank(array.shape, len(shape))).transpose(order)
        for array in numbers(common) + numbers(tree)
    ]
    chunks = _chunks([shape[axis] for axis in order], len(outer), load)

    def one_solve(arrays: list[Array]) -> Any:
        solution = solve(with_numbers(common, (array.reshape(()) for array in arrays[:split])))
        return _map_axes(
            lambda scalars: read(solution, with_numbers(tree, scalars)),
            arrays[split:],
            chunks[len(outer) :],
        )

    results = _map_axes(one_solve, arrays, chunks[: len(outer)])
    return jax.tree.map(lambda result: jnp.moveaxis(result, range(len(order)), order), results)


def budget() -> int:
    """Floats in each working array. A chunk may take half of an accelerator's memory."""
    if (memory := device.accelerator_memory()) is None:
        return _CPU_BUDGET
    return min(memory // 2 // _BYTES_PER_FLOAT, _FILLS_A_GPU)


def _vmap(function: Callable[..., Any], size: int) -> Callable[..., Any]:
    """The axis is named, so that a method can lay the innermost one out as suits it."""
    return jax.vmap(function, axis_size=size, axis_name=ROWS if size > 1 else None)


def _cut(array: Array, pieces: int, length: int) -> Array:
    """Equal pieces of the first axis. It is padded, since a remainder would compile all twice."""
    padding = [(0, pieces * length - len(array))] + [(0, 0)] * (array.ndim - 1)
    return jnp.pad(array, padding, mode="edge").reshape(pieces, length, *array.shape[1:])


def with_rank(shape: tuple[int, ...], rank: int) -> tuple[int, ...]:
    return (1,) * (rank - len(shape)) + shape


def _chunks(lengths: Sequence[int], outer: int, load: Load) -> list[int]:
    """How many rows of each axis to take at once, filling the budget from the innermost axis."""
    room, in_use, chunks = budget(), load.read, []
    for axis in reversed(range(len(lengths))):
        if axis == outer - 1:
            in_use = max(in_use, load.solve)
        length = max(lengths[axis], 1)
        fewest = -(-length // max(int(room / in_use), 1))
        # Pieces that divide the axis exactly save copying the results out of their padding.
        pieces = next((n for n in range(fewest, fewest * 3 // 2 + 1) if length % n == 0), fewest)
        chunks.append(-(-length // pieces))
        in_use *= chunks[-1]
    return chunks[::-1]


def _map_axes(
    function: Callable[[list[Array]], Any], arrays: list[Array], chunks: list[int]
) -> Any:
    """Maps `function` over one leading axis for each chunk size."""
    if not chunks:
        return function(arrays)
    varying = {index: array for index, array in enumerate(arrays) if len(array) != 1}
    fixed = {index: array[0] for index, array in enumerate(arrays) if len(array) == 1}

    def row(values: dict[int, Array]) -> Any:
        merged = fixed | values
        return _map_axes(function, [merged[index] for index in range(len(arrays))], chunks[1:])

    length, chunk = next(map(len, varying.values()), 1), chunks[0]
    if length <= chunk:
        return _vmap(row, length)(varying)

    pieces = -(-length // chunk)
    # Reverse mode recomputes each chunk, so that it too needs the memory of only one.
    rows = jax.checkpoint(_vmap(row, chunk), prevent_cse=False)
    results = jax.lax.map(rows, jax.tree.map(lambda a: _cut(a, pieces, chunk), varying))
    return jax.tree.map(lambda a: a.reshape(pieces * chunk, *a.shape[2:])[:length], results)
