"""The method that looks a pair up among the formulas."""

import importlib
import pkgutil
from collections.abc import Iterator
from typing import Any

from jax import Array

from pijax import _formulas
from pijax._core.dates import Dates
from pijax._core.method import Effort, Load, Method
from pijax._core.option import Option
from pijax._formulas.registry import formula_for, pair_of

# A formula registers itself when its file is imported, so a new one is a new file and no more.
for _module in pkgutil.iter_modules(_formulas.__path__, f"{_formulas.__name__}."):
    importlib.import_module(_module.name)


class ClosedForm(Method):
    """The exact formula, at machine precision. It takes no arguments.

    Under Black-Scholes there is one for Europeans, digitals, forward starts and geometric Asians,
    and with flat rates and vol for continuous barriers, touches and lookbacks.

    >>> call, market = pj.European(100, 1, "call"), pj.Market(100, 0.05)
    >>> print(f"{pj.price(call, market, pj.BlackScholes(0.2), method=pj.ClosedForm()):.6f}")
    10.450584
    """

    def _needs(self, option: Option) -> Iterator[str]:
        found = formula_for(option)
        yield from found.needs(option) if found else ["a formula for this contract and model"]

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        found = formula_for(option)
        assert found, pair_of(option)
        return found.price(option)

    def _load(self, option: Option, effort: Effort) -> Load:
        found = formula_for(option)
        return Load(read=(found.load if found else 1) + Dates.count(option) - 1)
