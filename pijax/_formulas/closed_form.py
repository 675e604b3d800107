"""The integral of a payoff against the Gaussian kernel, where it is known."""

from collections.abc import Callable
from typing import Any

from jax import Array

from pijax._contracts.asian import Asian
from pijax._contracts.barrier import Barrier
from pijax._contracts.digital import Digital
from pijax._contracts.lookback import Lookback
from pijax._contracts.vanilla import European
from pijax._core.dates import Dates
from pijax._core.method import Effort, Load, Method
from pijax._core.option import Option
from pijax._formulas.asian import geometric_asian
from pijax._formulas.barrier import barrier
from pijax._formulas.european import digital, european
from pijax._formulas.lookback import lookback

_FORMULAS: dict[type, Callable[[Option], Array]] = {
    European: european,
    Digital: digital,
    Barrier: barrier,
    Asian: geometric_asian,
    Lookback: lookback,
}


class ClosedForm(Method):
    """The exact formula, at machine precision.

    There is one for Europeans, digitals and geometric Asians, and with flat rates and vol for
    continuous barriers and lookbacks.
    """

    _contracts = tuple(_FORMULAS)

    def _prices(self, option: Option) -> bool:
        contract = option.contract
        if not super()._prices(option) or contract._exercises_early:
            return False
        if isinstance(contract, Barrier | Lookback):
            return contract._is_continuous and option.is_flat
        return not isinstance(contract, Asian) or contract.average == "geometric"

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        formula = next(f for kind, f in _FORMULAS.items() if isinstance(option.contract, kind))
        return formula(option)

    def _load(self, option: Option, effort: Effort) -> Load:
        if isinstance(option.contract, European | Digital):
            return Load(read=3)
        return Load(read=32 + Dates.count(option))
