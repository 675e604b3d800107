"""Digitals under a smile. One is the limit of a spread of calls or puts, each at its own vol:

    cash = -kind dV/dK = the Black-Scholes digital - kind vega dvol/dK,
    asset = K cash + kind V.

The second term is the skew's, and near the money it is often a tenth of the price.
"""

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.digital import Digital
from pijax._core.option import Option
from pijax._core.protocols import IsSmile, ask
from pijax._core.rules import Payoff
from pijax._core.shifted import with_shift
from pijax._formulas.registry import formula
from pijax._methods.gaussian import european
from pijax._models.sabr import ShiftedSmile
from pijax._models.smiles import Smile


@formula(Digital, ShiftedSmile, load=8)
@formula(Digital, Smile, load=8)
def smile_digital(option: Option) -> Array:
    smile, strike, kind = ask(option.model, IsSmile), option.strike, option.kind

    def vanilla(strike: Array) -> Array:
        plain = option.european(Payoff(strike, kind, {"vanilla": 1}))
        return european(with_shift(plain)._replace(model=smile._at_vol(smile._implied_vol(plain))))

    value, slope = jax.jvp(vanilla, (strike,), (jnp.ones_like(strike),))
    return option.rules.payoff.total(cash=-kind * slope, asset=kind * (value - strike * slope))
