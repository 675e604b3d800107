"""A mean over paths, whose derivatives are means too.

The first derivative is one gradient, summed a block of paths at a time. So memory does not grow
with the paths in either mode of autodiff, and all first-order Greeks cost as much as one.

A payoff with kinks but no jumps takes that gradient along the path. The gradient itself then jumps,
so its own derivatives come from steered paths. A payoff with jumps is steered from the start.
"""

from collections.abc import Callable
from functools import partial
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
    """Call it inside a scan only under `jax.checkpoint`, or reverse mode drops the inner rule."""
    leaves, form = jax.tree.flatten(inputs)

    @jax.custom_jvp
    def plain(leaves: list[Array], key: Array) -> Array:
        def block(shocks: Array, weights: Array) -> Array:
            values = estimator.value(jax.tree.unflatten(form, leaves), estimator.draws(shocks))
            return jnp.sum(weights * values)

        return blocks.total(block, key)

    def with_gradient(primals: tuple[Any, Array], tangents: tuple[Any, Any]) -> tuple[Array, Array]:
        (leaves, key), changes = primals, tangents[0]
        moving = _moving(changes)
        gradient = _Gradient(estimator, blocks, form, moving)
        value, slopes = (gradient.by_likelihood if estimator.has_jumps else gradient.pathwise)(
            leaves, key
        )
        value = _known(value, slopes, [leaves[k] for k in moving])
        return value, _dot(slopes, [changes[k] for k in moving], value)

    plain.defjvp(with_gradient, symbolic_zeros=True)
    return plain(leaves, key)


class _Gradient(NamedTuple):
    """The mean, and its gradient in those leaves of the inputs that are `moving`."""

    estimator: Estimator
    blocks: Blocks
    form: Any
    moving: list[int]

    def by_likelihood(self, leaves: list[Array], key: Array) -> Any:
        estimator = self.estimator

        def total(shocks: Array, weights: Array, inputs: Any) -> Array:
            # The scores have mean zero, so measuring from a typical payoff only lowers their noise.
            middle = estimator.draws(jnp.zeros_like(shocks[..., :1]))
            typical = estimator.value(jax.lax.stop_gradient(inputs), middle)
            draws, log_weight = estimator.steered(inputs, shocks)
            values, excess = estimator.value(inputs, draws), jnp.exp(change_in(log_weight)) - 1
            return jnp.sum(weights * (values + excess * (values - typical)))

        return self.blocks.total(lambda *block: self._of(partial(total, *block), leaves), key)

    def pathwise(self, leaves: list[Array], key: Array) -> Any:
        estimator, blocks = self.estimator, self.blocks

        @jax.custom_jvp
        def free(leaves: list[Array], key: Array) -> Any:
            return blocks.total(
                lambda shocks, weights: self._along(leaves, estimator.draws(shocks), weights), key
            )

        def held(leaves: list[Array], shocks: Array, weights: Array) -> Any:
            draws, log_weight = estimator.steered(self.form.unflatten(leaves), shocks)
            return self._along(leaves, draws, weights * jnp.exp(change_in(log_weight)))

        def steered(primals: tuple[Any, Array], tangents: tuple[Any, Any]) -> Any:
            (leaves, key), moved = primals, _moving(tangents[0])
            return jax.jvp(
                lambda values: blocks.total(partial(held, _put(leaves, moved, values)), key),
                ([leaves[k] for k in moved],),
                ([tangents[0][k] for k in moved],),
            )

        free.defjvp(steered, symbolic_zeros=True)
        return free(leaves, key)

    def _along(self, leaves: list[Array], draws: Any, weights: Array) -> Any:
        value = self.estimator.value
        return self._of(lambda inputs: jnp.sum(weights * value(inputs, draws)), leaves)

    def _of(self, function: Callable[[Any], Array], leaves: list[Array]) -> Any:
        def of_moving(values: list[Array]) -> Array:
            return function(self.form.unflatten(_put(leaves, self.moving, values)))

        return jax.value_and_grad(of_moving)([leaves[k] for k in self.moving])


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


def _moving(changes: list[Any]) -> list[int]:
    return [
        k
        for k, change in enumerate(changes)
        if not isinstance(change, SymbolicZero) and np.issubdtype(change.dtype, np.floating)
    ]


def _put(leaves: list[Array], places: list[int], values: list[Array]) -> list[Array]:
    changed = dict(zip(places, values, strict=True))
    return [changed.get(k, leaf) for k, leaf in enumerate(leaves)]
