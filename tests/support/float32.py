"""Each method's error in float32, on rows of `tests/data`, by its row in the manual."""

import jax
import numpy as np

import pijax as pj
from tests.support import reference

_EUROPEANS = "european", "50 <= strike <= 200 and price > 1e-3"
CASES = {
    ("`ClosedForm`", "Europeans worth over 1e-3"): (pj.ClosedForm(), *_EUROPEANS),
    ("`Quadrature`", "Europeans worth over 1e-3"): (pj.Quadrature(), *_EUROPEANS),
    ("`Fourier`", "Europeans worth over 1e-3"): (pj.Fourier(), *_EUROPEANS),
    ("`PathIntegral`", "Europeans worth over 1e-3"): (pj.PathIntegral(), *_EUROPEANS),
    ("`Continuum`", "Americans"): (pj.Continuum(), "american", None),
    ("`SemiAnalytic`", "Americans"): (pj.SemiAnalytic(), "american", None),
    ("`FiniteDifference`", "Americans with dividends"): (pj.FiniteDifference(), "listed", None),
    ("The forward equation", "Europeans under CEV"): (None, "diffusions", "contract == 'European'"),
    ("`Grid`", "Americans with dividends"): (pj.Grid(), "listed", None),
    ("`Grid`", "Bermudans"): (pj.Grid(), "bermudan", None),
    ("`Grid`", "Dated barriers"): (pj.Grid(), "barrier", "schedule == schedule"),
    ("`Grid`", "Americans under Heston"): (pj.Grid(), "heston", None),
    ("`Grid`", "Continuous barriers under Heston"): (pj.Grid(), "heston_barriers", None),
}


def largest_batch(name, query):
    """Of those rows, with its option in float32."""
    batch = max(reference.batches(name, query), key=lambda batch: len(batch.rows))
    return batch, jax.tree.map(lambda a: np.asarray(a, np.float32), batch.option)
