"""A mean over paths, whose derivatives are means too.

The first derivative is one gradient, summed a block of paths at a time. So memory does not grow
with the paths in either mode of autodiff, and all first-order Greeks cost as much as one.

A payoff with kinks but no jumps takes that gradient along the path. The gradient itself then jumps,
so its own derivatives come from steered paths. A payoff with jumps is steered from the start.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from pijax._methods.several.walk import change_in


class Estimator(NamedTuple):
    """None of the functions may close over a traced value: those are all in `inputs`.

    Attributes:
        value: each path's payoff, from the inputs and the draws.
        draws: the draws, from the shocks.
        steered: from the inputs and the shocks, the draws that hold each path still, and the log
            of their weight.
        has_jumps: whether the value can jump as the inputs move.
    """

    value: Callable[[Any, Any], Array]
    draws: Callable[[Array], Any]
    steered: Callable[[Any, Array], tuple[Any, Array]]
    has_jumps: bool


class Blocks(NamedTuple):
    """`shocks(key, index)` gives a block of paths, and the weight of each in the mean."""

    number: int
    shocks: Callable[[Array, Array], tuple[Array, Array]]

    def total(self, function: Callable[[Array, Array], Any], key: Array) -> Any:
        def add(sums: Any, index: Array) -> tuple[Any, None]:
            return jax.tree.map(jnp.add, sums, block(index)), None

        block = jax.jit(lambda index: function(*self.shocks(key, index)))
        indices = jnp.arange(self.number, dtype=jnp.int32)
        zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(block, indices[0]))
        return jax.lax.scan(jax.checkpoint(add, prevent_cse=False), zeros, indices)[0]


def mean(estimator: Estimator, blocks: Blocks, inputs: Any, key: Array) -> Array:
    leaves, form = jax.tree.flatten(inputs)

    @jax.custom_jvp
    def plain(leaves: list[Array], key: Array) -> Array:
        def block(shocks: Array, weights: Array) -> Array:
            values = estimator.value(jax.tree.unflatten(form, leaves), estimator.draws(shocks))
            return jnp.sum(weights * values)

        return blocks.total(block, key)

    def with_gradient(primals: tuple[Any, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
        (leaves, key), changes = primals, tangents[0]
        moving = [k for k, change in enumerate(changes) if _moves(change)]
        gradient = _gradient(estimator, form, moving)
        value, slopes = blocks.total(functools.partial(gradient, leaves), key)
        value = _known(value, slopes, [leaves[k] for k in moving])
        return value, _dot(slopes, [changes[k] for k in moving], value)

    plain.defjvp(with_gradient, symbolic_zeros=True)
    return plain(leaves, key)


def _gradient(estimator: Estimator, form: Any, moving: list[int]) -> Callable[..., Any]:
    """A block's value, and its gradient in the leaves that move."""

    def slopes_of(function: Callable[[Any], Array], leaves: list[Array]) -> Any:
        def of_moving(values: list[Array]) -> Array:
            changed = dict(zip(moving, values, strict=True))
            return function(form.unflatten([changed.get(k, old) for k, old in enumerate(leaves)]))

        return jax.value_and_grad(of_moving)([leaves[k] for k in moving])

    def along(leaves: list[Array], draws: Any, weights: Array) -> Any:
        return slopes_of(lambda inputs: jnp.sum(weights * estimator.value(inputs, draws)), leaves)

    def by_likelihood(leaves: list[Array], shocks: Array, weights: Array) -> Any:
        # The scores have mean zero, so measuring from a typical payoff only lowers their noise.
        middle = estimator.draws(jnp.zeros_like(shocks[..., :1]))
        typical = jax.lax.stop_gradient(estimator.value(form.unflatten(leaves), middle))

        def total(inputs: Any) -> Array:
            draws, log_weight = estimator.steered(inputs, shocks)
            values = estimator.value(inputs, draws)
            excess = jnp.exp(change_in(log_weight)) - 1
            return jnp.sum(weights * (values + excess * (values - typical)))

        return slopes_of(total, leaves)

    @jax.custom_jvp
    def pathwise(leaves: list[Array], shocks: Array, weights: Array) -> Any:
        return along(leaves, estimator.draws(shocks), weights)

    def steered(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> Any:
        (leaves, shocks, weights), changes = primals, tangents[0]
        moved = [k for k, change in enumerate(changes) if _moves(change)]

        def held(values: list[Array]) -> Any:
            changed = dict(zip(moved, values, strict=True))
            now = [changed.get(k, old) for k, old in enumerate(leaves)]
            draws, log_weight = estimator.steered(form.unflatten(now), shocks)
            return along(now, draws, weights * jnp.exp(change_in(log_weight)))

        return jax.jvp(held, ([leaves[k] for k in moved],), ([changes[k] for k in moved],))

    pathwise.defjvp(steered, symbolic_zeros=True)
    return by_likelihood if estimator.has_jumps else pathwise


@jax.custom_jvp
def _known(value: Array, slopes: list[Array], inputs: list[Array]) -> Array:
    """`value`, as a function of `inputs` with these slopes."""
    return value


@_known.defjvp
def _known_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    return _known(*primals), _dot(primals[1], tangents[2], primals[0])


def _dot(slopes: list[Array], changes: list[Array], like: Array) -> Array:
    terms = (jnp.sum(slope * change) for slope, change in zip(slopes, changes, strict=True))
    return sum(terms, jnp.zeros_like(like))


def _moves(change: Any) -> bool:
    return not isinstance(change, SymbolicZero) and np.issubdtype(change.dtype, np.floating)
