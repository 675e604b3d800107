"""Choices that stay cheap under `vmap`, and safe under autodiff."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from pijax._numerics import device

Tree = TypeVar("Tree")


def cond_any(
    condition: Array, rare: Callable[[], Tree], usual: Tree, is_costly: bool = False
) -> Tree:
    """`rare()` where `condition` holds, and `usual` elsewhere.

    Under `vmap` a plain `cond` runs both branches. This one runs `rare` only if some row needs it,
    and then for every row, so `rare` must be safe to differentiate on all of them.

    An accelerator waits for the host at every `cond`, which in a loop over time costs more than a
    few kernels do. So there `rare` always runs, unless it `is_costly`.
    """

    def choose() -> Tree:
        return jax.tree.map(lambda a, b: jnp.where(condition, a, b), rare(), usual)

    if device.is_accelerator() and not is_costly:
        return choose()
    return jax.lax.cond(_in_any_row(condition), choose, lambda: usual)


def largest(values: Array) -> Array:
    """`jnp.max` finds its derivative by equality, which fails if XLA rounds a copy differently."""
    return values[jnp.argmax(values)]


@jax.custom_batching.custom_vmap
def _in_any_row(condition: Array) -> Array:
    return condition


@_in_any_row.def_vmap
def _merge_rows(rows: int, batched: Any, condition: Array) -> tuple[Array, bool]:
    return _in_any_row(jnp.any(condition)), False
