"""A price or a Greek with its error: a standard error, or the distance to a finer run."""

import jax.numpy as jnp
from jax import Array

from pijax._core.method import Effort, Method
from pijax._core.option import Option
from pijax._methods.sampled.sampler import Sampler
from pijax._pricing import evaluate
from pijax._pricing.derivatives import GREEKS
from pijax._pricing.results import Estimate
from pijax._pricing.sharding import compiled


@compiled
def with_error(option: Option, method: Method, effort: Effort, name: str) -> Estimate:
    def run(effort: Effort) -> Array:
        return evaluate.replicas(option, method, effort, [name])[name]

    if isinstance(method, Sampler):
        return from_replicas(run(effort))
    value, finer = run(effort), run(effort._replace(refined=True))
    spot, strike = option.market.spot, getattr(option.contract, "strike", None)
    spot, strike = (
        jnp.broadcast_to(a, value.shape) for a in (spot, spot if strike is None else strike)
    )
    scale = jnp.abs(value) + strike / spot ** GREEKS[name].spot
    rounding = 4 * jnp.finfo(option.dtype).eps * scale
    # Three times the distance leaves room for the finer run's own error.
    return Estimate(value=value, error=3 * jnp.abs(value - finer) + rounding)


def from_replicas(replicas: Array) -> Estimate:
    """The mean and its standard error, over a last axis of independent replicas."""
    variance = jnp.var(replicas, axis=-1, ddof=1) / replicas.shape[-1]
    # The square root has no derivative at zero.
    error = jnp.where(variance == 0, 0, jnp.sqrt(jnp.where(variance == 0, 1, variance)))
    return Estimate(value=jnp.mean(replicas, axis=-1), error=error)
