"""Running a method, with what every method shares: the limit of no variance, and bad input."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from pijax._methods.certain import Certain
from pijax._methods.method import Effort, Method, Sampler
from pijax._methods.option import Option
from pijax._numerics.branching import rarely
from pijax._pricing import batching
from pijax._pricing.derivatives import GREEKS, Greek, Pricer, differentiate
from pijax._record import numbers

Result = TypeVar("Result")


def prices(option: Option, method: Method, effort: Effort) -> Array:
    return values(option, method, effort, ("price",))["price"]


def values(
    option: Option, method: Method, effort: Effort, names: Sequence[str]
) -> dict[str, Array]:
    """The named Greeks of a batch."""
    found = replicas(option, method, effort, names)
    return jax.tree.map(lambda a: a.mean(axis=-1), found) if isinstance(method, Sampler) else found


def replicas(
    option: Option, method: Method, effort: Effort, names: Sequence[str]
) -> dict[str, Array]:
    """As `values`, but a sampling method's keep their last axis of independent replicas."""
    option = option.with_contract(kind=jax.lax.stop_gradient(option.contract.kind))
    common = without_levels(option)
    effort = effort._replace(readings=batching.readings(common, option))

    load = method._load(option, effort)

    def differentiated(way: Method, unroll: bool = False) -> Pricer:
        def solve(one: Option) -> Any:
            return way._solve(way._stand_in(one), effort)

        def read(solution: Any, one: Option) -> dict[Greek, Array]:
            return {
                GREEKS["price"]: way._read(solution, way._stand_in(one), effort) * validity(one)
            }

        return differentiate(Pricer(solve, read), [GREEKS[name] for name in names], unroll)

    def named(pricer: Pricer, solution: Any, one: Option) -> dict[str, Array]:
        found = pricer.read(solution, one)
        return {name: found[GREEKS[name]] for name in names}

    def in_regime(regime: Method, one: Option) -> dict[str, Array]:
        pricer = differentiated(regime)
        return named(pricer, pricer.solve(without_levels(one)), one)

    usual = differentiated(method, unroll=load.read < 4)

    def read(solution: Any, one: Option) -> dict[str, Array]:
        return with_regimes(method, one, named(usual, solution, one), in_regime)

    return batching.share(usual.solve, read, common, option, load)


def with_regimes(
    method: Method, option: Option, usual: Result, run: Callable[[Method, Option], Result]
) -> Result:
    """`usual`, or `run(regime, option)` if the option's values put it in a regime of its own."""
    for regime in (*method._regimes(), Certain()):
        usual = rarely(regime._applies(option), functools.partial(run, regime, option), usual)
    return usual


def without_levels(option: Option) -> Option:
    """The option without its spot and strike, which a shared solve must not see."""
    return option.with_contract(strike=None).with_market(spot=None)


def validity(option: Option) -> Array:
    """1 for valid input, else NaN. It depends on every input, so that every Greek is NaN too."""
    valid = option.life >= 0
    for part in option:
        valid &= part._is_valid()
    return 1 + jnp.where(valid, 0, jnp.nan).astype(option.dtype) * sum(numbers(option))
