"""A batch's results, from calls on its tiles. `call(start)` sends the tile that starts there."""

import collections
import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

_CALLS_AHEAD = 2
_MOST_THREADS = 8  # beyond these, Python's share of each call sets the pace
_ALIGNMENT = 64  # JAX takes over a NumPy array with no copy if it starts on such a boundary
_HUGE_PAGE = 2**21


def on_device(call: Callable[[int], Any], shape: tuple[int, ...], rows: int, _: bool) -> Any:
    """Every tile is sent before any is waited for, and nothing leaves the device."""
    wanted = tuple(map(slice, shape))
    tiles = map(call, range(0, shape[0], rows))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts)[wanted], *tiles)


def on_host(call: Callable[[int], Any], shape: tuple[int, ...], rows: int, in_threads: bool) -> Any:
    """As NumPy arrays, since cutting a JAX array to a new length would compile."""
    starts, first = range(0, shape[0], rows), call(0)
    whole = jax.tree.map(lambda a: _empty(shape + a.shape[len(shape) :], a.dtype), first)
    results = jax.tree.leaves(whole)

    def store(start: int, found: Any) -> None:
        for result, part in zip(results, jax.tree.leaves(found), strict=True):
            place = result[start : start + rows]
            place[...] = np.asarray(part)[tuple(map(slice, place.shape))]

    if in_threads and len(starts) > 1:
        side_by_side(lambda start: store(start, call(start) if start else first), starts)
        return whole

    # The next few are sent before each is waited for, so that the device never waits for Python.
    sent = collections.deque([(0, first)])
    for start in starts[1:]:
        sent.append((start, call(start)))
        if len(sent) > _CALLS_AHEAD:
            store(*sent.popleft())
    for tile in sent:
        store(*tile)
    return whole


def side_by_side(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    """XLA runs one thread's calls in turn, but those of different threads at the same time."""
    if (threads := min(_cores(), len(tasks), _MOST_THREADS)) > 1:
        pool = ThreadPoolExecutor(threads)
        try:
            if pool.submit(_settings).result() == _settings():
                return list(pool.map(function, tasks))
        finally:
            pool.shutdown(cancel_futures=True)
    return list(map(function, tasks))


def _settings() -> tuple[Any, ...]:
    """A caller's `with` block sets these for its own thread alone."""
    config: Any = jax.config
    return config.jax_enable_x64, config.jax_default_device, config.jax_debug_nans


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Room for a result. NumPy asks the system for huge pages, and XLA does not."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    # A huge page starts on a multiple of its size. Room that is never touched costs nothing.
    boundary = _HUGE_PAGE if size >= 2 * _HUGE_PAGE else _ALIGNMENT
    room = np.empty(size + 2 * boundary, np.uint8)
    start = -room.ctypes.data % boundary
    return room[start : start + size].view(dtype).reshape(shape)
