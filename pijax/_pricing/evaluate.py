"""Running a method, with what every method shares: the limit of no variance, and bad input."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._methods import certain
from pijax._methods.method import Effort, Method, Sampler
from pijax._methods.option import Option
from pijax._numerics.branching import rarely
from pijax._pricing import batching
from pijax._record import numbers


def prices(option: Option, method: Method, effort: Effort) -> Array:
    found = replicas(option, method, effort)
    return jnp.mean(found, axis=-1) if isinstance(method, Sampler) else found


def replicas(option: Option, method: Method, effort: Effort) -> Array:
    """The prices of a batch; from a sampling method, with a last axis of independent replicas."""
    option = option.with_contract(kind=jax.lax.stop_gradient(option.contract.kind))
    common = without_levels(option)
    effort = effort._replace(readings=batching.readings(common, option))

    def solve(one: Option) -> Any:
        return method._solve(certain.uncertain(one), effort)

    def read(solution: Any, one: Option) -> Array:
        usual = method._read(solution, certain.uncertain(one), effort)
        return rarely(certain.is_certain(one), lambda: certain.limit(one), usual) * validity(one)

    return batching.share(solve, read, common, option, method._load(option, effort))


def without_levels(option: Option) -> Option:
    """The option without its spot and strike, which a shared solve must not see."""
    return option.with_contract(strike=None).with_market(spot=None)


def validity(option: Option) -> Array:
    """1 for valid input, else NaN. It depends on every input, so that every Greek is NaN too."""
    valid = option.life >= 0
    for part in option:
        valid &= part._is_valid()
    return 1 + jnp.where(valid, 0, jnp.nan).astype(option.dtype) * sum(numbers(option))
