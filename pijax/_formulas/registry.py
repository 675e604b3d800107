"""Which pairs of a contract and a model have a formula. Each file here registers its own."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from jax import Array

from pijax._core.described import described_by
from pijax._core.method import needs_no_cash
from pijax._core.option import Option

Price = Callable[[Option], Array]
Needs = Callable[[Option], Iterator[str]]


class Formula(NamedTuple):
    price: Price
    needs: Needs  # what else it asks of an option, as `Method._needs` does
    load: int  # about how many floats it keeps in use, beside one for each date


_FORMULAS: dict[tuple[type | None, type | None], Formula] = {}


def formula(
    contract: type, model: type, needs: Needs = needs_no_cash, load: int = 32
) -> Callable[[Price], Price]:
    """Registers a function as the formula of a pair."""

    def register(price: Price) -> Price:
        _FORMULAS[contract, model] = Formula(price, needs, load)
        return price

    return register


def formula_for(option: Option) -> Formula | None:
    return _FORMULAS.get(pair_of(option))


def pair_of(option: Option) -> tuple[type | None, type | None]:
    """A subclass counts as its parent, unless it describes itself anew."""
    return described_by(type(option.contract)), described_by(type(option.model))
