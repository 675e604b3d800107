"""A contract in its market under its model, with the quantities that every method reads from it."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.contract import Claim, Contract
from pijax._core.curve import Curve, integral
from pijax._core.market import Market
from pijax._core.model import Model
from pijax._core.protocols import (
    HasForwardTransform,
    HasIndependentSteps,
    HasLocalVariance,
    HasRules,
    HasTransform,
    HasVariance,
    IsGaussian,
    IsSmile,
    ask,
    has,
)
from pijax._core.rules import Barriers, Calendar, Exercise, Payoff, Rules
from pijax._numerics.elementary import log


class Option(NamedTuple):
    """All that a method is asked about.

    Inside a method every number is a scalar. Spans of time run from today to maturity by default.
    """

    contract: Contract
    market: Market
    model: Model

    @property
    def dtype(self) -> Any:
        return self.market.time.dtype

    @property
    def life(self) -> Array:
        return self.contract.maturity - self.market.time

    # The contract's terms.

    @property
    def calendar(self) -> Calendar:
        return self.contract._calendar()

    @property
    def rules(self) -> Rules:
        # A method's choice and sizes are read from the rules of a whole batch.
        with jax.numpy_rank_promotion("allow"):
            return ask(self.contract, HasRules)._rules()

    @property
    def strike(self) -> Array:
        return self.rules.payoff.strike

    @property
    def kind(self) -> Array:
        return self.rules.payoff.kind

    @property
    def exercise(self) -> Exercise:
        """Only rules can give the holder a choice."""
        return self.rules.exercise if has(self.contract, HasRules) else "european"

    @property
    def barriers(self) -> Barriers | None:
        return self.rules.barriers if has(self.contract, HasRules) else None

    @property
    def is_call_or_put(self) -> bool:
        return has(self.contract, HasRules) and self.rules.is_call_or_put

    @property
    def moneyness(self) -> Array:
        """ln(spot / strike), as two logarithms: a surface then takes one a row and one a column."""
        return log(self.market.spot) - log(self.strike)

    @property
    def intrinsic(self) -> Array:
        """What exercise pays today. It goes negative out of the money, and so has no kink."""
        return self.kind * (self.market.spot - self.strike)

    # The market's.

    @property
    def curves(self) -> list[Curve]:
        levels = self.market.rate, self.market.dividend_yield, getattr(self.model, "vol", None)
        return [level for level in levels if isinstance(level, Curve)]

    @property
    def is_flat(self) -> bool:
        """Whether there are no curves and no cash dividends."""
        return self.market.dividends is None and not self.curves

    def interest(self, start: Array | None = None, end: Array | None = None) -> Array:
        """The integral of the rate."""
        return integral(self.market.rate, *self._span(start, end))

    def discount(self, end: Array | None = None) -> Array:
        return jnp.exp(-self.interest(end=end))

    def income(self, start: Array | None = None, end: Array | None = None) -> Array:
        """The integral of the dividend yield."""
        return integral(self.market.dividend_yield, *self._span(start, end))

    def growth(self, start: Array | None = None, end: Array | None = None) -> Array:
        """The log of the forward's growth."""
        return self.market._growth(*self._span(start, end))

    # The model's.

    @property
    def is_gaussian(self) -> bool:
        return has(self.model, IsGaussian)

    @property
    def is_flat_gaussian(self) -> bool:
        """Whether this is the textbook market: one rate, one yield and one vol."""
        return self.is_flat and has(self.model, IsGaussian) and self.model._flat_vol() is not None

    @property
    def is_certain(self) -> Array:
        """Whether the variance is too small to matter, or for a method to divide by."""
        return jnp.abs(self.variance()) < float(jnp.finfo(self.dtype).eps) ** 1.5

    def variance(self, start: Array | None = None, end: Array | None = None) -> Array:
        """The variance of the log price: exact under a Gaussian model, and else of that size."""
        model, (start, end) = self.model, self._span(start, end)
        if has(model, IsGaussian):
            return model._gaussian_variance(start, end)
        if has(model, HasVariance):
            return model._variance(start, end)
        if has(model, IsSmile):
            return model._implied_vol(self) ** 2 * (end - start)
        if has(model, HasLocalVariance):
            return jnp.vectorize(functools.partial(self._along_forward, model))(start, end)
        # That of the Gaussian with the same E sqrt(S). By Jensen's inequality it is zero for a
        # certain path alone, and it is finite however heavy the tails are.
        return 8 * jnp.abs(self.cumulant(jnp.asarray(0.5, self.dtype) + 0j, start, end).real)

    def drift(self, start: Array | None = None, end: Array | None = None) -> Array:
        """The mean change of the log price under a Gaussian kernel: the paper's A t."""
        return self.growth(start, end) - self.variance(start, end) / 2

    def cumulant(self, z: Array, start: Array | None = None, end: Array | None = None) -> Array:
        """ln E exp(z X), with X = ln(S / forward). Only independent steps may `start` later."""
        if has(self.model, HasIndependentSteps):
            return self.model._step_cumulant(z, *self._span(start, end))
        return ask(self.model, HasTransform)._cumulant(z, *self._span(start, end))

    def forward_cumulant(self, z: Array, start: Array) -> Array:
        """The cumulant from a later date to maturity, with the stock then as the numeraire."""
        if has(self.model, HasIndependentSteps):
            return self.cumulant(z, start)
        model = ask(self.model, HasForwardTransform)
        return model._forward_cumulant(z, self.market.time, start, self.contract.maturity)

    def log_transform(
        self, frequency: Array, start: Array | None = None, end: Array | None = None
    ) -> Array:
        """The cumulant on the line Re z = 1/2. A Gaussian's is real, which halves the work."""
        if self.is_gaussian:
            return -(frequency**2 + 0.25) * (self.variance(start, end) / 2)
        return self.cumulant(0.5 + 1j * frequency, start, end)

    # Other options, made from this one.

    def uncertain(self) -> "Option":
        """This option or, if it is certain, one with some variance whose price goes unused."""
        certain = self.is_certain
        maturity = jnp.where(certain, self.market.time + 1, self.contract.maturity)
        model = self.model._with_noise(jnp.where(certain, 0.2, 0).astype(self.dtype))
        return self.with_contract(maturity=maturity)._replace(model=model)

    def without_cash(self) -> "Option":
        """The option on the spot less its dividends: a first guess at the true one."""
        return self._replace(market=self.market._without_cash(self.contract.maturity))

    def european(self, payoff: Payoff) -> "Option":
        """The option that pays this at maturity, whatever happens before."""
        return self._replace(contract=Claim.european(payoff, self.contract.maturity))

    def after_reset(self) -> tuple["Option", Array]:
        """The European that a reset leaves, on a spot of 1, and today's value of that spot."""
        today, reset = self.market.time, self.rules.reset
        assert reset is not None
        reset = jnp.where(reset > today, reset, today)
        later = self.european(self.rules.payoff).with_market(spot=jnp.ones_like(today), time=reset)
        return later, self.market.spot * jnp.exp(-self.income(end=reset))

    def with_contract(self, **changes: Any) -> "Option":
        return self._replace(contract=self.contract._with(**changes))

    def with_market(self, **changes: Any) -> "Option":
        return self._replace(market=self.market._with(**changes))

    def with_model(self, **changes: Any) -> "Option":
        return self._replace(model=self.model._with(**changes))

    def _along_forward(self, model: HasLocalVariance, start: Array, end: Array) -> Array:
        """The local variance that the forward meets between two dates."""
        breaks = model._breaks()
        inner = (
            start + (end - start) * jnp.arange(1, 4, dtype=end.dtype) / 4
            if breaks is None
            else breaks
        )
        times = jnp.concatenate([start[None], jnp.clip(inner, start, end), end[None]])
        forwards = self.market.spot * jnp.exp(self.growth(end=(times[:-1] + times[1:]) / 2))
        return jnp.sum(jax.vmap(model._local_variance)(times[:-1], times[1:], forwards))

    def _span(self, start: Array | None, end: Array | None) -> tuple[Array, Array]:
        return (
            self.market.time if start is None else start,
            self.contract.maturity if end is None else end,
        )
