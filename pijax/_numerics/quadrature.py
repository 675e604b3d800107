"""Quadrature rules on the unit interval, as NumPy nodes and weights."""

import functools

import numpy as np


@functools.cache
def gauss_legendre(points: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


@functools.cache
def trapezoid(points: int) -> tuple[np.ndarray, np.ndarray]:
    """The trapezoidal rule after the tanh-sinh substitution (Takahasi and Mori, 1974).

    The substitution flattens the integrand at both ends, so the rule converges exponentially.
    """
    t, step = np.linspace(-3.2, 3.2, points, retstep=True)  # the weights beyond are under 1e-16
    angle = np.pi / 2 * np.sinh(t)
    return 1 / (1 + np.exp(-2 * angle)), step * np.pi / 4 * np.cosh(t) / np.cosh(angle) ** 2
