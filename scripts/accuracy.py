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
    errors = [batch.worst_error(pj.price(*batch.option, **options)) for batch in batches]
    jax.clear_caches()
    return max(errors)


def preset(accuracy: str) -> None:
    for name, query in FILES.items():
        error = worst_error(reference.batches(name, query), accuracy=accuracy)
        print(f"{accuracy:9} {name:10} {error:.0e}", flush=True)


def float32() -> None:
    for (name, label), (method, *rows) in single.CASES.items():
        batch, option = single.largest_batch(*rows)
        found = pj.greeks(*option, method=method)
        delta = np.max(np.abs(batch.rows.get("delta", np.nan) - np.asarray(found.delta)))
        print(
            f"{name:21} {label:33} price {batch.worst_error(found.price):.0e}, delta {delta:.0e}, "
            f"finite: {np.isfinite(jax.tree.leaves(found)).all()}",
            flush=True,
        )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for job in sys.argv[1:] or ["fast", "standard", "high", "float32"]:
        float32() if job == "float32" else preset(job)
