"""Checking a call on several assets, and choosing its method."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.assets import Assets, HasCorrelation, IsOnAssets
from pijax._core.inputs import POSITIVE, is_concrete
from pijax._core.market import Market
from pijax._core.method import Method
from pijax._core.model import Model
from pijax._core.protocols import ask, has
from pijax._core.record import number
from pijax._methods.grid import Grid
from pijax._methods.quadrature import Quadrature
from pijax._methods.sampled.path_integral import PathIntegral
from pijax._methods.sampled.random_walk import RandomWalk
from pijax._methods.several.lattice import JointGrid
from pijax._methods.several.method import JointMethod
from pijax._methods.several.quadrature import JointQuadrature
from pijax._methods.several.sampler import JointPathIntegral, JointRandomWalk
from pijax._pricing import request

# The form that each method takes on several assets. The default is the first that prices them.
_FORMS: dict[type[Method], type[JointMethod]] = {
    Quadrature: JointQuadrature,
    Grid: JointGrid,
    PathIntegral: JointPathIntegral,
    RandomWalk: JointRandomWalk,
}


class _WithMarkets(Model):
    """Carries the other markets through the checks, dates and casts that one asset gets."""

    model: Any = number()
    markets: Any = number()


def prepare(contract: Any, markets: Any, model: Any) -> Assets:
    """The assets, checked, in years and in one float type."""
    if not has(model, HasCorrelation):
        raise TypeError(
            "several markets need a model such as Correlated([BlackScholes(0.2), "
            f"BlackScholes(0.3)], correlation=0.5), but it is {model!r:.80}"
        )
    count = len(model._marginals())
    if not isinstance(markets, tuple | list) or len(markets) != count:
        given = (
            f"has {len(markets)}" if isinstance(markets, tuple | list) else f"is {markets!r:.80}"
        )
        raise ValueError(
            f"market must be a tuple with a Market for each of the {count} models, but {given}"
        )
    for index, market in enumerate(markets):
        request.require(f"market[{index}]", market, Market, "Market(spot=100)")
        if is_concrete(market.spot):
            POSITIVE.check(f"market[{index}].spot", np.asarray(market.spot))
    _check_same(markets, "date")
    rest: Any = _WithMarkets._unchecked(model=model, markets=tuple(markets[1:]))
    (contract, first, rest), _ = request.prepare(contract, markets[0], rest)
    ask(contract, IsOnAssets)._check_assets(count)
    assets = Assets(contract, (first, *rest.markets), rest.model)
    _check_same(assets.markets, "rate")
    _check_same(assets.markets, "time")
    return assets


def is_valid(assets: Assets) -> Array:
    """The checks of `prepare` and of the constructors, for values that were traced."""
    valid = (assets.first.life >= 0) & assets.contract._is_valid()
    # The models' own checks come with the assets', in one piece of code for all.
    models = assets.model._with_marginals(tuple(Model() for _ in assets.markets))
    valid &= models._is_valid() & jnp.all(assets.spots > 0)
    valid &= jnp.all(assets.each(lambda one: one.market._is_valid() & one.model._is_valid()))
    commons = (jax.tree.leaves((market.rate, market.time)) for market in assets.markets)
    for leaves in zip(*commons, strict=True):
        valid &= jnp.all(jnp.stack(leaves) == leaves[0][None])
    return valid


def choose(method: Any, assets: Assets) -> JointMethod:
    """The given method or else the default, if it can price the assets."""
    if method is not None:
        request.require("method", method, Method, "PathIntegral()")
        forms = (form(method) for kind, form in _FORMS.items() if isinstance(method, kind))
        if (given := next(forms, None)) and not any(given._needs(assets)):
            return given
    able = _able_methods(assets)
    if method is None and (default := next(able, None)):
        return default
    models = ", ".join(dict.fromkeys(type(own).__name__ for own in assets.model._marginals()))
    pair = f"{type(assets.contract).__name__} on {assets.size} assets under {models}"
    if not (names := ", ".join(type(other.given).__name__ for other in able)):
        raise ValueError(
            f"no method prices {pair}. {_why_not(JointPathIntegral(PathIntegral()), assets)}"
        )
    name = type(method).__name__
    reason = _why_not(given, assets) if given else f"{name} needs one asset."
    raise ValueError(f"{name} cannot price {pair}; use one of {names}. {reason}")


def _able_methods(assets: Assets) -> Iterator[JointMethod]:
    methods = (form(kind()) for kind, form in _FORMS.items())
    return (method for method in methods if not any(method._needs(assets)))


def _why_not(method: JointMethod, assets: Assets) -> str:
    needs = dict.fromkeys(method._needs(assets))
    return f"{type(method.given).__name__} needs {'; and '.join(needs)}."


def _check_same(markets: Any, name: str) -> None:
    first, form = jax.tree.flatten(getattr(markets[0], name))
    for index, market in enumerate(markets[1:], 1):
        leaves, theirs = jax.tree.flatten(getattr(market, name))
        if len({form, theirs}) > 1 or not all(map(_may_be_same, first, leaves)):
            raise ValueError(
                f"the markets must have one {name}, but market[0] has "
                f"{_shown(markets[0], name)} and market[{index}] has {_shown(market, name)}"
            )


def _may_be_same(one: Any, other: Any) -> bool:
    if np.shape(one) != np.shape(other):
        return False
    return not is_concrete(one, other) or np.array_equal(one, other)


def _shown(market: Market, name: str) -> str:
    return f"{getattr(market, name)!s:.80}"
