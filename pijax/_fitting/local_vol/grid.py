"""The nodes in price / forward on which the fit solves its equations."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from pijax._fitting.host_market import Floats

_OTHERS = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])


class Reading(NamedTuple):
    """Time values at some strikes, from those at the nodes: `matrix @ u + offset`."""

    matrix: sparse.csr_array
    offset: Floats

    def __call__(self, time_values: Floats) -> Floats:
        return self.matrix @ time_values + self.offset


class ImplicitStep:
    """The matrix mass + stiffness of one implicit Euler step. It is symmetric and positive."""

    def __init__(self, grid: "Grid", variance: Floats) -> None:
        """`variance` is what the log price gains over the step, at each node."""
        self.mass = grid.inertia / variance
        self._factors = lapack.dpttrf(self.mass + grid.diagonal, grid.off_diagonal)[:2]

    def solve(self, rows: Floats) -> Floats:
        """Overwrites `rows`, each of which is a right side."""
        return lapack.dpttrs(*self._factors, rows.T, overwrite_b=True)[0].T


class Grid:
    """Zero, and then k = exp(narrowest sinh(j spacing)) from exp(-widest) to exp(widest)."""

    def __init__(self, narrowest: float, widest: float, spacing: float) -> None:
        count = int(np.ceil(np.arcsinh(widest / narrowest) / spacing))
        self.k = np.r_[0, np.exp(narrowest * np.sinh(spacing * np.arange(-count, count + 1)))]
        self.log_k = np.log(np.maximum(self.k, self.k[1]))
        self.at_the_money = count + 1
        inverse_gaps = 1 / np.diff(self.k)
        self.diagonal = np.r_[inverse_gaps, 0] + np.r_[0, inverse_gaps]
        self.off_diagonal = -inverse_gaps
        # So much inertia holds the values at the two ends still, and keeps the matrix symmetric.
        self.inertia = np.r_[1e60, (self.k[2:] - self.k[:-2]) / self.k[1:-1] ** 2, 1e60]

    def reading(self, k: Floats, is_put: np.ndarray | bool = False) -> Reading:
        """A cubic through the prices of the option that is out of the money, which have no kink.

        Where a dividend was larger than the price, less of it was paid. That raises the true
        forward by the time value at zero, which is taken off a put.
        """
        near, weights = cubic_weights(self.k, k)
        intrinsic = np.maximum(np.where(k < 1, 1, -1)[:, None] * (self.k[near] - 1), 0)
        zeros = np.zeros(len(k), int)
        entries = np.c_[weights, zeros - is_put].ravel(), np.c_[near, zeros].ravel()
        matrix = sparse.csr_array((*entries, 5 * np.arange(len(k) + 1)), (len(k), len(self.k)))
        return Reading(matrix, np.sum(weights * intrinsic, axis=1))


def cubic_weights(knots: Floats, points: Floats) -> tuple[np.ndarray, Floats]:
    """The four knots round each point, and their weights in Lagrange's formula."""
    near = np.clip(np.searchsorted(knots, points) - 2, 0, len(knots) - 4)[:, None] + np.arange(4)
    others = knots[near[:, _OTHERS]]
    factors = (points[:, None, None] - others) / (knots[near][:, :, None] - others)
    return near, factors.prod(axis=2)
