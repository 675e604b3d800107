"""The paper's path integral between two fixed ends (section 3.1).

Over n + 1 equal steps of variance v, with the drift removed and y_0 = 0, the action is

    sum (y_k - y_(k-1))^2 = y' M y - 2 y_n y_(n+1) + y_(n+1)^2,    M = tridiagonal(-1, 2, -1).

M has the sine modes O and the eigenvalues m. With b_i = y_(n+1) O_ni, completing the square makes
the amplitudes h_i independent normals of mean b_i / m_i and variance v / m_i, and what is left
does not depend on them:

    p = exp(-(y_(n+1)^2 - sum b_i^2 / m_i) / 2v) / sqrt(2 pi v det M).

The paper prints that sum with a plus sign, and the mean with b_i squared.
"""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option

SLICES = 100  # the paper's choice; the density does not depend on it


def eigenvalues(slices: int) -> np.ndarray:
    """m_i = 2 - 2 cos(i pi / (n + 1)), in a form that does not cancel."""
    return 4 * np.sin(np.arange(1, slices) * np.pi / (2 * slices)) ** 2


def modes(slices: int, rows: np.ndarray) -> np.ndarray:
    """The given rows of O, counted from 1."""
    return math.sqrt(2 / slices) * np.sin(np.outer(rows, np.arange(1, slices)) * np.pi / slices)


def density(change: Array, option: Option, slices: int) -> Array:
    """The transition density of a change in the log price: the constant kernel above."""
    return jnp.exp(log_density(change, option, slices))


def log_density(change: Array, option: Option, slices: int) -> Array:
    m, last_row = eigenvalues(slices), modes(slices, np.array([slices - 1]))[0]
    # Each b_i is proportional to the end point, so the sum is taken once, and in double precision.
    stiffness = float(1 - np.sum(last_row**2 / m))
    determinant = float(np.exp(np.sum(np.log(m))))
    end, step = change - option.drift(), option.variance() / slices
    return -stiffness * end**2 / (2 * step) - jnp.log(2 * math.pi * determinant * step) / 2


@functools.cache
def rotation(slices: int) -> np.ndarray:
    """The orthogonal matrix from the end point and the amplitudes to the path's increments.

    Both sides are standard normals. The columns come in order of their effect on the path.
    """
    m, o = eigenvalues(slices), modes(slices, np.arange(1, slices))
    end = math.sqrt(slices)
    path = np.zeros((slices + 1, slices))
    path[-1, 0] = end
    if slices > 1:
        path[1:-1, 0] = o @ (end * o[-1] / m)
        path[1:-1, 1:] = o / np.sqrt(m)
    return np.diff(path, axis=0)
