"""Calls and puts on several assets."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

from pijax._contracts.vanilla import Bermudan, European
from pijax._core.assets import BasketPayoff
from pijax._core.contract import Contract
from pijax._core.inputs import NON_NEGATIVE, REAL, Numbers, choice, optional, read_list
from pijax._core.option import Option
from pijax._core.path import Path
from pijax._core.record import number, shared, static
from pijax._core.rules import Calendar
from pijax._core.terms import KIND, read_kind, read_schedule


class Basket(Contract):
    """A call or put on the sum, the largest or the least of weight times price.

    Args:
        strike: in the spots' currency. It may be zero or negative, as for an exchange option.
        maturity, kind: as for `European`.
        weights: one for each asset, the same for all options of a batch. A spread has [1, -1].
        on: "sum", "max" (best-of) or "min" (worst-of).
        schedule: None for exercise at maturity only, or the dates of a `Bermudan`.

    >>> markets = pj.Market(spot=100, rate=0.05), pj.Market(spot=96, rate=0.05)
    >>> model = pj.Correlated([pj.BlackScholes(0.2), pj.BlackScholes(0.3)], correlation=0.5)
    >>> print(f"{pj.price(pj.Basket(0, 1, 'call', weights=[1, -1]), markets, model):.4f}")
    12.4356
    """

    _descriptions: ClassVar[Any] = (*Contract._descriptions, "_basket")

    strike: Numbers = number(REAL)
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)
    weights: Numbers = shared(read_list)
    on: Any = static(choice("sum", "max", "min"), default="sum")
    schedule: Any = shared(optional(read_schedule), default=None)

    def _calendar(self) -> Calendar:
        return Calendar(self.schedule)

    def _check_assets(self, count: int) -> None:
        if len(self.weights) != count:
            raise ValueError(
                f"weights must have one entry for each of the {count} markets, but has "
                f"{len(self.weights)}; several assets take a tuple of Markets and Correlated"
            )

    def _basket(self) -> BasketPayoff:
        is_bermudan = self.schedule is not None
        return BasketPayoff(self.strike, self.kind, self.weights, self.on, is_bermudan)

    def _paid_on(self, path: Path, option: Option, chance: Array) -> Array:
        """If it is held to maturity."""
        return option.discount() * self._basket().at(jnp.atleast_1d(path.prices[-1]))

    def _on_one_asset(self) -> tuple[Contract, Array]:
        weight = self.weights[0]
        terms = {"strike": self.strike / weight, "kind": self.kind * jnp.sign(weight)}
        if self.schedule is None:
            return European._unchecked(**terms, maturity=self.maturity), jnp.abs(weight)
        bermudan = Bermudan._unchecked(**terms, maturity=self.maturity, schedule=self.schedule)
        return bermudan, jnp.abs(weight)

    def _is_valid(self) -> Array:
        return super()._is_valid() & jnp.all(REAL.holds(self.weights))
