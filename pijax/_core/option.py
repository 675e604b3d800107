from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from pijax._core.curve import Curve, integral
from pijax._core.market import Market
from pijax._numerics.elementary import log


class Option(NamedTuple):
    """A contract in its market under its model: all that a method is asked about.

    Inside a method every number is a scalar. Spans of time run from today to maturity by default.
    """

    contract: Any
    market: Market
    model: Any

    @property
    def dtype(self) -> Any:
        return self.market.time.dtype

    @property
    def life(self) -> Array:
        return self.contract.maturity - self.market.time

    @property
    def moneyness(self) -> Array:
        """ln(spot / strike), as two logarithms: a surface then takes one a row and one a column."""
        return log(self.market.spot) - log(self.contract.strike)

    @property
    def intrinsic(self) -> Array:
        """What exercise pays today. It goes negative out of the money, and so has no kink."""
        return self.contract.kind * (self.market.spot - self.contract.strike)

    @property
    def curves(self) -> list[Curve]:
        levels = self.market.rate, self.market.dividend_yield, getattr(self.model, "vol", None)
        return [level for level in levels if isinstance(level, Curve)]

    @property
    def is_flat(self) -> bool:
        """Whether there are no curves and no cash dividends."""
        return self.market.dividends is None and not self.curves

    @property
    def is_certain(self) -> Array:
        """Whether the variance is too small to matter, or for a method to divide by."""
        return jnp.abs(self.variance()) < float(jnp.finfo(self.dtype).eps) ** 1.5

    def uncertain(self) -> "Option":
        """This option or, if it is certain, one with some variance whose price goes unused."""
        certain = self.is_certain
        maturity = jnp.where(certain, self.market.time + 1, self.contract.maturity)
        model = self.model._with_vol_shifted(jnp.where(certain, 0.2, 0).astype(self.dtype))
        return self.with_contract(maturity=maturity)._replace(model=model)

    def interest(self, start: Array | None = None, end: Array | None = None) -> Array:
        """The integral of the rate."""
        start, end = self._span(start, end)
        return integral(self.market.rate, start, end)

    def income(self, start: Array | None = None, end: Array | None = None) -> Array:
        """The integral of the dividend yield."""
        start, end = self._span(start, end)
        return integral(self.market.dividend_yield, start, end)

    def growth(self, start: Array | None = None, end: Array | None = None) -> Array:
        """The log of the forward's growth."""
        return self.market._growth(*self._span(start, end))

    def variance(self, start: Array | None = None, end: Array | None = None) -> Array:
        """The variance of the log price."""
        return self.model._variance(*self._span(start, end))

    def drift(self, start: Array | None = None, end: Array | None = None) -> Array:
        """The mean change of the log price under a Gaussian kernel: the paper's A t."""
        return self.growth(start, end) - self.variance(start, end) / 2

    def without_cash(self) -> "Option":
        """The option on the spot less its dividends: a first guess at the true one."""
        return self._replace(market=self.market._without_cash(self.contract.maturity))

    def with_contract(self, **changes: Any) -> "Option":
        return self._replace(contract=self.contract._with(**changes))

    def with_market(self, **changes: Any) -> "Option":
        return self._replace(market=self.market._with(**changes))

    def with_model(self, **changes: Any) -> "Option":
        return self._replace(model=self.model._with(**changes))

    def _span(self, start: Array | None, end: Array | None) -> tuple[Array, Array]:
        return (
            self.market.time if start is None else start,
            self.contract.maturity if end is None else end,
        )
