"""Running a method, with what every method shares: the limit of no variance, and bad input."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.method import Effort, Method, Regime
from pijax._core.option import Option
from pijax._core.protocols import IsSmile, has
from pijax._methods.sampled.sampler import Sampler
from pijax._methods.zero_variance import ZeroVariance
from pijax._numerics.branching import cond_any
from pijax._pricing import batching
from pijax._pricing.derivatives import GREEKS, Greek, Pricer, differentiate
from pijax._pricing.request import must_be_positive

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
    if (kind := getattr(option.contract, "kind", None)) is not None:
        option = option.with_contract(kind=jax.lax.stop_gradient(kind))
    # Under a smile the vol depends on strike and spot, so each reading makes its own solve.
    is_smile = is_at_own_vol(option)
    common = option if is_smile else method._common(option)
    effort = effort._replace(readings=batching.readings(common, option))

    load = method._load(as_priced(option), effort)

    def differentiated(way: Method, unroll: bool = False) -> Pricer:
        def solve(one: Option) -> Any:
            return None if is_smile else way._solve(way._stand_in(one), effort)

        def read(solution: Any, one: Option) -> dict[Greek, Array]:
            flat = at_own_vol(one)
            if is_smile:
                solution = way._solve(way._stand_in(way._common(flat)), effort)
            return {GREEKS["price"]: way._read(solution, way._stand_in(flat), effort)}

        return differentiate(Pricer(solve, read), [GREEKS[name] for name in names], unroll)

    def named(pricer: Pricer, solution: Any, one: Option) -> dict[str, Array]:
        found = pricer.read(solution, one)
        return {name: found[GREEKS[name]] for name in names}

    def in_regime(regime: Method, one: Option) -> dict[str, Array]:
        pricer = differentiated(regime)
        return named(pricer, pricer.solve(regime._common(one)), one)

    usual = differentiated(method, unroll=load.read < 4)

    def read_usual(solution: Any, one: Option) -> tuple[dict[str, Array], Array]:
        special = _is_special(method, one)
        if not is_smile:
            special |= ~method._resolves(usual.plain(solution), one)
        return named(usual, solution, one), special

    found, special = batching.solve_and_read(usual.solve, read_usual, common, option, load)

    def read_special(one: Option) -> dict[str, Array]:
        """In the limit of no variance, unless another regime applies."""
        values = with_regimes(
            method._regimes(option), one, in_regime(ZeroVariance(), one), in_regime
        )
        return {name: value * validity(one) for name, value in values.items()}

    # A pass of its own, so that an ordinary batch pays for one test and nothing more.
    def mended() -> dict[str, Array]:
        largest_load = max(
            max(regime._load(option, effort)) for regime in regimes_of(method, option)
        )
        values = batching.for_each(read_special, option, largest_load)
        return jax.tree.map(functools.partial(_where_leading, special), values, found)

    return cond_any(jnp.any(special), mended, found)


def with_regimes(
    regimes: Sequence[Regime],
    option: Option,
    usual: Result,
    run: Callable[[Method, Option], Result],
) -> Result:
    """`usual`, or `run(regime, option)` if the option's values put it in a regime of its own."""
    flat = at_own_vol(option)
    for regime in regimes:
        usual = cond_any(regime._applies(flat), functools.partial(run, regime, option), usual)
    return usual


def at_own_vol(option: Option) -> Option:
    """The option, under Black-Scholes at its implied vol if its model is a smile."""
    if not (has(option.model, IsSmile) and option.is_call_or_put):
        return option
    return option._replace(model=option.model._at_vol(option.model._implied_vol(option)))


def is_at_own_vol(option: Option) -> bool:
    return has(option.model, IsSmile) and option.is_call_or_put


def as_priced(option: Option) -> Option:
    """A batch with the types that its method will see. Only those are of any use."""
    if not (has(option.model, IsSmile) and option.is_call_or_put):
        return option
    return option._replace(model=option.model._at_vol(option.market.time))


def validity(option: Option) -> Array:
    """1 for valid input, else NaN. It depends on every input, so that every Greek is NaN too."""
    inputs = sum(jnp.sum(leaf) for leaf in jax.tree.leaves(option))
    return 1 + jnp.where(_is_valid(option), 0, jnp.nan).astype(option.dtype) * inputs


def _is_valid(option: Option) -> Array:
    valid = (option.life >= 0) & jnp.logical_not(option.contract._fault_in(option.market)[0])
    for part in option:
        valid &= part._is_valid()
    for _, level in must_be_positive(option):
        valid &= level > 0
    return valid


def regimes_of(method: Method, option: Option) -> tuple[Regime, ...]:
    return (*method._regimes(option), ZeroVariance())


def _is_special(method: Method, option: Option) -> Array:
    special = ~_is_valid(option)
    for regime in regimes_of(method, option):
        special |= regime._applies(at_own_vol(option))
    return special


def _where_leading(condition: Array, value: Array, other: Array) -> Array:
    """`where`, for an `other` that may have a last axis of replicas."""
    extra = range(condition.ndim, other.ndim)
    return jnp.where(jnp.expand_dims(condition, extra), jnp.expand_dims(value, extra), other)
