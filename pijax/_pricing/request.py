"""Checking a call before anything is compiled."""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.contract import Contract
from pijax._core.dating import has_dates, in_years, without_dates
from pijax._core.indexes import INDEXES, common_index
from pijax._core.inputs import POSITIVE, PRICE, choice, is_concrete, warn_if_rounding
from pijax._core.market import Market
from pijax._core.method import PRESETS, Effort
from pijax._core.model import Model
from pijax._core.option import Option
from pijax._core.portfolio import Portfolio
from pijax._core.protocols import has
from pijax._core.record import Record, numbers, shape_of
from pijax._core.review import named_numbers
from pijax._core.shifted import IsShifted


def prepare(contract: Any, market: Any, model: Any, **others: Array) -> tuple[Option, list[Array]]:
    """The option and any other per-option numbers, checked, in years and in one float type."""
    if isinstance(contract, Portfolio):
        raise ValueError(
            "a Portfolio has only totals, which price, greeks, estimate and sensitivities give; "
            "here pass one contract, which may be a batch"
        )
    require("contract", contract, Contract, "American(strike=100, maturity=1, kind='put')")
    require("market", market, Market, "Market(spot=100)")
    require("model", model, Model, "BlackScholes(vol=0.2)")
    option = Option(contract, market, model)
    check_shapes(option, others)
    for name, level in must_be_positive(option):
        if is_concrete(level):
            POSITIVE.check(name, np.asarray(level))

    # A kind is 1 or -1 in any precision, and a plain number takes that of the arrays beside it.
    parts = contract._with(kind=None), market, model
    if has_dates(option):
        parts, option = without_dates(parts), in_years(option, market.date)
    sized = numbers((parts, others))
    types = [jax.typeof(number) for number in sized]
    if not (chosen := [found.dtype for found in types if not found.weak_type]):
        warn_if_rounding()
    dtype = jnp.promote_types(jnp.result_type(*chosen, float), jnp.float32)

    option, rest = jax.tree.map(lambda leaf: _cast(leaf, dtype), (option, list(others.values())))
    _check_dates(option)
    return option, rest


def must_be_positive(option: Option) -> Iterator[tuple[str, Array]]:
    """The spot and the strike with their names, unless the model lets a price go negative."""
    if option.model._allows_negative_prices:
        return
    for part in (option.contract, option.market):
        kind: Any = type(part)
        for name in _price_fields(kind):
            if (level := getattr(part, name)) is None:
                continue
            if has(option.model, IsShifted):
                with jax.numpy_rank_promotion("allow"):
                    name, level = f"{name} plus shift", level + option.model._price_shift()
            yield name, level


@functools.cache
def _price_fields(kind: type[Record]) -> list[str]:
    return [field.name for field in kind._fields() if field.metadata.get("domain") is PRICE]


def _cast(leaf: Any, dtype: Any) -> Any:
    if isinstance(leaf, jax.Array) and leaf.dtype == dtype and not leaf.weak_type:
        return leaf
    # NumPy casts a scalar in a tenth of JAX's time, which shows when one option is priced.
    is_plain = np.ndim(leaf) == 0 and is_concrete(leaf)
    return np.asarray(leaf, dtype) if is_plain else jnp.asarray(leaf, dtype)


def effort_for(accuracy: Any) -> Effort:
    return Effort(choice(*PRESETS)("accuracy", accuracy))


def require(name: str, value: Any, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be an object such as {example}, but is {value!r:.80}")


def check_shapes(parts: tuple[Any, ...], others: dict[str, Array] | None = None) -> tuple[int, ...]:
    """The shape of the batch. Series must agree in their indexes, and all arrays broadcast."""
    batch_index(parts, others)
    try:
        return shape_of((parts, others))
    except ValueError:
        shapes = {name: np.shape(array) for name, array in _named(parts, others)}
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None


def batch_index(parts: tuple[Any, ...], others: dict[str, Array] | None = None) -> Any:
    """The index of the Series among the inputs, if there are any."""
    return common_index(_named(parts, others)) if INDEXES else None


def _named(parts: tuple[Any, ...], others: dict[str, Array] | None) -> Iterator[tuple[str, Array]]:
    yield from (others or {}).items()
    for part in jax.tree.leaves(parts, is_leaf=lambda node: isinstance(node, Record)):
        if isinstance(part, Record):
            yield from named_numbers(part)


def _check_dates(option: Option) -> None:
    if not is_concrete(option.contract.maturity, option.market.time):
        return
    maturity, time = np.asarray(option.contract.maturity), np.asarray(option.market.time)
    if (expired := maturity < time).any():
        maturity, time = np.broadcast_arrays(maturity, time)
        raise ValueError(
            f"maturity must be at least the market's time ({time[expired][0]}), "
            f"but is {maturity[expired][0]}"
        )
    fault, reason = option.contract._fault_in(option.market)
    if is_concrete(fault) and np.any(fault):
        raise ValueError(reason)
