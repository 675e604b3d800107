"""`exercise_boundary`."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.contract import Contract
from pijax._core.dated import Dated
from pijax._core.dates import Dates
from pijax._core.dating import years_from
from pijax._core.inputs import REAL, Numbers
from pijax._core.market import Market
from pijax._core.method import Effort, Method, Region
from pijax._core.model import Model
from pijax._core.option import Option
from pijax._core.record import map_numbers
from pijax._core.terms import slack
from pijax._methods.finite_difference import FiniteDifference
from pijax._methods.grid import Grid
from pijax._pricing import batching
from pijax._pricing.choice import choose
from pijax._pricing.evaluate import regimes_of, validity, with_regimes
from pijax._pricing.request import effort_for, prepare
from pijax._pricing.results import ExerciseBoundary


def exercise_boundary(
    contract: Contract,
    market: Market,
    model: Model,
    times: Numbers,
    method: Method | None = None,
    accuracy: str = "standard",
) -> ExerciseBoundary:
    """The spots between which early exercise is best, at each time.

    The axes of `times` follow those of the batch. The region is empty before today, after maturity
    and between a Bermudan's dates. At maturity an American's is its limit from just before.

    Args:
        contract, market, model: an American or a Bermudan, as for `price`.
        times: years on the market's clock, a tenor or a date; or an array of them.
        method, accuracy: as for `price`.

    >>> put = pj.American(strike=100, maturity=0.5, kind="put")
    >>> market, model = pj.Market(spot=100, rate=0.1), pj.BlackScholes(vol=0.4)
    >>> print(pj.exercise_boundary(put, market, model, [0, 0.25, 0.5]).upper.round(1))
    [ 71.1  75.7 100. ]
    """
    option, _ = prepare(contract, market, model)
    if not option.is_call_or_put or option.exercise == "european":
        raise ValueError(
            f"{type(contract).__name__} has no early exercise; use American or Bermudan"
        )
    times = REAL.read("times", times)
    if isinstance(times, Dated):
        times = years_from(market.date, times, "times")
    times = jnp.asarray(times, option.dtype)
    chosen = choose(method, option)
    if method is None and isinstance(chosen, FiniteDifference) and Grid()._prices(option):
        chosen = Grid()  # whose one solve serves every strike, and whose boundary is the finer
    return _boundary(option, times, chosen, effort_for(accuracy))


@functools.partial(jax.jit, static_argnames="effort")
def _boundary(option: Option, times: Array, method: Method, effort: Effort) -> ExerciseBoundary:
    option = map_numbers(lambda number: number.reshape(number.shape + (1,) * times.ndim), option)

    def region(way: Method, one: Option) -> Region:
        one = way._stand_in(one)
        return way._region(way._solve(one, effort), one, effort)

    def solve(common: tuple[Option, Array]) -> Region:
        one, time = common
        then = one.with_market(time=jnp.minimum(time, one.contract.maturity))
        return with_regimes(regimes_of(method, then), then, region(method, then), region)

    def read(region: Region, point: tuple[Option, Array]) -> ExerciseBoundary:
        one, time = point
        unit = one.strike * validity(one) * jnp.where(_can_exercise(one, time), 1, jnp.nan)
        return ExerciseBoundary(lower=_times(unit, region.lower), upper=_times(unit, region.upper))

    # No boundary depends on the spot. The Grid takes None for that, and a local vol the strike.
    spot = option.strike if isinstance(method, FiniteDifference) else None
    common = method._common(option).with_market(spot=spot), times
    return batching.solve_and_read(
        solve, read, common, (option, times), method._load(option, effort)
    )


def _can_exercise(option: Option, time: Array) -> Array:
    maturity, rounding = option.contract.maturity, slack(option.contract.maturity)
    in_life = (time >= option.market.time) & (time <= maturity + rounding)
    if option.exercise == "american":
        return in_life
    dates = Dates.of(option)
    on_date = jnp.any(dates.observed & (jnp.abs(dates.ends - time) <= rounding))
    return in_life & (on_date | (time >= maturity - rounding))


def _times(unit: Array, end: Array) -> Array:
    """unit * end, with a zero gradient rather than NaN where the end is infinite or absent."""
    finite = jnp.isfinite(end) & jnp.isfinite(unit)
    product = jnp.where(finite, unit, 0) * jnp.where(finite, end, 0)
    return jnp.where(finite, product, jax.lax.stop_gradient(unit * end))
