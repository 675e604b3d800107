"""Running a method on several assets, with its Greeks by autodiff.

The last derivative of each Greek comes from one reverse pass, whose cost does not grow with the
assets. Any before it are forward passes over that one, as many as there are assets.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.assets import Assets
from pijax._core.curve import shifted
from pijax._core.display import show
from pijax._core.method import Effort
from pijax._methods.several.method import JointMethod
from pijax._methods.several.sampler import JointSampler
from pijax._pricing import batching
from pijax._pricing.compiled import compiled
from pijax._pricing.derivatives import GREEKS
from pijax._pricing.errors import from_replicas
from pijax._pricing.results import Estimate
from pijax._pricing.several.request import is_valid

_BY_ASSET = ("spot", "vol", "dividend_yield")
_DIRECTIONS = 8  # of forward mode, at once


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class LowerBound(Estimate):
    """The price under a fitted exercise rule. But for noise, the truth is from there to `upper`.

    Attributes:
        error: the distance to the upper bound, plus the standard error of that distance.
        upper: the dual upper bound.
        standard_error: that of `value`.
    """

    upper: Array
    standard_error: Array

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={show(value)}" for name, value in vars(self).items())
        return f"LowerBound({shown})"


def axes_of(name: str) -> int:
    """How many axes for the asset a Greek has."""
    return sum(source in _BY_ASSET for source in _inputs(name))


@compiled
def values(assets: Assets, method: JointMethod, effort: Effort, names: tuple[str, ...]) -> Any:
    def run(one: Assets) -> dict[str, Array]:
        found = _replicas(_solved(one, method, effort), one, method, effort, names)
        return {name: jnp.mean(value, axis=-1) for name, value in found.items()}

    return batching.for_each(run, assets, method._load(assets, effort))


@compiled
def with_error(assets: Assets, method: JointMethod, effort: Effort, name: str) -> Estimate:
    def run(one: Assets) -> Estimate:
        solution = _solved(one, method, effort)
        found = _replicas(solution, one, method, effort, [name])[name]
        if method._replicas(effort) == 1:
            finer = _replicas(solution, one, method, effort._replace(refined=True), [name])[name]
            size = jnp.max(one.spots) ** (1 - GREEKS[name].spot)
            rounding = 64 * jnp.finfo(found.dtype).eps * (jnp.abs(found) + size)
            # Three times the distance leaves room for the finer run's own error.
            error = 3 * jnp.abs(found - finer) + rounding
            return Estimate(value=found[..., 0], error=error[..., 0])
        lower = from_replicas(found)
        if name != "price":
            return lower
        bound = functools.partial(method._upper_bound, solution, jax.lax.stop_gradient(one), effort)
        if (bounds := jax.lax.map(bound, jnp.arange(len(found), dtype=jnp.int32))) is None:
            return lower
        upper = from_replicas(bounds)
        error = jnp.maximum(upper.value - lower.value, 0) + jnp.hypot(lower.error, upper.error)
        return LowerBound(
            value=lower.value, error=error, upper=upper.value, standard_error=lower.error
        )

    return batching.for_each(run, assets, method._load(assets, effort))


@compiled
def paths(assets: Assets, method: JointSampler, effort: Effort) -> Array:
    def walk(one: Assets) -> Array:
        return method._prices_on_schedule(one, effort) * validity(one)

    return batching.for_each(walk, assets, method._load(assets, effort))


def validity(assets: Assets) -> Array:
    """1 for valid input, else NaN. It depends on every input, so that every Greek is NaN too."""
    inputs = jnp.sum(jnp.concatenate([jnp.ravel(leaf) for leaf in jax.tree.leaves(assets)]))
    return 1 + jnp.where(is_valid(assets), 0, jnp.nan).astype(inputs.dtype) * inputs


def _solved(assets: Assets, method: JointMethod, effort: Effort) -> Any:
    return method._solve(jax.lax.stop_gradient(assets), effort)


def _replicas(
    solution: Any, assets: Assets, method: JointMethod, effort: Effort, names: Sequence[str]
) -> dict[str, Array]:
    """The named Greeks of one option, each with a last axis of replicas."""
    if (kind := getattr(assets.contract, "kind", None)) is not None:
        assets = assets._replace(contract=assets.contract._with(kind=jax.lax.stop_gradient(kind)))

    def replica(index: Array) -> dict[str, Array]:
        return _derivatives(
            lambda moved: method._read(solution, moved, effort, index), assets, names
        )

    if (count := method._replicas(effort)) == 1:
        found = jax.tree.map(lambda value: value[None], replica(jnp.zeros((), jnp.int32)))
    else:
        replica = jax.checkpoint(replica, prevent_cse=False)
        found = jax.lax.map(replica, jnp.arange(count, dtype=jnp.int32))
    valid = validity(assets)
    return {name: jnp.moveaxis(value, 0, -1) * valid for name, value in found.items()}


def _derivatives(
    price: Callable[[Assets], Array], assets: Assets, names: Sequence[str]
) -> dict[str, Array]:
    wanted = {name: _inputs(name) for name in names}
    last = sorted({inputs[-1] for inputs in wanted.values() if inputs})

    def none(source: str) -> Array:
        return jnp.zeros((assets.size,) if source in _BY_ASSET else (), assets.first.dtype)

    def first_order(assets: Assets) -> dict[tuple[str, ...], Array]:
        if not last:
            return {(): price(assets)}

        def moved(amounts: list[Array]) -> Array:
            pairs = zip(last, amounts, strict=True)
            return price(functools.reduce(lambda now, pair: _shift(now, *pair), pairs, assets))

        value, slopes = jax.value_and_grad(moved)([none(source) for source in last])
        return {(): value} | {(source,): slope for source, slope in zip(last, slopes, strict=True)}

    def and_in(source: str, known: Callable[[Assets], dict]) -> Callable[[Assets], dict]:
        def more(assets: Assets) -> dict[tuple[str, ...], Array]:
            def along(direction: Array) -> tuple[dict, dict]:
                return jax.jvp(
                    lambda by: known(_shift(assets, source, by)), (none(source),), (direction,)
                )

            lower, slopes = _each_direction(along, assets.size, assets.first.dtype)
            return {(source, *inputs): slope for inputs, slope in slopes.items()} | lower

        return more

    # Volga alone has a vol among its earlier inputs; all the others have only the spot.
    in_spot: Callable[[Assets], dict] = first_order
    for _ in range(max(inputs[:-1].count("spot") for inputs in wanted.values())):
        in_spot = and_in("spot", in_spot)
    found = in_spot(assets)
    if "volga" in wanted:
        found = and_in("vol", first_order)(assets) | found
    return {name: found[inputs] for name, inputs in wanted.items()}


def _each_direction(along: Callable[[Array], Any], count: int, dtype: Any) -> tuple[Any, Any]:
    """The values, and their slopes along each axis in turn, a few at a time to bound the memory."""
    together = jax.vmap(along, out_axes=(None, 0))
    groups = -(-count // _DIRECTIONS)
    if groups == 1:
        return together(jnp.eye(count, dtype=dtype))
    directions = jnp.eye(groups * -(-count // groups), count, dtype=dtype)
    lower, slopes = jax.lax.map(together, directions.reshape(groups, -1, count))
    slopes = jax.tree.map(lambda slope: slope.reshape(-1, *slope.shape[2:])[:count], slopes)
    return jax.tree.map(lambda value: value[0], lower), slopes


def _inputs(name: str) -> tuple[str, ...]:
    return ("spot",) * GREEKS[name].spot + GREEKS[name].others


def _shift(assets: Assets, source: str, by: Array) -> Assets:
    amounts = jnp.unstack(by) if source in _BY_ASSET else [by] * assets.size
    if source == "vol":
        pairs = zip(assets.model._marginals(), amounts, strict=True)
        models = tuple(model._with_vol_shifted(amount) for model, amount in pairs)
        return assets._replace(model=assets.model._with_marginals(models))
    markets = (
        market._with(**{source: shifted(getattr(market, source), amount)})
        for market, amount in zip(assets.markets, amounts, strict=True)
    )
    return assets._replace(markets=tuple(markets))
