"""What the pricing functions ask of a method for several assets."""

from collections.abc import Iterator
from typing import Any

from jax import Array

from pijax._core.assets import Assets, HasBasket
from pijax._core.method import Effort, needs_no_cash
from pijax._core.protocols import IsGaussian, has, lacks
from pijax._core.record import Record, shared


class JointMethod(Record):
    """The form that a public method, which is `given` with its sizes, takes on several assets.

    A method must cope with no variance itself, since one asset may have none while others do.
    """

    given: Any = shared(lambda name, method: method)

    def _needs(self, assets: Assets) -> Iterator[str]:
        """What the method needs and the assets lack, judged by types and static fields alone."""
        raise NotImplementedError

    def _replicas(self, effort: Effort) -> int:
        """How many independent values `_read` gives. With one, it does not sample."""
        return 1

    def _solve(self, assets: Assets, effort: Effort) -> Any:
        """Work that all replicas share, and that no derivative passes through."""
        return None

    def _read(self, solution: Any, assets: Assets, effort: Effort, replica: Array) -> Array:
        raise NotImplementedError

    def _upper_bound(
        self, solution: Any, assets: Assets, effort: Effort, replica: Array
    ) -> Array | None:
        """A replica of an upper bound on the price, if `_read` gives only a lower one."""
        return None

    def _load(self, assets: Assets, effort: Effort) -> float:
        """About how many floats one option keeps in use."""
        return 2**17


def needs_lognormal_basket(assets: Assets) -> Iterator[str]:
    yield from lacks(assets.contract, HasBasket)
    for option in assets.options:
        if not has(option.model, IsGaussian):
            yield "Black-Scholes for every asset"
        yield from needs_no_cash(option)
