"""The model's kernel itself: `density` and `paths`."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.path_payoff import PathPayoff
from pijax._contracts.vanilla import European
from pijax._core.inputs import REAL, Numbers
from pijax._core.market import Market
from pijax._core.method import Effort, Method
from pijax._core.model import Model
from pijax._core.option import Option
from pijax._core.protocols import IsSmile, has
from pijax._core.record import shape_of
from pijax._core.terms import count
from pijax._methods.fourier import Fourier
from pijax._methods.sampled.path_integral import PathIntegral
from pijax._methods.sampled.sampler import Sampler
from pijax._pricing import batching, several
from pijax._pricing.choice import choose
from pijax._pricing.errors import from_replicas
from pijax._pricing.evaluate import validity
from pijax._pricing.request import effort_for, prepare
from pijax._pricing.results import Estimate

_MOST_PRICES = 2**30


def density(
    log_price: Numbers,
    maturity: Numbers,
    market: Market,
    model: Model,
    method: Method | None = None,
    accuracy: str = "standard",
) -> Estimate:
    """The transition density of ln S from today's spot to `maturity`, with its error.

    With no variance the law is a point mass, and the density is given as 0.

    Args:
        log_price: the natural logarithm of the price at which the density is wanted.
        maturity: in years.
        market, model, accuracy: as for `price`.
        method: `Fourier`, the default for every model but Black-Scholes; `PathIntegral`, the
            default for that, where it has no sampling error; or `RandomWalk`.

    >>> found = pj.density(jnp.log(100.0), 1.0, pj.Market(spot=100), pj.BlackScholes(vol=0.2))
    >>> print(f"{found.value:.4f}")
    1.9848
    """
    log_price = REAL.read("log_price", log_price)
    _require_kernel(model)
    if several.is_joint(market, model):
        raise ValueError("density is that of one asset; sample several with paths")
    option, (log_price,) = prepare(_until(maturity), market, model, log_price=log_price)
    if market.dividends is not None:
        raise ValueError("density cannot honour cash dividends; sample the prices with paths")
    if isinstance(method, Fourier) or (method is None and not option.is_gaussian):
        choose(Fourier(), option)
        return _inverted_density(option, log_price, Fourier(), effort_for(accuracy))
    if not option.is_gaussian:
        raise ValueError(f"the density under {type(model).__name__} needs the method Fourier")
    return _density(option, log_price, _sampler(method, "density"), effort_for(accuracy))


def paths(
    market: Market | Sequence[Market],
    model: Model,
    maturity: Numbers,
    schedule: Any = None,
    method: Method | None = None,
    accuracy: str = "standard",
) -> Array:
    """Sampled prices, with the batch's axes first, then one for the path and one for the date.

    Today's spot is not among them. A path stands still before today and after maturity.
    Under `Correlated` there is a last axis for the asset.

    Args:
        market, model, accuracy: as for `price`.
        maturity: the last time, in years.
        schedule: a whole number of equal steps or a list of times; by default the method's slices.
        method: `PathIntegral` (the default) or `RandomWalk`.

    >>> market, model = pj.Market(spot=100), pj.BlackScholes(vol=0.2)
    >>> pj.paths(market, model, 1.0, 12, pj.PathIntegral(paths=256)).shape
    (256, 12)
    """
    sampler, effort = _sampler(method, "paths"), effort_for(accuracy)
    schedule = (sampler.slices or 100) if schedule is None else schedule
    _require_kernel(model)
    contract = PathPayoff(_nothing, maturity, schedule)
    if several.is_joint(market, model):
        return several.paths(contract, market, model, sampler, effort, _check_size)
    option, _ = prepare(contract, market, model)
    choose(sampler, option)
    _check_size(math.prod(shape_of(option)) * sampler._paths(effort) * _dates(option))
    return _paths(option, sampler, effort)


def _require_kernel(model: Model) -> None:
    if has(model, IsSmile):
        name = type(model).__name__
        raise ValueError(f"{name} is a smile and has no kernel; fit the model local-vol")


def _check_size(prices: int) -> None:
    if prices > _MOST_PRICES:
        raise ValueError(f"paths would return {prices:,} prices; the most is {_MOST_PRICES:,}")


def _until(maturity: Numbers) -> European:
    """The kernel needs only a maturity, but it is checked and batched as an option's is."""
    return European(strike=1.0, maturity=maturity, kind="call")


def _dates(option: Option) -> int:
    schedule = option.calendar.schedule
    return 1 if schedule is None else count(schedule)


def _nothing(prices: Array, parameters: None) -> Array:
    return jnp.zeros_like(prices)


def _sampler(method: Any, job: str) -> Sampler:
    if method is None:
        return PathIntegral()
    if not isinstance(method, Sampler):
        raise ValueError(f"{job} needs the method PathIntegral or RandomWalk, but got {method!r}")
    return method


@functools.partial(jax.jit, static_argnames="effort")
def _density(option: Option, log_price: Array, method: Sampler, effort: Effort) -> Estimate:
    def at(point: tuple[Option, Array]) -> Estimate:
        one, log_price = point
        found = method._density(log_price - jnp.log(one.market.spot), one.uncertain(), effort)
        return from_replicas(jnp.where(one.is_certain, 0, found) * validity(one))

    return batching.for_each(at, (option, log_price), method._load(option, effort).read)


@functools.partial(jax.jit, static_argnames="effort")
def _inverted_density(option: Option, log_price: Array, way: Fourier, effort: Effort) -> Estimate:
    def solve(common: Option) -> Any:
        return way._solve(common.uncertain(), effort)

    def read(solution: Any, point: tuple[Option, Array]) -> Estimate:
        one, log_price = point
        found = way._read_density(solution, log_price - jnp.log(one.market.spot), one.uncertain())
        value, error = (jnp.where(one.is_certain, 0, part) * validity(one) for part in found)
        return Estimate(value=value, error=error)

    load = way._load(option, effort)
    return batching.solve_and_read(solve, read, way._common(option), (option, log_price), load)


@functools.partial(jax.jit, static_argnames="effort")
def _paths(option: Option, method: Sampler, effort: Effort) -> Array:
    def walk(one: Option) -> Array:
        return method._prices_on_schedule(one, effort) * validity(one)

    return batching.for_each(walk, option, method._paths(effort) * _dates(option))
