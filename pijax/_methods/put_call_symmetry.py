"""Every flat Black-Scholes American, as a put of strike 1 that lives for one unit of time.

A call on S at strike K is worth the same as a put on K at strike S with the rate and the yield
exchanged (McDonald and Schroder, 1998).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option

_MEMORY = 10.0  # decay times, after which under a millionth of the price is still to be earned


def unit_of(option: Option) -> Array:
    """What the unit put's price is counted in."""
    return jnp.where(option.kind > 0, option.market.spot, option.strike)


def shortened(option: Option) -> Option:
    """A flat American, with its life cut to some decay times if that changes nothing.

    Where the carry takes the spot away from the boundary, exercise comes soon or never. The slices
    of a recursion are then best spent on that first stretch.
    """
    put = Put.of(option)
    settles = put.has_one_boundary & (put.drift > 0) & (put.decay > _MEMORY)
    life = option.life * _MEMORY / jnp.where(settles, put.decay, _MEMORY)
    maturity = jnp.where(settles, option.market.time + life, option.contract.maturity)
    return option.with_contract(maturity=maturity)


class Put(NamedTuple):
    rate: Array
    income: Array
    vol: Array

    @classmethod
    def of(cls, option: Option) -> "Put":
        call, interest, income = option.kind > 0, option.interest(), option.income()
        return cls(
            jnp.where(call, income, interest),
            jnp.where(call, interest, income),
            jnp.sqrt(option.variance()),
        )

    @property
    def drift(self) -> Array:
        return self.rate - self.income - self.vol**2 / 2

    @property
    def decay(self) -> Array:
        """The rate at which the discounted kernel at a fixed level dies away."""
        return self.rate + (self.drift / self.vol) ** 2 / 2

    @property
    def has_one_boundary(self) -> Array:
        return (self.rate >= 0) & (jnp.maximum(self.rate, -self.income) > self._negligible)

    @property
    def has_two_boundaries(self) -> Array:
        return (self.rate < 0) & (self.rate - self.income > self._negligible)

    @property
    def _negligible(self) -> float:
        """A carry so small that early exercise adds less than rounding."""
        return float(jnp.finfo(self.rate.dtype).eps)

    def over(self, life: Array) -> "Put":
        """The same put with `life` left, rescaled to one unit of time."""
        return Put(self.rate * life, self.income * life, self.vol * jnp.sqrt(life))

    def or_else(self, keep: Array, stand_in: tuple[float, float, float]) -> "Put":
        """A stand-in for rows in another regime, whose NaNs would leak into the gradients."""
        return Put(*(jnp.where(keep, a, b) for a, b in zip(self, stand_in, strict=True)))
