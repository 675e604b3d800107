"""Drawing from the Poisson distribution."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from pijax._numerics import normal

_COUNTS = 64  # that can be drawn, from six standard deviations under the mean


def poisson(mean: Array, chance: Array) -> tuple[Array, Array]:
    """A count by inversion, and its log probability up to a constant."""
    mean = normal.floored(mean)
    held = jax.lax.stop_gradient(mean)
    least = jnp.maximum(jnp.floor(held - 6 * jnp.sqrt(held)), 0)
    counts = least + np.arange(_COUNTS, dtype=mean.dtype)
    totals = jnp.cumsum(jnp.exp(counts * jnp.log(held) - held - gammaln(counts + 1)))
    count = least + jnp.sum((totals[:-1] < chance * totals[-1]).astype(mean.dtype))
    return count, count * jnp.log(mean) - mean
