"""Linear algebra on the small matrices that one option needs."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array


def apply(matrix: np.ndarray | Array, vector: Array) -> Array:
    """Contracts the last axis of `matrix` with `vector`, at full precision on a GPU too."""
    matrix = jnp.asarray(matrix, vector.dtype)
    # With the vector on the left, a batch of them stays the leading axis and needs no transposing.
    return jnp.tensordot(vector, matrix, ([0], [-1]), precision=jax.lax.Precision.HIGHEST)


def solve_small(matrix: Array, right: Array) -> Array:
    """Solves a system that needs no pivoting.

    Up to eight unknowns, unrolled Gauss-Jordan elimination beats a LAPACK call for each system.
    """
    size = len(right)
    if size > 8:
        return jnp.linalg.solve(matrix, right)
    for k in range(size):
        factors = jnp.where(np.arange(size) == k, matrix[:, 0] - 1, matrix[:, 0]) / matrix[k, 0]
        right = right - factors * right[k]
        matrix = matrix[:, 1:] - factors[:, None] * matrix[k : k + 1, 1:]
    return right
