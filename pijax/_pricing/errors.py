"""A price or a Greek with its error: a standard error, or the distance to a finer run."""

import jax.numpy as jnp
from jax import Array

from pijax._core.method import Effort, Load, Method
from pijax._core.option import Option
from pijax._methods.sampled.sampler import Sampler
from pijax._pricing import calls
from pijax._pricing.compiled import Work, compiled
from pijax._pricing.derivatives import GREEKS
from pijax._pricing.results import Estimate


def with_error(option: Option, method: Method, effort: Effort, name: str) -> Estimate:
    if isinstance(method, Sampler):
        found = calls.values(option, method, effort, [name], errors=True)
        return Estimate(value=found[name], error=found["error"])
    value, finer = (
        calls.values(option, method, effort._replace(refined=refined), [name])[name]
        for refined in (False, True)
    )
    spot, strike = option.market.spot, getattr(option.contract, "strike", None)
    runs = value, finer, spot, spot if strike is None else strike
    return Estimate(value=value, error=_error(runs, None, name))


def from_replicas(replicas: Array) -> Estimate:
    """The mean and its standard error, over a last axis of independent replicas."""
    return Estimate(value=jnp.mean(replicas, axis=-1), error=calls.standard_error(replicas))


def _distance(runs: tuple[Array, ...], method: None, name: str) -> Array:
    value, finer, spot, strike = jnp.broadcast_arrays(*runs)
    scale = jnp.abs(value) + strike / spot ** GREEKS[name].spot
    rounding = 4 * jnp.finfo(value.dtype).eps * scale
    # Three times the distance leaves room for the finer run's own error.
    error = 3 * jnp.abs(value - finer) + rounding
    # A finer run that cannot see the option gives NaN, and then nothing bounds the error.
    return jnp.where(jnp.isnan(finer) & ~jnp.isnan(value), jnp.inf, error)


_error = compiled(_distance, lambda *_: Work(Load()))
