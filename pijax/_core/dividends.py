from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array

from pijax._core.inputs import (
    NON_NEGATIVE,
    Numbers,
    are_events,
    check_one_for_each,
    read_list,
    read_times,
)
from pijax._core.record import Record, shared


class Dividends(Record):
    """Cash dividends. On each ex-date the spot drops by the amount, to zero at the least.

    A dividend counts if it is after today and not after maturity. What happens on an ex-date sees
    the spot after the drop, but an American can also be exercised just before it.

    Args:
        times: the ex-dates in order, as years, tenors or dates. A market takes none as None.
        amounts: the cash paid on each, in the spot's currency.

    >>> market = pj.Market(spot=100, rate=0.06, dividends=pj.Dividends(times=[0.5], amounts=[7]))
    >>> print(f"{pj.price(pj.European(100, 1, 'call'), market, pj.BlackScholes(0.3)):.3f}")
    11.106
    """

    times: Numbers = shared(partial(read_times, least=0))
    amounts: Numbers = shared(partial(read_list, domain=NON_NEGATIVE, least=0))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_one_for_each("amounts", self.amounts, self.times)

    def _is_valid(self) -> Array:
        return jnp.all(NON_NEGATIVE.holds(self.amounts)) & are_events(self.times)


def read_dividends(name: str, value: Any) -> Dividends | None:
    if value is not None and not isinstance(value, Dividends):
        raise ValueError(f"{name} must be Dividends(times, amounts) or None, but is {value!r:.80}")
    return value if value is not None and len(value.times) else None
