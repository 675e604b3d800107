"""Timing a call, and showing it beside a peer's."""

import os
import statistics
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

HEADER = (
    "| Job | pijax | Error | Compiling | Peer | Its time | Its error | Ratio |\n"
    "|---|--:|--:|--:|---|--:|--:|--:|"
)


class Timing(NamedTuple):
    seconds: float  # for one option
    first_call: float  # what the first call took beyond that, in all
    result: Any


def measure(call: Callable[[], Any], options: int = 1, seconds: float = 3.0) -> Timing:
    """The median of at least three calls after the first, and of as many as fit in `seconds`."""
    times: list[float] = []
    while len(times) < 4 or sum(times[1:]) < seconds:
        result = None  # so that its memory can be used again
        start = time.perf_counter()
        result = jax.block_until_ready(call())
        times.append(time.perf_counter() - start)
    usual = statistics.median(times[1:])
    return Timing(usual / options, max(times[0] - usual, 0), result)


def worst(found: Any, truth: Any) -> float:
    """The largest absolute error, over as many leading values as there are true ones."""
    return float(np.max(np.abs(np.asarray(found)[: len(truth)] - np.asarray(truth))))


class Row(NamedTuple):
    job: str
    ours: Timing
    error: float
    peer: str
    theirs: Timing
    their_error: float

    def __str__(self) -> str:
        ours = f"{duration(self.ours.seconds)} | {self.error:.0e} | {self.ours.first_call:.1f} s"
        theirs = f"{self.peer} | {duration(self.theirs.seconds)} | {self.their_error:.0e}"
        return f"| {self.job} | {ours} | {theirs} | {self.theirs.seconds / self.ours.seconds:.1f} |"


def note(job: str, figure: str) -> str:
    """A row with no peer."""
    return f"| {job} | {figure} | | | | | | |"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
