"""Jobs that need a process of their own: one core, peak memory, and the wait for a command."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmark_jobs.harness import note

SCRIPTS = Path(__file__).parents[1]
CHAIN = SCRIPTS.parents[1] / "shared/chains/yfinance_aapl_2025-09-26.csv"
_BOOK = """
import sys, time, jax, pijax as pj
from benchmark_jobs.peers import Book
jax.config.update("jax_enable_x64", True)
option = Book.of(int(sys.argv[1])).option(pj.American)
jax.block_until_ready(pj.greeks(*Book.of(50_000).option(pj.American)))
start = time.perf_counter()
jax.block_until_ready(pj.greeks(*option))
print(time.perf_counter() - start)
"""
_WATCHER = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_python(*arguments: object, **environment: str) -> tuple[str, float]:
    """What Python prints with these arguments, and its seconds."""
    start, command = time.perf_counter(), [sys.executable, *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "cwd": SCRIPTS}
    child = subprocess.run(command, env=os.environ | environment, check=False, **options)
    if child.returncode:
        raise RuntimeError(child.stdout)
    return child.stdout, time.perf_counter() - start


def with_peak(*arguments: object, **environment: str) -> tuple[str, float, float]:
    """As `run_python`, and the peak in GB.

    A process starts with the peak of its parent, so this one is the child of a small Python.
    """
    printed, seconds = run_python("-c", _WATCHER, *arguments, **environment)
    printed, _, peak = printed.rstrip().rpartition("\n")
    return printed, seconds, int(peak) / (2**30 if sys.platform == "darwin" else 2**20)


def one_liner() -> float:
    """The wall time of the least JAX program, which is the unit of waiting."""
    program = "import jax.numpy as jnp; print(jnp.ones(3) + 1)"
    return statistics.median(run_python("-c", program)[1] for _ in range(3))


def one_core() -> Iterator[str]:
    if hasattr(os, "sched_setaffinity"):
        yield run_python("benchmark.py", "american_book", "--cores", 1, "--rows-only")[0].strip()


def memory() -> Iterator[str]:
    for size in (200_000, 2_000_000):
        printed, _, peak = with_peak("-c", _BOOK, size)
        yield note(
            f"{size:,} Americans, five Greeks", f"{float(printed):.1f} s, peak {peak:.2f} GB"
        )


def command_line() -> Iterator[str]:
    surface = "-m pijax surface --style american --kind put --maturity 0.5 --rate 0.05 --vol 0.2"
    with tempfile.TemporaryDirectory() as folder:

        def run(levels: str, out: str) -> tuple[str, float, float]:
            sizes = "--strikes", levels, "--spots", levels, "--out", Path(folder, out)
            return with_peak(*surface.split(), *sizes, PIJAX_CACHE=folder)

        first, *again = (run("90:110:5", "small.csv")[1] for _ in range(4))
        line = one_liner()
        figure = f"{first:.1f} s, then {min(again):.1f} s, or {min(again) / line:.1f} one-liners"
        yield note("A small `pijax surface`", figure)
        _, seconds, peak = run("50:150:5000", "large.parquet")
        yield note(
            "`pijax surface`, 25 million points to Parquet", f"{seconds:.0f} s, peak {peak:.2f} GB"
        )


def chain() -> Iterator[str]:
    """A real chain of 21 expiries. It is a vendor's data, so it is not in the project."""
    job = "`pijax chain`, 2,122 AAPL quotes, quarterly dividends"
    if not CHAIN.exists():
        yield note(job, f"skipped: no {CHAIN.name}")
        return
    market = "--spot 255.46 --date 2025-09-26 --rate 0.04 --style american"
    cash = ",".join(f"{45 / 365 + quarter / 4:.4f}:0.26" for quarter in range(10))
    with tempfile.TemporaryDirectory() as folder:
        files = CHAIN, "--dividends", cash, "--out", Path(folder, "vols.csv")
        command = "-m", "pijax", "chain", *market.split(), *files
        first, second = (run_python(*command, PIJAX_CACHE=folder)[1] for _ in range(2))
    yield note(job, f"{first:.0f} s, then {second:.1f} s, or {second / one_liner():.1f} one-liners")


JOBS = (one_core, memory, command_line, chain)
