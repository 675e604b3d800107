"""Every reference figure in tests/data at each preset, and each method's error in float32.

    pip install -e ".[test]"
    python scripts/accuracy.py [fast] [standard] [high] [float32]

Each different schedule is a compilation, so a preset takes some minutes.
"""

import sys
from pathlib import Path

import jax
import numpy as np

import pijax as pj

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import float32 as single
from tests.support import reference

FILES = {
    "american": None,
    "bermudan": None,
    "dividends": None,
    "listed": None,
    "diffusions": None,
    "barrier": "schedule == schedule",
    "asian": "average == 'arithmetic'",
    "levy": None,
    "heston": None,
}


def worst_error(batches: list[reference.Batch], **options: object) -> float:
    """On a strike of 100. It includes the reference's own error."""
    errors = []
    for batch in batches:
        prices = np.asarray(pj.price(*batch.option, **options))
        errors.append(np.max(np.abs(prices - batch.rows.price) * 100 / batch.rows.strike))
    jax.clear_caches()
    return max(errors)


def preset(accuracy: str) -> None:
    for name, query in FILES.items():
        error = worst_error(reference.batches(name, query), accuracy=accuracy)
        print(f"{accuracy:9} {name:10} {error:.0e}", flush=True)


def float32() -> None:
    for (method, rows), case in single.CASES.items():
        print(f"{method:21} {rows:33} {single.worst_error(*case):.0e}", flush=True)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for job in sys.argv[1:] or ["fast", "standard", "high", "float32"]:
        float32() if job == "float32" else preset(job)
