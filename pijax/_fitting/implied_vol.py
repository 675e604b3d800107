"""`implied_vol`: the inverse of `price` in the vol, by the same method that prices."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.contract import Contract
from pijax._contracts.vanilla import Vanilla
from pijax._fitting.black import european_vol
from pijax._inputs import ANY, Numbers
from pijax._market.market import Market
from pijax._methods import certain
from pijax._methods.closed_form import ClosedForm
from pijax._methods.method import Effort, Method
from pijax._methods.option import Option
from pijax._models.black_scholes import BlackScholes
from pijax._numerics.roots import implicit
from pijax._pricing import batching, evaluate
from pijax._pricing.request import choose, effort_for, prepare

_MOST_STEPS = 50
_WIDEST = 40.0  # a standard deviation at which every price has reached its upper bound


def implied_vol(
    price: Numbers,
    contract: Contract,
    market: Market,
    method: Method | None = None,
    accuracy: str = "standard",
) -> Array:
    """The Black-Scholes vol at which `pijax.price` gives `price`. It is differentiable.

    It is NaN where no vol gives that price, or where every vol in a range does, as for an American
    quoted at its exercise value.

    >>> put = pj.American(strike=100, maturity=0.5, kind="put")
    >>> print(f"{pj.implied_vol(9.21888, put, pj.Market(spot=100, rate=0.1)):.4f}")
    0.4000
    """
    option, (price,) = prepare(contract, market, BlackScholes(0.2), price=ANY.read("price", price))
    if not isinstance(contract, Vanilla):
        raise ValueError(
            f"implied_vol takes European, American or Bermudan, but got {type(contract).__name__}"
        )
    return _implied_vol(price, option, choose(method, option), effort_for(accuracy))


@functools.partial(jax.jit, static_argnames="effort")
def _implied_vol(price: Array, option: Option, method: Method, effort: Effort) -> Array:
    def price_at(vol: Array, option: Option) -> Array:
        return evaluate.prices(option.with_model(vol=vol), method, effort)

    def price_and_vega(vol: Array, option: Option) -> tuple[Array, Array]:
        return jax.jvp(lambda vol: price_at(vol, option), (vol,), (jnp.ones_like(vol),))

    def search(quote: tuple[Array, Option]) -> Array:
        price, option = quote
        vol = european_vol(price, option)
        if not isinstance(method, ClosedForm):
            vol = _search(lambda vol: price_and_vega(vol, option), price, option, vol)
        return vol * evaluate.validity(option)

    def invert(quote: tuple[Array, Option]) -> Array:
        # A quote with no vol is differentiated at a stand-in. Its derivative is then zero, not NaN,
        # so a caller who masks it out keeps the gradient of the other quotes.
        def residual(vol: Array, quote: tuple[Array, Option]) -> Array:
            mismatch = price_at(jnp.where(vol > 0, vol, 0.2), quote[1]) - quote[0]
            return jnp.where(vol > 0, mismatch, 0)

        def newton_step(vol: Array, quote: tuple[Array, Option], change: Array) -> Array:
            _, vega = price_and_vega(jnp.where(vol > 0, vol, 0.2), quote[1])
            return change / jnp.where(vol > 0, vega, 1)

        return implicit(search, residual, newton_step, quote)

    return batching.for_each(invert, (price, option), 2 * max(method._load(option, effort)))


class _Search(NamedTuple):
    vol: Array
    below: Array
    above: Array
    settled: Array
    steps: Array


def _search(
    price_and_vega: Callable[[Array], tuple[Array, Array]],
    price: Array,
    option: Option,
    european: Array,
) -> Array:
    """Newton's method inside a bracket, from the European vol, which is never too low.

    It runs on the square root of the time value, which is linear in the vol where an option leaves
    the exercise region.
    """
    eps = float(jnp.finfo(price.dtype).eps)
    floor, widest = certain.value(option), _WIDEST / jnp.sqrt(option.life)
    rounding = jnp.where(floor > 0, 4 * eps * (option.market.spot + option.contract.strike), 0)
    exists = (price - floor > rounding) & (price < certain.ceiling(option)) & (option.life > 0)
    exists &= evaluate.validity(option) == 1
    target = jnp.sqrt(price - floor)

    def step(state: _Search) -> _Search:
        value, vega = price_and_vega(state.vol)
        below = jnp.where(value < price, state.vol, state.below)
        above = jnp.where(value < price, state.above, state.vol)
        root = jnp.sqrt(value - floor)
        newton = state.vol - (value - price) / vega * 2 * root / (root + target)
        # The step after one this small would be at the level of rounding.
        arrived = (jnp.abs(newton - state.vol) < eps**0.5 * state.vol) & (value > floor)
        usable = arrived | ((newton > below) & (newton < above))
        vol = jnp.where(usable, newton, jnp.minimum((below + above) / 2, 2 * state.vol))
        stuck = (jnp.abs(value - price) <= rounding / 4) | (above - below < eps**0.6 * above)
        vol = jnp.where(stuck & ~arrived, state.vol, vol)
        return _Search(vol, below, above, arrived | stuck, state.steps + 1)

    first = jnp.where(european > 0, european, widest / 10)
    start = _Search(first, jnp.zeros_like(first), widest, ~exists, jnp.zeros((), jnp.int32))
    found = jax.lax.while_loop(lambda s: ~s.settled & (s.steps < _MOST_STEPS), step, start)
    return jnp.where(exists & found.settled & (found.vol < 0.99 * widest), found.vol, jnp.nan)
