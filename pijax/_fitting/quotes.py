"""Quotes, and how far a model is from each."""

import dataclasses

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.vanilla import European
from pijax._core.method import Effort, Method
from pijax._core.model import Model
from pijax._core.option import Option
from pijax._core.record import shape_of
from pijax._fitting.strips import Strips
from pijax._methods import zero_variance
from pijax._pricing import batching, evaluate
from pijax._pricing.implied_vol import implied_vol
from pijax._pricing.own_vol import named_vols


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Quotes:
    """Prices or vols of a batch of options. The option's model is where a fit starts."""

    option: Option
    values: Array
    weights: Array
    method: Method
    strips: Strips | None
    are_vols: bool = dataclasses.field(metadata={"static": True})
    # Whether the model's vols can be read from it, with no price to invert.
    model_names_vols: bool = dataclasses.field(metadata={"static": True})
    effort: Effort = dataclasses.field(metadata={"static": True})

    @property
    def shape(self) -> tuple[int, ...]:
        return shape_of((self.option, self.values, self.weights))

    @property
    def usable(self) -> Array:
        values, weights = self.flat(self.values), self.flat(self.weights)
        usable = jnp.isfinite(values) & (values >= 0) & ~jnp.isnan(weights)
        if self.are_vols:
            maturity, today = self.option.contract.maturity, self.option.market.time
            usable &= (values > 0) & (self.flat(maturity) > self.flat(today))
        return usable

    def flat(self, number: Array) -> Array:
        return jnp.broadcast_to(number, self.shape).ravel()

    def kept(self, number: Array) -> Array:
        """A number for each quote, and 0 for those that are left out."""
        return jnp.where(self.usable, self.flat(number), 0)

    def errors(self, model: Model) -> Array:
        option = self.option._replace(model=model)
        if not self.are_vols:
            return self.kept(self._prices(option)) - self.kept(self.values)
        if self.model_names_vols:
            return self.kept(named_vols(option)) - self.kept(self.values)
        vols, faint = self._vols(option)
        errors = self.kept(vols) - self.kept(self.values)
        # Of a price that is too faint to invert, all that is known is that its vol is no higher.
        return jnp.where(self.flat(faint) & (errors > 0), 0, errors)

    def _prices(self, option: Option) -> Array:
        if self.strips is None:
            return evaluate.prices(option, self.method, self.effort)
        shape = shape_of(option)
        prices = evaluate.prices(self.strips.arrange(option, shape), self.method, self.effort)
        return self.strips.restore(prices, shape)

    def _vols(self, option: Option) -> tuple[Array, Array]:
        """The model's implied vols, and where a floor on the time value took the price's place."""
        eps = float(jnp.finfo(option.dtype).eps)
        faintest = max(1e-10 if isinstance(option.contract, European) else 1e-7, 20 * eps)

        def floor(one: Option) -> Array:
            size = jnp.maximum(one.market.spot, one.strike)
            return zero_variance.value(one) + faintest * size

        prices = self._prices(option)
        least = jnp.broadcast_to(
            batching.for_each(floor, option._replace(model=Model())), prices.shape
        )
        faint = prices < least
        prices = jnp.where(faint, least, prices)
        vols = implied_vol(prices, option.contract, option.market, accuracy=self.effort.accuracy)
        return vols, faint
