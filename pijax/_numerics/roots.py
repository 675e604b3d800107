"""Differentiating the solution of an equation without differentiating the search for it."""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array


def implicit(
    search: Callable[[Any], Array],
    residual: Callable[[Array, Any], Array],
    newton_step: Callable[[Array, Any, Array], Array],
    parameters: Any,
) -> Array:
    """`search(parameters)`, with the derivatives of the root of `residual(root, parameters)`.

    `newton_step(root, parameters, r)` applies the inverse of the residual's Jacobian to r. The rule
    is a custom JVP that calls itself, so reverse mode and every higher order follow.
    """

    @jax.custom_jvp
    def root(parameters: Any) -> Array:
        return search(parameters)

    @root.defjvp
    def _(primals: tuple[Any], tangents: tuple[Any]) -> tuple[Array, Array]:
        found = root(*primals)
        _, change = jax.jvp(lambda p: residual(found, p), primals, tangents)
        return found, -newton_step(found, primals[0], change)

    return root(parameters)
