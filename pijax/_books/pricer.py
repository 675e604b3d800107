"""Prices, Greeks and implied vols of one batch of rows, by a chosen method and accuracy."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

import pijax as pj
from pijax._books import terms
from pijax._books.runner import RUNNER
from pijax._io.table import Floats

GREEKS = ("delta", "gamma", "vega", "theta", "rho")
RESULTS = ("price", *GREEKS)


@dataclass(frozen=True)
class BatchPricer:
    """Its functions take the values that `terms.build` does, and return named columns."""

    method: Any = None
    accuracy: str = "standard"

    def results(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        """The price and the Greeks. One that the model lacks is NaN."""
        found = self._call(_results, *terms.build(values))
        blank = np.full_like(found["price"], np.nan)
        return {name: blank if found[name] is None else found[name] for name in RESULTS}

    def prices(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        return {"price": self._call(pj.price, *terms.build(values))}

    def implied_vols(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        """The vols of the "price" among the values."""
        contract, market, _ = terms.build({**values, "vol": 1.0})
        return {"vol": self._call(pj.implied_vol, values["price"], contract, market)}

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        run = RUNNER.get()
        return jax.device_get(run(function, *arguments, self.method, accuracy=self.accuracy))


def _results(contract: Any, market: Any, model: Any, method: Any, accuracy: str) -> dict[str, Any]:
    risk = pj.greeks(contract, market, model, method=method, accuracy=accuracy)
    return {name: getattr(risk, name) for name in RESULTS}
