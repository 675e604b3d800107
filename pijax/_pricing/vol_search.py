"""The search for the vol of an option that has no formula to invert."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pijax._core.method import Method
from pijax._core.option import Option
from pijax._formulas.bachelier_american import NormalContinuum
from pijax._formulas.continuum import Continuum
from pijax._pricing.black_inverse import VAGUEST

_MOST_STEPS = 50


class Search(NamedTuple):
    """Newton's method inside a bracket, for one quote.

    It runs on the square root of the time value, which is linear in the vol where an option leaves
    the exercise region.
    """

    vol: Array
    below: Array
    above: Array
    widest: Array  # a vol that no answer comes near
    floor: Array  # the price at zero vol
    settled: Array
    steps_left: Array

    @classmethod
    def start(
        cls, price: Array, option: Option, floor: Array, guess: Array, widest: Array, exists: Array
    ) -> "Search":
        """`exists` is false for a quote that is known to have no vol."""
        exists &= (price - floor > rounding(floor, option)) & (option.life > 0)
        steps = jnp.where(exists, _MOST_STEPS, 0).astype(jnp.int32)
        return cls(guess, jnp.zeros_like(guess), widest, widest, floor, jnp.asarray(False), steps)

    def left_if(self, is_rare: Array) -> "Search":
        """A rare case is left to a second pass, which an infinite vol asks for."""
        return self._replace(
            vol=jnp.where(is_rare, jnp.inf, self.vol),
            settled=self.settled | is_rare,
            steps_left=jnp.where(is_rare, 0, self.steps_left),
        )

    def after(
        self, value: Array, vega: Array, price: Array, option: Option, method: Method
    ) -> "Search":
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
        exact = jnp.abs(value - price) <= rounding(self.floor, option) / 4
        stuck = exact | (above - below < eps**0.6 * above)
        vol = jnp.where(stuck & ~arrived, self.vol, vol)
        unbounded = vol > 0.9 * self.widest
        steps = jnp.where(arrived | stuck | unbounded, 0, self.steps_left - 1)
        # Where the price's last digits could move the vol this far, they say nothing of it.
        is_sharp = _noise(price, self.floor, option, method) < VAGUEST * vega * vol
        return Search(
            vol,
            below,
            above,
            self.widest,
            self.floor,
            (arrived | stuck) & ~unbounded & is_sharp,
            steps,
        )


def rounding(floor: Array, option: Option) -> Array:
    """How much of a price may be rounding. Out of the money, it keeps its digits however small."""
    size = jnp.abs(option.market.spot) + jnp.abs(option.strike)
    return jnp.where(floor > 0, 4 * jnp.finfo(floor.dtype).eps * size, 0)


def _noise(price: Array, floor: Array, option: Option, method: Method) -> Array:
    """The rounding in a method's price.

    A formula keeps its digits down to underflow, and a lattice only those of its largest value.
    In the far wings, a lattice's price is a formula's.
    """
    limits, size = jnp.finfo(floor.dtype), jnp.abs(option.market.spot) + jnp.abs(option.strike)
    is_wing = price < min(float(limits.eps) ** 0.7, 1e-7) * jnp.abs(option.strike)
    is_formula = is_wing | isinstance(method, Continuum | NormalContinuum)
    least = jnp.where(is_formula, 4 * limits.tiny, 64 * limits.eps)
    return rounding(floor, option) + least * size
