"""Heston's variance under a rough kernel (El Euch and Rosenbaum, 2019).

With alpha = hurst + 1/2, the cumulant over a time t is kappa theta I^1 h + v0 I^(1 - alpha) h. Here
I is the fractional integral, and h solves the fractional Riccati equation

    D^alpha h = z (z - 1) / 2 - (kappa - rho xi z) h + xi^2 h^2 / 2,    h(0) = 0.

Each step is implicit, and so a quadratic in h. That stays stable however far out z lies.
"""

from collections.abc import Sequence
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.inputs import Numbers
from pijax._models.heston import VARIANCE_REGION, with_root_shifted
from pijax._models.parametric import Inequality, Parametric
from pijax._numerics import fractional, normal
from pijax._numerics.elementary import reciprocal
from pijax._numerics.linear import matmul


class RoughHeston(Parametric):
    """`Heston` with a rough variance, whose skew stays steep at short maturities.

    Both terms of the variance's equation are under the kernel (t - s)^(hurst - 1/2) /
    Gamma(hurst + 1/2). The variance starts afresh at the market's `time`, with no memory of its
    past. Vega is the derivative in sqrt(`v0`).

    Args:
        v0, kappa, theta, xi, rho: as for `Heston`.
        hurst: the roughness, from 0 to 1/2, which is `Heston`. Fits to an index give about 0.1.

    >>> model = pj.RoughHeston(v0=0.025, kappa=0.535, theta=0.036, xi=0.343, rho=-0.56, hurst=0.2)
    >>> print(f"{pj.price(pj.European(86.3, '136D', 'call'), pj.Market(100, 0.04), model):.3f}")
    15.540
    """

    v0: Numbers
    kappa: Numbers
    theta: Numbers
    xi: Numbers
    rho: Numbers
    hurst: Numbers

    def region(self) -> Sequence[Inequality]:
        return [*VARIANCE_REGION, ("hurst", ">=", 0), ("hurst", "<=", 0.5)]

    def _variance(self, start: Array, end: Array) -> Array:
        """Roughly the mean of the integrated variance."""
        pull = self.kappa * normal.floored(end - start) ** (self.hurst + 0.5) / 2
        return (end - start) * (self.v0 + pull * self.theta) / (1 + pull)

    def _cumulant(self, z: Array, today: Array, end: Array) -> Array:
        alpha, time = self.hurst + 0.5, normal.floored(end - today)
        h = self._riccati(z.ravel(), fractional.derivative_matrix(alpha) / time**alpha)
        once, partly = jax.vmap(fractional.integral_weights, (None, 0))(
            alpha, jnp.stack([jnp.ones_like(alpha), 1 - alpha])
        )
        weights = time * (self.kappa * self.theta * once + self.v0 * partly / time**alpha)
        return _weighted(weights, h).reshape(z.shape)

    def _riccati(self, z: Array, derivative: Array) -> Array:
        """A row of h for each node, with its real parts and then its imaginary ones."""
        kappa, xi, rho = self.kappa, self.xi, self.rho
        a, b = z * (z - 1), kappa - rho * xi * z
        # This is b^2 - xi^2 a multiplied out, since the terms in z^2 cancel as rho nears 1 or -1.
        square = kappa**2 + xi * z * (xi - 2 * kappa * rho - xi * (1 - rho**2) * z)

        def step(h: Array, this: tuple[Array, Array]) -> tuple[Array, None]:
            node, weights = this
            own, memory = weights[node], _weighted(weights, h)
            root = jnp.sqrt(square + own * (own + 2 * b) + 2 * xi**2 * memory)
            found = (a - 2 * memory) * reciprocal(own + b + root)
            return jax.lax.dynamic_update_index_in_dim(
                h, jnp.append(found.real, found.imag), node, 0
            ), None

        nodes = jnp.arange(len(derivative), dtype=jnp.int32)
        start = jnp.zeros((len(nodes), 2 * len(z)), derivative.dtype)
        return jax.lax.scan(step, start, (nodes, derivative))[0]

    def _with_vol_shifted(self, by: Array) -> Self:
        return self._with(v0=with_root_shifted(self.v0, by))


def _weighted(weights: Array, h: Array) -> Array:
    return jax.lax.complex(*jnp.split(matmul(weights, h), 2))
