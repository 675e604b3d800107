"""Brownian motion with a finite number of jumps. Jump sizes are those of the log price."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from pijax._core.inputs import Numbers
from pijax._models.levy import LevyModel
from pijax._models.parametric import Inequality

NORMAL_JUMPS = (("jump_rate", ">=", 0), ("jump_vol", ">=", 0))


class Merton(LevyModel):
    """Normal jumps (Merton, 1976).

    Args:
        vol: the volatility a year between jumps (0.2 is 20%).
        jump_rate: the mean number of jumps a year.
        jump_mean, jump_vol: the mean and the standard deviation of a jump.

    >>> model = pj.Merton(vol=0.2, jump_rate=1, jump_mean=-0.1, jump_vol=0.15)
    >>> print(f"{pj.price(pj.European(100, 1, 'call'), pj.Market(100, 0.05), model):.3f}")
    12.761
    """

    vol: Numbers
    jump_rate: Numbers
    jump_mean: Numbers
    jump_vol: Numbers

    def exponent(self, z: Array) -> Array:
        jump = jnp.expm1(self.jump_mean * z + (self.jump_vol * z) ** 2 / 2)
        return (self.vol * z) ** 2 / 2 + self.jump_rate * jump

    def region(self) -> Sequence[Inequality]:
        return [("vol", ">=", 0), *NORMAL_JUMPS]


class Kou(LevyModel):
    """Exponential jumps, up and down (Kou, 2002).

    Args:
        vol: the volatility a year between jumps (0.2 is 20%).
        jump_rate: the mean number of jumps a year.
        up_probability: the chance that a jump is upwards.
        up_decay, down_decay: one over the mean size of a jump each way. `up_decay` is above 1, or
            the stock would have no mean.

    >>> model = pj.Kou(vol=0.16, jump_rate=1, up_probability=0.4, up_decay=10, down_decay=5)
    >>> print(f"{pj.price(pj.European(100, 1, 'call'), pj.Market(100, 0.05), model):.3f}")
    12.433
    """

    vol: Numbers
    jump_rate: Numbers
    up_probability: Numbers
    up_decay: Numbers
    down_decay: Numbers

    def exponent(self, z: Array) -> Array:
        up = self.up_probability * z / (self.up_decay - z)
        down = (1 - self.up_probability) * z / (self.down_decay + z)
        return (self.vol * z) ** 2 / 2 + self.jump_rate * (up - down)

    def region(self) -> Sequence[Inequality]:
        return [
            ("vol", ">=", 0),
            ("jump_rate", ">=", 0),
            ("up_probability", ">=", 0),
            ("up_probability", "<=", 1),
            ("up_decay", ">", 1),
            ("down_decay", ">", 0),
        ]
