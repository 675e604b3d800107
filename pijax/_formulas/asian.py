"""A geometric average is lognormal, so Black's formula prices it (Kemna and Vorst, 1990)."""

from collections.abc import Iterator

import jax.numpy as jnp
from jax import Array

from pijax._contracts.asian import Asian
from pijax._contracts.averaging import accrued
from pijax._core.dates import Dates
from pijax._core.method import needs_no_cash
from pijax._core.option import Option
from pijax._core.protocols import HasAverage, ask
from pijax._formulas.registry import formula
from pijax._methods.gaussian import black
from pijax._models.black_scholes import BlackScholes


def _needs(option: Option) -> Iterator[str]:
    yield from needs_no_cash(option)
    if isinstance(option.contract, Asian) and option.contract.average != "geometric":
        yield "a geometric average"


@formula(Asian, BlackScholes, _needs)
def geometric_asian(option: Option) -> Array:
    dates = Dates.of(option)
    average = ask(option.contract, HasAverage)._average(option, dates)
    steps = option.variance(average.starts, average.ends)
    variance = jnp.sum(average.remaining**2 * steps)
    if option.calendar.is_continuous:
        # The trapezoidal rule leaves out the mean of each step's bridge, of variance 1/12.
        fractions = jnp.diff(accrued(option, dates))
        variance += jnp.sum(fractions**2 * option.variance(dates.starts, dates.ends)) / 12
    forward = average.level * jnp.exp((variance - jnp.sum(average.remaining * steps)) / 2)
    return average.unit * black(forward, average.strike, variance, average.kind)
