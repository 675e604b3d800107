"""Linear algebra on the small matrices that one option needs."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def apply(matrix: np.ndarray | Array, vector: Array) -> Array:
    """Contracts the last axis of `matrix` with `vector`, at full precision on a GPU too."""
    matrix = jnp.asarray(matrix, vector.dtype)
    return jnp.tensordot(matrix, vector, 1, precision=jax.lax.Precision.HIGHEST)


def solve_small(matrix: Array, right: Array) -> Array:
    """Solves a system that needs no pivoting.

    Up to eight unknowns, unrolled Gauss-Jordan elimination beats a LAPACK call for each system.
    """
    size = len(right)
    if size > 8:
        return jnp.linalg.solve(matrix, right)
    system = jnp.concatenate([matrix, right[:, None]], axis=1)
    for k in range(size):
        pivot_row = system[k : k + 1, 1:] / system[k, 0]
        others = system[:, 1:] - system[:, :1] * pivot_row
        system = jnp.where((np.arange(size) == k)[:, None], pivot_row, others)
    return system[:, 0]
