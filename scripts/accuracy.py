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
    american, european = (reference.batches(name)[0] for name in ("american", "european"))
    european = reference.batch(european.rows.query("50 <= strike <= 200 and price > 1e-3"))
    recursions = pj.Continuum(), pj.FiniteDifference(), pj.Grid(), pj.SemiAnalytic()
    cases = [(american, method) for method in recursions]
    cases += [
        (european, method())
        for method in (pj.ClosedForm, pj.Quadrature, pj.Fourier, pj.PathIntegral)
    ]
    for batch, method in cases:
        single = jax.tree.map(lambda a: np.asarray(a, np.float32), batch.option)
        found = pj.greeks(*single, method=method)
        price = np.max(np.abs(np.asarray(found.price) - batch.rows.price) * 100 / batch.rows.strike)
        delta = np.max(np.abs(np.asarray(found.delta) - batch.rows.delta))
        finite = np.isfinite(jax.tree.leaves(found)).all()
        print(
            f"{type(method).__name__:13} price {price:.0e}, delta {delta:.0e}, finite: {finite}",
            flush=True,
        )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for job in sys.argv[1:] or ["fast", "standard", "high", "float32"]:
        float32() if job == "float32" else preset(job)
