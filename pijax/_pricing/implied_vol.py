"""`implied_vol`: the inverse of `price` in the vol, by the same method that prices."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.contract import Contract
from pijax._core.inputs import ANY, Numbers
from pijax._core.market import Market
from pijax._core.method import Effort, Load, Method
from pijax._core.option import Option
from pijax._core.record import shape_of
from pijax._formulas.closed_form import ClosedForm
from pijax._formulas.continuum import Continuum
from pijax._methods import zero_variance
from pijax._models.bachelier import Bachelier
from pijax._models.black_scholes import BlackScholes
from pijax._numerics.roots import implicit
from pijax._pricing import batching, calls, evaluate, normal_vol
from pijax._pricing.black_inverse import european_vol
from pijax._pricing.compiled import Work
from pijax._pricing.counts import settled
from pijax._pricing.request import effort_for, prepare
from pijax._pricing.vol_search import Search

Quote = tuple[Array, Option]

_WIDEST = 40.0  # a standard deviation at which every price has reached its upper bound


def implied_vol(
    price: Numbers,
    contract: Contract,
    market: Market,
    method: Method | None = None,
    accuracy: str = "standard",
    normal: bool = False,
) -> Array:
    """The Black-Scholes vol at which `pijax.price` gives `price`. It is differentiable.

    It is NaN where no vol gives that price, or where every vol in a range does, as for an American
    quoted at its exercise value, or in float32 for a time value that is lost in rounding.

    Args:
        price: the quote, in the spot's currency. The vol is a year's: 0.2 is 20%.
        contract: a `European`, an `American` or a `Bermudan`.
        market, method, accuracy: as for `price`.
        normal: whether to give `Bachelier`'s vol instead, in the spot's own unit. Spots and strikes
            may then be zero or negative.

    >>> put = pj.American(strike=100, maturity=0.5, kind="put")
    >>> print(f"{pj.implied_vol(9.21888, put, pj.Market(spot=100, rate=0.1)):.4f}")
    0.4000
    """
    model = Bachelier(0.2) if normal else BlackScholes(0.2)
    option, (price,) = prepare(contract, market, model, price=ANY.read("price", price))
    if not option.is_call_or_put:
        raise ValueError(
            f"implied_vol takes European, American or Bermudan, but got {type(contract).__name__}"
        )
    # Each quote will have a vol of its own, and so shares no solve with another.
    vols = np.broadcast_to(np.ones((), option.dtype), shape_of((price, option)))
    priced, method = settled(option.with_model(vol=vols), method)
    return _compiled((price, priced._replace(model=option.model)), method, effort_for(accuracy))


def _implied_vol(quotes: Quote, method: Method, effort: Effort) -> Array:
    def price_at(vol: Array, option: Option) -> Array:
        return evaluate.prices(option.with_model(vol=vol), method, effort)

    def price_and_vega(vol: Array, option: Option) -> tuple[Array, Array]:
        return jax.jvp(lambda vol: price_at(vol, option), (vol,), (jnp.ones_like(vol),))

    def search(quotes: Quote) -> Array:
        is_normal = isinstance(quotes[1].model, Bachelier)
        if is_normal and quotes[1].exercise == "european":
            return batching.for_each(lambda quote: normal_vol.european_vol(*quote), quotes, 4)
        if isinstance(method, ClosedForm):
            return batching.for_each(
                lambda q: european_vol(*q) * evaluate.validity(q[1]), quotes, 4
            )

        def step(state: Search, quote: Quote) -> Search:
            value, vega = price_and_vega(state.vol, quote[1])
            following = state.after(value, vega, *quote, method)
            return following if effort.hands_over else following.left_if(jnp.isnan(value))

        start_of = normal_vol.start if is_normal else _start
        start = batching.for_each(lambda quote: start_of(*quote), quotes, 64)
        load = 2 * max(method._load(quotes[1], effort))
        found = batching.iterate(step, lambda state: state.steps_left > 0, start, quotes, load)
        return jnp.where(found.settled, found.vol, jnp.nan)

    # A quote with no vol is differentiated at a stand-in. Its derivative is then zero, not NaN, so
    # a caller who masks it out keeps the gradient of the other quotes.
    def residual(vol: Array, quotes: Quote) -> Array:
        prices = price_at(jnp.where(vol > 0, vol, 0.2), quotes[1])
        return jnp.where(vol > 0, prices - jnp.broadcast_to(quotes[0], vol.shape), 0)

    def newton_step(vol: Array, quotes: Quote, change: Array) -> Array:
        _, vega = price_and_vega(jnp.where(vol > 0, vol, 0.2), quotes[1])
        return change / jnp.where(vol > 0, vega, 1)

    return implicit(search, residual, newton_step, quotes)


def _work(quotes: Quote, method: Method, effort: Effort) -> Work:
    load = method._load(evaluate.as_priced(quotes[1]), effort)
    if isinstance(method, Continuum):
        # A round of the search takes a quarter of a tile, which should still fill a chunk.
        load = Load(read=max(load) / 4)
    return Work(load, in_threads=calls.suits_threads(method))


_compiled = calls.in_two_passes(_implied_vol, _work)


def _start(price: Array, option: Option) -> Search:
    floor = zero_variance.value(option)
    exists = (price < zero_variance.ceiling(option)) & (evaluate.validity(option) == 1)
    guess, widest = european_vol(price, option.without_cash()), _WIDEST / jnp.sqrt(option.life)
    return Search.start(price, option, floor, jnp.where(guess > 0, guess, 0.5), widest, exists)
