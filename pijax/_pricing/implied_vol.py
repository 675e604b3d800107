"""`implied_vol`: the inverse of `price` in the vol, by the same method that prices."""

from typing import NamedTuple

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
from pijax._pricing import batching, calls, evaluate
from pijax._pricing.black_inverse import VAGUEST, european_vol
from pijax._pricing.compiled import Work
from pijax._pricing.counts import settled
from pijax._pricing.normal_vol import normal_vols
from pijax._pricing.request import effort_for, prepare

Quote = tuple[Array, Option]

_MOST_STEPS = 50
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
        if isinstance(quotes[1].model, Bachelier):
            return normal_vols(quotes, price_and_vega, 2 * max(method._load(quotes[1], effort)))
        if isinstance(method, ClosedForm):
            return batching.for_each(
                lambda q: european_vol(*q) * evaluate.validity(q[1]), quotes, 4
            )

        def step(state: _Search, quote: Quote) -> _Search:
            value, vega = price_and_vega(state.vol, quote[1])
            following = state.after(value, vega, *quote, method)
            return following if effort.hands_over else following.left_if(jnp.isnan(value))

        start = batching.for_each(lambda quote: _Search.start(*quote), quotes, 64)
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


class _Search(NamedTuple):
    """Newton's method inside a bracket, for one quote.

    It runs on the square root of the time value, which is linear in the vol where an option leaves
    the exercise region.
    """

    vol: Array
    below: Array
    above: Array
    floor: Array  # the price at zero vol
    settled: Array
    steps_left: Array

    @classmethod
    def start(cls, price: Array, option: Option) -> "_Search":
        floor, widest = zero_variance.value(option), _WIDEST / jnp.sqrt(option.life)
        exists = (price - floor > _rounding(floor, option)) & (
            price < zero_variance.ceiling(option)
        )
        exists &= (option.life > 0) & (evaluate.validity(option) == 1)
        guess = european_vol(price, option.without_cash())
        guess = jnp.where(guess > 0, guess, 0.5)
        steps = jnp.where(exists, _MOST_STEPS, 0).astype(jnp.int32)
        return cls(guess, jnp.zeros_like(guess), widest, floor, jnp.asarray(False), steps)

    def left_if(self, is_rare: Array) -> "_Search":
        """A rare case is left to a second pass, which an infinite vol asks for."""
        return self._replace(
            vol=jnp.where(is_rare, jnp.inf, self.vol),
            settled=self.settled | is_rare,
            steps_left=jnp.where(is_rare, 0, self.steps_left),
        )

    def after(
        self, value: Array, vega: Array, price: Array, option: Option, method: Method
    ) -> "_Search":
        """The next state, from the price and the vega at `vol`."""
        eps = float(jnp.finfo(price.dtype).eps)
        below = jnp.where(value < price, self.vol, self.below)
        above = jnp.where(value < price, self.above, self.vol)
        root, target = jnp.sqrt(value - self.floor), jnp.sqrt(price - self.floor)
        newton = self.vol - (value - price) / vega * 2 * root / (root + target)
        # A step squares the error, so one this small leaves about a part in ten billion.
        arrived = (jnp.abs(newton - self.vol) < eps ** (1 / 3) * self.vol) & (value > self.floor)
        usable = arrived | ((newton > below) & (newton < jnp.minimum(above, 4 * self.vol)))
        vol = jnp.where(usable, newton, jnp.minimum((below + above) / 2, 2 * self.vol))
        exact = jnp.abs(value - price) <= _rounding(self.floor, option) / 4
        stuck = exact | (above - below < eps**0.6 * above)
        vol = jnp.where(stuck & ~arrived, self.vol, vol)
        unbounded = vol * jnp.sqrt(option.life) > 0.9 * _WIDEST
        steps = jnp.where(arrived | stuck | unbounded, 0, self.steps_left - 1)
        # Where the price's last digits could move the vol this far, they say nothing of it.
        is_sharp = _noise(self.floor, option, method) < VAGUEST * vega * vol
        return _Search(
            vol, below, above, self.floor, (arrived | stuck) & ~unbounded & is_sharp, steps
        )


def _rounding(floor: Array, option: Option) -> Array:
    """How much of a price may be rounding. Out of the money, it keeps its digits however small."""
    size = option.market.spot + option.strike
    return jnp.where(floor > 0, 4 * jnp.finfo(floor.dtype).eps * size, 0)


def _noise(floor: Array, option: Option, method: Method) -> Array:
    """The rounding in a method's price.

    A formula keeps its digits down to underflow, and a lattice only those of its largest value.
    """
    limits, size = jnp.finfo(floor.dtype), option.market.spot + option.strike
    least = 4 * limits.tiny if isinstance(method, Continuum) else 64 * limits.eps
    return _rounding(floor, option) + least * size
