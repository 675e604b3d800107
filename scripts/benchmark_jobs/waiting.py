"""How long a person at a keyboard waits. Each figure is from a fresh process."""

import tempfile
from collections.abc import Iterator

from benchmark_jobs.harness import note
from benchmark_jobs.scale import one_liner, run_python

_START = """
import time, jax, numpy as np, pijax as pj
jax.config.update("jax_enable_x64", True)
put, model = pj.American(100, 1, "put"), pj.BlackScholes(0.2)
"""
_ONE = _START + "print(pj.greeks(put, pj.Market(100, 0.05), model))"
_LENGTHS = f"""{_START}
start, times = time.perf_counter(), []
for length in np.random.default_rng(0).choice(np.arange(100, 401), 30, replace=False):
    jax.block_until_ready(pj.greeks(put, pj.Market(np.linspace(50, 150, length), 0.05), model))
    times.append(time.perf_counter() - start)
print(times[0], times[-1])
"""


def waiting_first_greeks() -> Iterator[str]:
    line = one_liner()
    with tempfile.TemporaryDirectory() as folder:
        first, *later = (run_python("-c", _ONE, PIJAX_CACHE=folder)[1] for _ in range(4))
    for job, seconds in ("an empty cache", first), ("the next process", sorted(later)[1]):
        yield note(
            f"American Greeks, {job}", f"{seconds:.1f} s, or {seconds / line:.1f} one-liners"
        )


def waiting_thirty_lengths() -> Iterator[str]:
    first, total = map(float, run_python("-c", _LENGTHS, PIJAX_CACHE="off")[0].split()[-2:])
    figure = f"{total:.1f} s, or {total / first:.2f} times the first"
    yield note("American Greeks, 30 lengths from 100 to 400", figure)


JOBS = (waiting_first_greeks, waiting_thirty_lengths)
