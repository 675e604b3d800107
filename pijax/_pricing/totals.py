"""A portfolio's totals: its own axes go before those of the market and model, and are summed."""

import contextlib
import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.contract import Contract
from pijax._core.portfolio import Portfolio, Position
from pijax._core.record import map_numbers, shape_of
from pijax._pricing.request import check_shapes
from pijax._pricing.results import Estimate

Result = TypeVar("Result")


def total(
    function: Callable[..., Result], portfolio: Portfolio, market: Any, model: Any, *others: Any
) -> Result:
    """The sum of quantity times `function(contract, market, model, *others)`."""
    parts = []
    for quantity, contract, own_axes in beside(portfolio, market, model):
        with naming(contract):
            parts.append(weighted(function(contract, market, model, *others), quantity, own_axes))
    return functools.reduce(functools.partial(jax.tree.map, operator.add), parts)


def beside(portfolio: Portfolio, market: Any, model: Any) -> Iterator[tuple[*Position, int]]:
    """Each batch with room for the axes of the market and model, and how many axes are its own."""
    rank = len(check_shapes((market, model)))

    def with_room(number: Array) -> Array:
        return number.reshape(number.shape + (1,) * rank) if np.ndim(number) else number

    for quantity, contract in portfolio._batches():
        yield quantity, map_numbers(with_room, contract), len(shape_of(contract))


@contextlib.contextmanager
def naming(contract: Contract) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        error.add_note(f"This is among the portfolio's {type(contract).__name__} positions.")
        raise


@functools.partial(jax.jit, static_argnames="own_axes")
def weighted(result: Any, quantity: Array, own_axes: int) -> Any:
    """The sum over the first axes, which broadcast with those of `quantity`."""

    def summed(values: Array, weights: Array) -> Array:
        values = jnp.expand_dims(values, range(weights.ndim - own_axes))
        axes = max(weights.ndim, own_axes)
        weights = weights.reshape(
            (1,) * (axes - weights.ndim) + weights.shape + (1,) * (values.ndim - axes)
        )
        return jnp.sum(weights.astype(values.dtype) * values, axis=range(axes))

    if isinstance(result, Estimate):
        # Positions have the same lattices and random numbers, so their errors need not cancel.
        error = summed(result.error, jnp.abs(quantity))
        return Estimate(value=summed(result.value, quantity), error=error)
    return jax.tree.map(lambda values: summed(values, quantity), result)
