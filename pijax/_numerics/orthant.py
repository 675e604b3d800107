"""The multivariate normal distribution function, by Plackett's identity (1954).

Along R(t) = (1 - t) I + t R, from independence to the given correlation,

    Phi_n(a; R) = prod Phi(a_i) + integral_0^1 sum_(i<j) R_ij phi_2(a_i, a_j; t R_ij) P_ij(t) dt,

where P_ij is the chance for the other n - 2 given that these two are at their limits. So three
dimensions take one integral and five take two. R(t) is regular until t = 1, so R may be singular.
"""

import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._numerics import normal
from pijax._numerics.quadrature import gauss_legendre

_CERTAIN = 12.0  # standard deviations


def orthant(limits: Array, correlation: Array, points: int) -> Array:
    """The chance that every one of some standard normals is under its limit."""
    limits, size = jnp.clip(limits, -_CERTAIN, _CERTAIN), len(limits)
    independent = math.prod(normal.cdf(limits), start=jnp.ones((), limits.dtype))
    if size < 2:
        return independent
    least = jnp.finfo(limits.dtype).eps

    def rise(limits: Array, matrix: Array, t: Array) -> Array:
        """The term of the first two."""
        a, b, rho = limits[0], limits[1], t * matrix[0, 1]
        left = jnp.maximum((1 - rho) * (1 + rho), least)
        excess = (b - rho * a) / jnp.sqrt(left)
        term = matrix[0, 1] * jnp.exp(-(a**2 + excess**2) / 2) / (2 * math.pi * jnp.sqrt(left))
        if size == 2:
            return term
        on_first = t * matrix[0, 2:]
        on_second = (t * matrix[1, 2:] - rho * on_first) / jnp.sqrt(left)
        spreads = jnp.sqrt(jnp.maximum(1 - on_first**2 - on_second**2, least))
        given = t * matrix[2:, 2:] - jnp.outer(on_first, on_first) - jnp.outer(on_second, on_second)
        given = jnp.clip(given / jnp.outer(spreads, spreads), -1, 1)
        rest = (limits[2:] - on_first * a - on_second * excess) / spreads
        return term * orthant(rest, given, points)

    # With t = 1 - s^4 the nodes crowd toward t = 1, where a high correlation makes a thin layer.
    s, weights = gauss_legendre(points)
    times, weights = (1 - s**4).astype(limits.dtype), (4 * s**3 * weights).astype(limits.dtype)
    pairs = itertools.combinations(range(size), 2)
    orders = np.array([[*pair, *(k for k in range(size) if k not in pair)] for pair in pairs])
    matrices = correlation[orders[:, :, None], orders[:, None, :]]
    rises = jax.vmap(jax.vmap(rise, (None, None, 0)), (0, 0, None))(limits[orders], matrices, times)
    return independent + jnp.sum(rises * weights[None, :])
