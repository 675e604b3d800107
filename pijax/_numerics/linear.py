"""Linear algebra on the small matrices that one option needs.

On a CPU, a batched LAPACK call takes a thread of XLA's pool and waits for work that it queues on
the same pool. Two such calls in one program can take every thread, and then wait for ever. So no
traced code calls `jnp.linalg` but through this file, which hands LAPACK one matrix at a time, also
under a caller's `vmap`. The derivatives are written out, so that autodiff never reaches LAPACK.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

matmul = functools.partial(jnp.matmul, precision=jax.lax.Precision.HIGHEST)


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
        return solve(matrix, right)
    for k in range(size):
        factors = jnp.where(np.arange(size) == k, matrix[:, 0] - 1, matrix[:, 0]) / matrix[k, 0]
        right = right - factors * right[k]
        matrix = matrix[:, 1:] - factors[:, None] * matrix[k : k + 1, 1:]
    return right


def solve(matrix: Array, right: Array) -> Array:
    """The solution of one system, whose right side is a vector or a matrix."""
    return matmul(inverse(matrix), right)


@jax.custom_jvp
def inverse(matrix: Array) -> Array:
    return _one_at_a_time(jnp.linalg.inv, matrix)


@inverse.defjvp
def _inverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    found = inverse(*primals)
    return found, -matmul(matmul(found, tangents[0]), found)


@jax.custom_jvp
def cholesky(matrix: Array) -> Array:
    """The lower factor of a positive definite matrix."""
    return _one_at_a_time(jnp.linalg.cholesky, matrix)


@cholesky.defjvp
def _cholesky_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    factor = cholesky(*primals)
    undone = inverse(factor)
    change = matmul(matmul(undone, (tangents[0] + tangents[0].T) / 2), undone.T)
    lower_half = np.tril(np.ones(change.shape)) - np.eye(len(change)) / 2
    return factor, matmul(factor, change * lower_half.astype(change.dtype))


def eigh(matrix: Array) -> tuple[Array, Array]:
    """The rising eigenvalues and the eigenvectors of a symmetric matrix, as constants."""
    return _one_at_a_time(lambda a: tuple(jnp.linalg.eigh(a)), jax.lax.stop_gradient(matrix))


def _one_at_a_time(function: Callable[..., Any], *arrays: Array) -> Any:
    in_turn = jax.custom_batching.sequential_vmap(lambda *given: function(*given))
    return jax.lax.platform_dependent(*arrays, cpu=in_turn, default=function)
