"""A contract on several assets, and what such a contract or a joint model can say."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.contract import Contract
from pijax._core.market import Market
from pijax._core.model import Model
from pijax._core.option import Option
from pijax._core.protocols import HasPathPayoff, named

Result = TypeVar("Result")


class BasketPayoff(NamedTuple):
    """A call or a put on the sum, the largest or the least of weight times price."""

    strike: Array
    kind: Array
    weights: Array
    on: Literal["sum", "max", "min"]
    is_bermudan: bool

    def values(self, prices: Array) -> Array:
        """Here and below, the assets are the first axis of `prices`."""
        return jnp.expand_dims(self.weights, range(1, prices.ndim)) * prices

    def level(self, prices: Array) -> Array:
        values = self.values(prices)
        if self.on == "sum":
            return jnp.sum(values, axis=0)
        return greatest(values) if self.on == "max" else -greatest(-values)

    def at(self, prices: Array) -> Array:
        return jnp.maximum(self.kind * (self.level(prices) - self.strike), 0)


class Autocall(NamedTuple):
    """A note that ends on the first of its dates on which every asset is at or above a level.

    Attributes:
        triggers: that level, for each asset.
        redemption: what the note then pays, as a function of the time.
        protections: if it never ends early, it pays 1 where every asset finishes at or above these.
        shortfall: what it pays otherwise: a function of the last prices, with no jumps.
    """

    triggers: Array
    redemption: Callable[[Array], Array]
    protections: Array
    shortfall: Callable[[Array], Array]


@named("a contract on several assets (Basket, Autocallable or PathPayoff)")
class IsOnAssets(HasPathPayoff, Protocol):
    """Its `_paid_on` takes a path with a last axis for the asset."""

    def _check_assets(self, count: int) -> None:
        """Raises if the contract is written on another number of assets."""


@named("a call or a put on a basket")
class HasBasket(Protocol):
    def _basket(self) -> BasketPayoff: ...

    def _on_one_asset(self) -> tuple[Contract, Array]:
        """The one-asset contract that a basket of one is a multiple of, and that multiple."""


@named("a note with a trigger")
class HasAutocall(Protocol):
    def _autocall(self, count: int) -> Autocall: ...


@named("a model of several assets, such as Correlated")
class HasCorrelation(Protocol):
    def _marginals(self) -> tuple[Model, ...]: ...

    def _with_marginals(self, models: tuple[Model, ...]) -> Model: ...

    def _correlation(self) -> Array:
        """That of the Brownian motions which drive the assets, as a matrix."""


class Assets(NamedTuple):
    """All that a method for several assets is asked about: the counterpart of `Option`."""

    contract: Contract
    markets: tuple[Market, ...]
    model: Any  # a `Model` that `HasCorrelation`

    @property
    def size(self) -> int:
        return len(self.markets)

    @property
    def options(self) -> list[Option]:
        """The contract on each asset alone. All take the rate and the time of the first."""
        common = {"rate": self.markets[0].rate, "time": self.markets[0].time}
        pairs = zip(self.markets, self.model._marginals(), strict=True)
        return [Option(self.contract, market._with(**common), model) for market, model in pairs]

    @property
    def first(self) -> Option:
        """For what the assets share: the calendar, the discounting and the float type."""
        return Option(self.contract, self.markets[0], self.model._marginals()[0])

    @property
    def spots(self) -> Array:
        return jnp.stack([market.spot for market in self.markets])

    def each(self, function: Callable[[Option], Result], axis: int = 0) -> Result:
        """`function` of every asset, stacked along `axis`.

        Assets of one form go through one `vmap`, so that fifty compile no more code than five.
        """
        parts = [(option.market, option.model) for option in self.options]
        groups = defaultdict(list)
        for index, part in enumerate(parts):
            leaves, form = jax.tree.flatten(part)
            groups[form, tuple(map(jnp.shape, leaves))].append(index)

        def together(indices: list[int]) -> Result:
            stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *(parts[i] for i in indices))
            return jax.vmap(lambda part: function(Option(self.contract, *part)))(stacked)

        def joined(*pieces: Array) -> Array:
            order = np.argsort(np.concatenate(list(groups.values())))
            whole = pieces[0] if len(pieces) == 1 else jnp.concatenate(pieces)[order]
            return jnp.moveaxis(whole, 0, axis)

        return jax.tree.map(joined, *map(together, groups.values()))


def greatest(values: Array) -> Array:
    """The maximum over the first axis. Unlike `jnp.max`, its derivative needs no equality test."""
    while len(values) > 1:
        half = (len(values) + 1) // 2
        values = jnp.maximum(values[:half], values[-half:])
    return values[0]
