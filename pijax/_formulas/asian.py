"""A geometric average is lognormal, so Black's formula prices it (Kemna and Vorst, 1990)."""

import jax.numpy as jnp
from jax import Array

from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._formulas.european import black
from pijax._methods.average import Average, accrued


def geometric_asian(option: Option) -> Array:
    dates = Dates.of(option)
    average = Average.of(option, dates)
    steps = option.variance(average.starts, average.ends)
    variance = jnp.sum(average.remaining**2 * steps)
    if option.contract.schedule is None:
        # The trapezoidal rule leaves out the mean of each step's bridge, of variance 1/12.
        shares = jnp.diff(accrued(option, dates))
        variance += jnp.sum(shares**2 * option.variance(dates.starts, dates.ends)) / 12
    forward = average.level * jnp.exp((variance - jnp.sum(average.remaining * steps)) / 2)
    return average.unit * black(forward, average.strike, variance, average.kind)
