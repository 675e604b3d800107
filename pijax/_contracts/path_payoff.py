"""A user's own function of the path."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.contract import Contract
from pijax._core.inputs import NON_NEGATIVE, REAL, Numbers
from pijax._core.option import Option
from pijax._core.path import Path
from pijax._core.record import number, shared, static
from pijax._core.rules import Calendar
from pijax._core.terms import dates, read_schedule, slack


def _read_function(name: str, function: Any) -> Callable[[Array, Any], Array]:
    if not callable(function):
        raise ValueError(f"{name} must be a function (prices, parameters), but is {function!r:.80}")
    return function


def _read_parameters(name: str, parameters: Any) -> Any:
    return jax.tree.map_with_path(
        lambda path, leaf: REAL.read(name + jax.tree_util.keystr(path), leaf), parameters
    )


class PathPayoff(Contract):
    """Your own function of the prices on a schedule.

    The Greeks come from likelihood ratios, so they are unbiased even where the function jumps. A
    derivative in `parameters` goes through the function, and so misses its jumps.

    Args:
        payoff: `payoff(prices, parameters)`, in JAX, for one path. It returns one amount, paid at
            maturity, or one for each date, paid then. pijax discounts them. Under `Correlated`,
            `prices` has a row for each date and a column for each asset.
        maturity: the time of expiry in years.
        schedule: a whole number of equal steps from time 0 to maturity, or a list of times. A date
            before today shows the spot, and one after maturity the final price; neither pays.
        parameters: a pytree whose leaves are numbers, or arrays with a value for each option.

    >>> def ranged(prices, level):
    ...     return jnp.mean(prices > level)
    >>> note = pj.PathPayoff(ranged, maturity=1, schedule=12, parameters=90)
    >>> print(f"{pj.price(note, pj.Market(spot=100), pj.BlackScholes(vol=0.2)):.2f}")
    0.77
    """

    payoff: Callable[[Array, Any], Array] = static(_read_function)
    maturity: Numbers = number(NON_NEGATIVE)
    schedule: Any = shared(read_schedule)
    parameters: Any = number(default=None, read=_read_parameters)

    def _calendar(self) -> Calendar:
        return Calendar(self.schedule)

    def _check_assets(self, count: int) -> None:
        """Any number will do."""

    def _paid_on(self, path: Path, option: Option, chance: Array) -> Array:
        times, rounding = dates(self.schedule, self.maturity), slack(self.maturity)
        amounts = jnp.asarray(self.payoff(path.on(times), self.parameters), option.dtype)
        if amounts.shape == ():
            return option.discount() * amounts
        if amounts.shape != times.shape:
            raise ValueError(
                f"payoff must return one amount, or one for each of the {len(times)} dates, "
                f"but returned the shape {amounts.shape}"
            )
        paid = (times >= option.market.time - rounding) & (times <= self.maturity + rounding)
        return jnp.sum(jnp.where(paid, option.discount(times) * amounts, 0))
