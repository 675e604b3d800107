"""The assets' covariance, and its factors in the order that an integral wants them."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.assets import Assets
from pijax._core.protocols import HasLocalVariance, has
from pijax._numerics import normal
from pijax._numerics.linear import cholesky, eigh, matmul


def breaks_of(assets: Assets) -> Array:
    """The times at which any asset's vol jumps, in no order."""
    models = [model for model in assets.model._marginals() if has(model, HasLocalVariance)]
    found = [times for model in models if (times := model._breaks()) is not None and len(times)]
    return jnp.concatenate(found) if found else jnp.zeros(0, assets.first.dtype)


def correlation_over(assets: Assets, start: Array, end: Array) -> Array:
    """That of Gaussian log prices. It is less than the model's if the vols rise and fall apart."""
    correlation, breaks = assets.model._correlation(), jnp.sort(breaks_of(assets))
    if not len(breaks):
        return correlation
    inner = jnp.where(breaks <= start, start, jnp.where(breaks >= end, end, breaks))
    times = jnp.concatenate([start[None], inner, end[None]])
    variances = normal.floored(assets.each(lambda one: one.variance(times[:-1], times[1:])))
    shares = jnp.sqrt(variances / jnp.sum(variances, axis=1, keepdims=True))
    return correlation * matmul(shares, shares.T)


class Root(NamedTuple):
    """A matrix whose product with its transpose is a correlation."""

    factor: Array
    is_singular: Array

    @classmethod
    def of(cls, correlation: Array) -> "Root":
        """Cholesky's, after so slight a pull toward independence that it always exists."""
        size, eps = len(correlation), float(jnp.finfo(correlation.dtype).eps)
        least, margin = eigh(correlation)[0][0], max(eps**0.8, 4 * size * eps)
        pull = jnp.maximum(margin - least, 0)
        regular = (correlation + pull * np.eye(size, dtype=correlation.dtype)) / (1 + pull)
        return cls(cholesky(regular), least < max(4 * margin, 1e-9))


def rising_direction(factor: Array, sizes: Array, margin: float) -> Array:
    """A unit vector of shocks that moves every row of `factor` up, if one can be found.

    It starts as the direction that moves the sum of `sizes` times rows most. Each round adds more
    of the row that rises least, until all rise by about `margin` of their own length.
    """
    factor, sizes = jax.lax.stop_gradient((factor, sizes))

    def unit(vector: Array) -> Array:
        # Rows that cancel leave no direction, and any one will do as a start.
        vector = vector.at[0].add(jnp.finfo(vector.dtype).eps)
        return vector / jnp.linalg.norm(vector)

    def lags(state: tuple[Array, Array]) -> Array:
        return (jnp.min(matmul(factor, state[0])) < margin / 2) & (state[1] < 100 + 4 * len(factor))

    def lift(state: tuple[Array, Array]) -> tuple[Array, Array]:
        rises = matmul(factor, state[0])
        row = jnp.argmin(rises)
        return unit(state[0] + (margin - rises[row]) * factor[row]), state[1] + 1

    start = unit(matmul(sizes / jnp.sum(sizes), factor))
    return jax.lax.while_loop(lags, lift, (start, jnp.zeros((), jnp.int32)))[0]


def rotation(factor: Array, direction: Array) -> Array:
    """An orthogonal matrix: `direction`, then the principal components of what that leaves."""
    factor, direction = jax.lax.stop_gradient((factor, direction))
    left = factor - jnp.outer(matmul(factor, direction), direction)
    moments = matmul(left.T, left)
    moments /= normal.floored(jnp.trace(moments))
    # An uneven diagonal settles ties, so that equal assets do not get factors that flicker.
    ties = np.diag(np.linspace(0, 1e-4 / len(factor), len(factor))).astype(factor.dtype)
    across = np.eye(len(factor), dtype=factor.dtype) - jnp.outer(direction, direction)
    moments += matmul(across, matmul(ties, across)) + 2 * jnp.outer(direction, direction)
    return eigh(moments)[1][:, ::-1].at[:, 0].set(direction)


@functools.partial(jax.custom_jvp, nondiff_argnums=(2,))
def undefined(inputs: Array, where: Array, order: int) -> Array:
    """Zero, whose derivatives in `inputs` from that order on are NaN `where` it is asked for.

    Added to a price, it marks the Greeks that a method cannot give, which would else look right.
    """
    return jnp.zeros((), inputs.dtype)


@undefined.defjvp
def _undefined_jvp(
    order: int, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    inputs, where = primals
    if order > 1:
        slope = undefined(inputs, where, order - 1)
    else:
        slope = jnp.where(where, jnp.nan, 0).astype(inputs.dtype)
    return undefined(inputs, where, order), slope * jnp.sum(tangents[0])
