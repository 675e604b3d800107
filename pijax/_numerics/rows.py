"""Running a function of one row with the whole batch as its last axis.

`vmap` keeps a batch first, but a scan along the nodes needs it last, so every sweep would be
wrapped in transposes that XLA does not vectorise. A `vmap` that names its axis `ROWS` lets such a
function gather the rows once and work on them in the layout that suits it. Unlike a custom batching
rule, this keeps both modes of autodiff.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

ROWS = "pijax rows"


def with_rows_last(function: Callable[..., Array], *arguments: Any) -> Array:
    """`function(*arguments)`, for a function that broadcasts over a last axis of all its arrays."""
    try:
        row = jax.lax.axis_index(ROWS)
    except NameError:  # there is no batch
        return function(*arguments)
    gathered = jax.tree.map(lambda a: jax.lax.all_gather(a, ROWS, axis=jnp.ndim(a)), arguments)
    with jax.numpy_rank_promotion("allow"):
        results = function(*gathered)
    return jnp.moveaxis(results, -1, 0).at[row].get(mode="promise_in_bounds")
