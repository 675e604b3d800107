"""pijax beside its peers, in one run: time, error, ratio, and compile time apart.

    pip install -e ".[benchmark]"
    python scripts/benchmark.py                  # every job
    python scripts/benchmark.py american_book    # the jobs whose names start so
    python scripts/benchmark.py --plot frontier.png

Run it on a quiet machine. It uses JAX's default device, so it runs unchanged on a GPU.
"""

import argparse
import importlib
import os
import pkgutil
import platform
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any


def jobs() -> dict[str, Callable[[], Iterator[Any]]]:
    """Each module of `benchmark_jobs` lists its own in `JOBS`."""
    folder = str(Path(__file__).with_name("benchmark_jobs"))
    names = (f"benchmark_jobs.{module.name}" for module in pkgutil.iter_modules([folder]))
    modules = map(importlib.import_module, names)
    return {job.__name__: job for module in modules for job in getattr(module, "JOBS", ())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help="the jobs to run, or the starts of their names")
    parser.add_argument("--cores", type=int, help="use only this many cores (Linux)")
    parser.add_argument("--plot", type=Path, help="draw error against time, and run no other job")
    parser.add_argument("--rows-only", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.cores:
        # XLA sizes its thread pool when it loads, so this comes first.
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: options.cores])

    # On a GPU, the jobs that start a process of their own must find some memory left.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    import jax

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    # Compiling is among the figures. A job that times the cache gives its processes a folder.
    os.environ["PIJAX_CACHE"] = "off"
    from benchmark_jobs import frontier, harness

    if options.plot:
        frontier.draw().savefig(options.plot, dpi=110)
        return
    known = jobs()
    chosen = [job for name, job in known.items() if name.startswith(tuple(options.names or [""]))]
    if not chosen:
        parser.error(f"no such job; there are {', '.join(known)}")
    if not options.rows_only:
        print(
            f"{jax.devices()[0].device_kind} ({platform.machine()}, {harness.cores()} cores), "
            f"Python {platform.python_version()}, JAX {jax.__version__}\n\n{harness.HEADER}"
        )
    for job in chosen:
        for row in job():
            print(row, flush=True)


if __name__ == "__main__":
    main()
