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
from pijax._core.shifted import with_shift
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
    found, cases = usual(option, method, effort, names)
    others = hand_overs(method, option)
    if not others:
        return found
    if not effort.hands_over:
        unknown = jnp.where(cases > 0, jnp.nan, 1).astype(option.dtype)
        return {name: value * _leading(unknown, value) for name, value in found.items()}
    effort = shared_part(option, method, effort)[1]

    def by_other(row: tuple[Option, Array]) -> dict[str, Array]:
        one, case = row
        chosen = values(one, others[0], effort, names)
        for number, other in enumerate(others[1:], start=2):
            price = functools.partial(values, one, other, effort, names)
            chosen = cond_any(case == number, price, chosen, is_costly=True)
        return chosen

    # A pass of its own, so that an ordinary batch pays for one test and nothing more.
    def mended() -> dict[str, Array]:
        load = max(max(other._load(as_priced(option), effort)) for other in others)
        handed = batching.for_each(by_other, (option, cases), load)
        return {
            name: jnp.where(_leading(cases > 0, value), _leading(handed[name], value), value)
            for name, value in found.items()
        }

    return cond_any(jnp.any(cases > 0), mended, found, is_costly=True)


def usual(
    option: Option, method: Method, effort: Effort, names: Sequence[str]
) -> tuple[dict[str, Array], Array]:
    """The replicas by the method itself, and each option's case.

    The case is 0 where the method's own values hold, and else counts from 1 along `hand_overs`.
    """
    if (kind := getattr(option.contract, "kind", None)) is not None:
        option = option.with_contract(kind=jax.lax.stop_gradient(kind))
    common, effort = shared_part(option, method, effort)
    load = method._load(as_priced(option), effort)
    solve, read = stages(option, method, effort, names)
    return batching.solve_and_read(solve, read, common, option, load)


def shared_part(option: Option, method: Method, effort: Effort) -> tuple[Option, Effort]:
    """What the solves of a batch see, and the effort with the readings that each one serves."""
    # Under a smile the vol depends on strike and spot, so each reading makes its own solve.
    common = option if is_at_own_vol(option) else method._common(option)
    return common, effort._replace(readings=batching.readings(common, option))


def stages(
    option: Option, method: Method, effort: Effort, names: Sequence[str]
) -> tuple[Callable[[Option], Any], Callable[[Any, Option], Any]]:
    """The solve with its derivatives, and the reading of one option's replicas and case from it."""
    is_smile = is_at_own_vol(option)

    def solve(one: Option) -> Any:
        return None if is_smile else method._solve(method._stand_in(one), effort)

    def read(solution: Any, one: Option) -> dict[Greek, Array]:
        flat = at_own_vol(one)
        if is_smile:
            solution = method._solve(method._stand_in(method._common(flat)), effort)
        return {GREEKS["price"]: method._read(solution, method._stand_in(flat), effort)}

    is_light = method._load(as_priced(option), effort).read < 4 and not isinstance(method, Regime)
    pricer = differentiate(Pricer(solve, read), [GREEKS[name] for name in names], unroll=is_light)

    def read_all(solution: Any, one: Option) -> tuple[dict[str, Array], Array]:
        found = pricer.read(solution, one)
        named = {name: found[GREEKS[name]] for name in names}
        if isinstance(method, Regime):
            return {name: value * validity(one) for name, value in named.items()}, jnp.int8(0)
        resolves = jnp.asarray(True) if is_smile else method._resolves(pricer.plain(solution), one)
        return named, _case(method, one, resolves)

    return pricer.solve, read_all


def hand_overs(method: Method, option: Option) -> tuple[Method, ...]:
    """What prices the options that a method does not: no variance, its regimes, its fallback."""
    if isinstance(method, Regime):
        return ()
    priced = as_priced(option)
    fallback = method._fallback(priced)
    return ZeroVariance(), *method._regimes(priced), *([] if fallback is None else [fallback])


def _case(method: Method, option: Option, resolves: Array) -> Array:
    others, flat = hand_overs(method, option), at_own_vol(option)
    case = jnp.where(resolves, 0, 1 if isinstance(others[-1], Regime) else len(others))
    for number, other in enumerate(others, start=1):
        if isinstance(other, Regime):
            case = jnp.where(other._applies(flat), number, case)
    # The cheapest of them gives bad input its NaN.
    return jnp.where(_is_valid(option), case, 1).astype(jnp.int8)


def with_regimes(
    regimes: Sequence[Regime],
    option: Option,
    usual: Result,
    run: Callable[[Method, Option], Result],
) -> Result:
    """`usual`, or `run(regime, option)` if the option's values put it in a regime of its own."""
    flat = at_own_vol(option)
    for regime in regimes:
        usual = cond_any(
            regime._applies(flat), functools.partial(run, regime, option), usual, is_costly=True
        )
    return usual


def at_own_vol(option: Option) -> Option:
    """The option, under Black-Scholes at its implied vol if its model is a smile."""
    if not (has(option.model, IsSmile) and option.is_call_or_put):
        return option
    return with_shift(option)._replace(
        model=option.model._at_vol(option.model._implied_vol(option))
    )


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


def _leading(array: Array, like: Array) -> Array:
    """`array`, ready to broadcast with one that may have a last axis of replicas."""
    return jnp.expand_dims(array, range(array.ndim, like.ndim))
