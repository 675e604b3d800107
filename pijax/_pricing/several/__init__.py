"""`price`, `greeks` and `estimate` for several assets, and for their contracts on one."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.assets import HasAutocall, HasBasket, HasCorrelation
from pijax._core.contract import Contract
from pijax._core.inputs import choice
from pijax._core.market import Market
from pijax._core.method import Effort, Method
from pijax._core.model import Model
from pijax._core.portfolio import Portfolio
from pijax._core.protocols import HasLocalVariance, HasVol, has
from pijax._core.record import shape_of
from pijax._core.terms import count
from pijax._methods.sampled.path_integral import PathIntegral
from pijax._methods.several.sampler import JointSampler
from pijax._models.correlated import Correlated
from pijax._pricing.derivatives import GREEKS
from pijax._pricing.request import effort_for
from pijax._pricing.results import Estimate
from pijax._pricing.several import evaluate
from pijax._pricing.several.request import choose, prepare


def takes(contract: Any, market: Any, model: Any, method: Any) -> bool:
    """Whether a call is for this package.

    An autocallable on one diffusion is, since one-step survival gives it far better Greeks.
    """
    if is_joint(market, model):
        return True
    if not (isinstance(market, Market) and isinstance(model, Model)):
        return False
    is_diffusion = not model._allows_negative_prices and has(model, HasLocalVariance)
    is_smoothed = method is None or isinstance(method, PathIntegral)
    return has(contract, HasAutocall) and is_diffusion and is_smoothed


def takes_any(contract: Any, market: Any, model: Any, method: Any) -> bool:
    """Whether the contract, or any in a portfolio, needs this package in some way."""
    held = [one for _, one in contract.positions] if isinstance(contract, Portfolio) else [contract]
    return any(has(one, HasBasket) or takes(one, market, model, method) for one in held)


def is_joint(market: Any, model: Any) -> bool:
    return isinstance(market, tuple | list) or has(model, HasCorrelation)


def values(
    contract: Contract,
    market: Any,
    model: Model,
    which: Sequence[str],
    method: Method | None,
    accuracy: str,
) -> dict[str, Array]:
    assets = prepare(contract, *_as_joint(market, model))
    asked = {choice(*GREEKS)("which", name) for name in which}
    if not all(has(own, HasVol) for own in assets.model._marginals()):
        asked = {name for name in asked if "vol" not in GREEKS[name].others}
    names = tuple(name for name in GREEKS if name in asked or name == "price")
    found = evaluate.values(assets, choose(method, assets), effort_for(accuracy), names)
    if not is_joint(market, model):
        found = {name: _without_axes(value, name) for name, value in found.items()}
    return found


def estimate(
    contract: Contract, market: Any, model: Model, of: str, method: Method | None, accuracy: str
) -> Estimate:
    assets = prepare(contract, *_as_joint(market, model))
    if "vol" in GREEKS[choice(*GREEKS)("of", of)].others:
        for own in assets.model._marginals():
            if not has(own, HasVol):
                raise ValueError(f"{type(own).__name__} has no vol, and so no {of}")
    found = evaluate.with_error(assets, choose(method, assets), effort_for(accuracy), of)
    return found if is_joint(market, model) else jax.tree.map(lambda a: _without_axes(a, of), found)


def paths(
    contract: Contract,
    market: Any,
    model: Model,
    sampler: Method,
    effort: Effort,
    check_size: Callable[[int], None],
) -> Array:
    """The prices on the contract's schedule."""
    assets = prepare(contract, market, model)
    method, schedule = choose(sampler, assets), assets.first.calendar.schedule
    assert isinstance(method, JointSampler)
    assert schedule is not None
    check_size(math.prod(shape_of(assets)) * method._paths(effort) * count(schedule) * assets.size)
    return evaluate.paths(assets, method, effort)


def is_basket_of_one(contract: Any, market: Any, model: Any) -> bool:
    return has(contract, HasBasket) and not is_joint(market, model)


def as_vanilla(function: Any, contract: Any, *arguments: Any) -> Any:
    """`price`, `greeks` or `estimate` of a basket of one, as a multiple of a call or a put."""
    contract._check_assets(1)
    vanilla, multiple = contract._on_one_asset()
    found = function(vanilla, *arguments)
    return jax.tree.map(lambda value: multiple.astype(value.dtype) * value, found)


def _as_joint(market: Any, model: Any) -> tuple[Any, Any]:
    if is_joint(market, model):
        return market, model
    return (market,), Correlated._unchecked(models=(model,), correlation=jnp.asarray(1.0))


def _without_axes(value: Array, name: str) -> Array:
    return value.reshape(value.shape[: value.ndim - evaluate.axes_of(name)])
