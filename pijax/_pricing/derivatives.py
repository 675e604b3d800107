"""Greeks as forward-mode derivatives of a batch of prices.

Each price depends only on its own inputs, so moving all the spots at once gives every delta, and
the same goes for the other inputs. A solve that options share has its derivatives shared too.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._methods.option import Option


class Greek(NamedTuple):
    """A derivative: so many times in the spot, and once in each of some other inputs."""

    spot: int
    others: tuple[str, ...] = ()


GREEKS = {
    "price": Greek(0),
    "delta": Greek(1),
    "gamma": Greek(2),
    "vega": Greek(0, ("vol",)),
    "theta": Greek(0, ("time",)),
    "rho": Greek(0, ("rate",)),
    "vanna": Greek(1, ("vol",)),
    "volga": Greek(0, ("vol", "vol")),
    "charm": Greek(1, ("time",)),
    "speed": Greek(3),
    "dividend_rho": Greek(0, ("dividend_yield",)),
}


def differentiate(
    price: Callable[[Option], Array], option: Option, names: Sequence[str]
) -> dict[str, Array]:
    """The named Greeks, from one evaluation of `price`. XLA drops the unused mixed derivatives."""
    wanted = [GREEKS[name] for name in names]
    depth = max((len(greek.others) for greek in wanted), default=0)
    # One nested derivative for each order in the other inputs, along all that it is wanted in.
    inputs = [sorted({g.others[k] for g in wanted if len(g.others) > k}) for k in range(depth)]

    def found(option: Option) -> dict[Greek, Array]:
        return {Greek(0): price(option)}

    function = found
    for _ in range(max((greek.spot for greek in wanted), default=0)):
        function = _and_in_spot(function)
    for along in inputs:
        function = _and_in_others(function, along)
    results = function(option)
    return {name: results[GREEKS[name]] for name in names}


Derivatives = Callable[[Option], dict[Greek, Array]]


def _and_in_spot(function: Derivatives) -> Derivatives:
    def extended(option: Option) -> dict[Greek, Array]:
        zero = jnp.zeros((), option.dtype)
        values, slopes = jax.jvp(lambda by: function(_shift(option, "spot", by)), (zero,), (zero + 1,))
        return {greek._replace(spot=greek.spot + 1): v for greek, v in slopes.items()} | values

    return extended


def _and_in_others(function: Derivatives, inputs: Sequence[str]) -> Derivatives:
    def extended(option: Option) -> dict[Greek, Array]:
        def shifted(amounts: Array) -> dict[Greek, Array]:
            moved = option
            for name, by in zip(inputs, amounts, strict=True):
                moved = _shift(moved, name, by)
            return function(moved)

        def along(direction: Array) -> Any:
            return jax.jvp(shifted, (jnp.zeros_like(direction),), (direction,))

        directions = jnp.eye(len(inputs), dtype=option.dtype)
        values, slopes = jax.vmap(along, out_axes=(None, 0))(directions)
        return {
            greek._replace(others=(*greek.others, name)): slope[index]
            for greek, slope in slopes.items()
            for index, name in enumerate(inputs)
        } | values

    return extended


def _shift(option: Option, name: str, by: Array) -> Option:
    if name == "vol":
        return option._replace(model=option.model._with_vol_shifted(by))
    return option.with_market(**{name: getattr(option.market, name) + by})
