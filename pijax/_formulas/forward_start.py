"""A forward start is so many shares of the stock, each for one European (Rubinstein, 1991)."""

import jax.numpy as jnp
from jax import Array

from pijax._contracts.forward_start import ForwardStart
from pijax._core.option import Option
from pijax._formulas.registry import formula
from pijax._methods.gaussian import black
from pijax._models.black_scholes import BlackScholes


@formula(ForwardStart, BlackScholes, load=3)
def forward_start(option: Option) -> Array:
    later, stock = option.after_reset()
    forward, discount = jnp.exp(later.growth()), jnp.exp(-later.interest())
    return stock * discount * black(forward, later.strike, later.variance(), later.kind)
