"""Greeks as forward-mode derivatives of a pricer.

A pricer has two stages, and each is differentiated where it runs. So a solve that many options
share has its derivatives shared too, and the derivatives in the spot never touch it.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.curve import shifted
from pijax._core.option import Option
from pijax._core.protocols import HasVol, ask


class Greek(NamedTuple):
    """A derivative: so many times in the spot, and once in each of some other inputs."""

    spot: int
    others: tuple[str, ...] = ()


GREEKS = {
    "price": Greek(0),
    "delta": Greek(1),
    "gamma": Greek(2),
    "vega": Greek(0, ("vol",)),
    "theta": Greek(0, ("time",)),
    "rho": Greek(0, ("rate",)),
    "vanna": Greek(1, ("vol",)),
    "volga": Greek(0, ("vol", "vol")),
    "charm": Greek(1, ("time",)),
    "speed": Greek(3),
    "dividend_rho": Greek(0, ("dividend_yield",)),
}


class Pricer(NamedTuple):
    solve: Callable[[Option], Any]
    read: Callable[[Any, Option], dict[Greek, Array]]
    # The method's own solution, from what `solve` returns.
    plain: Callable[[Any], Any] = lambda solution: solution


def differentiate(pricer: Pricer, wanted: Sequence[Greek], unroll: bool = False) -> Pricer:
    """A pricer that reads these Greeks, among mixed derivatives that cost nothing if unused.

    `unroll` reads each input's derivative by its own code instead of by `vmap`. That suits a
    reading so light that the axis of inputs would be the innermost, and spoil vectorisation.
    """
    for _ in range(max(greek.spot for greek in wanted)):
        pricer = _and_in_spot(pricer)
    for order in range(max(len(greek.others) for greek in wanted)):
        inputs = {greek.others[order] for greek in wanted if len(greek.others) > order}
        pricer = _and_in_others(pricer, sorted(inputs), unroll)
    return pricer


def _and_in_spot(pricer: Pricer) -> Pricer:
    def read(solution: Any, option: Option) -> dict[Greek, Array]:
        spot = option.market.spot
        values, slopes = jax.jvp(
            lambda spot: pricer.read(solution, option.with_market(spot=spot)),
            (spot,),
            (jnp.ones_like(spot),),
        )
        return {Greek(g.spot + 1, g.others): slope for g, slope in slopes.items()} | values

    return pricer._replace(read=read)


def _and_in_others(pricer: Pricer, inputs: Sequence[str], unroll: bool) -> Pricer:
    def moved(option: Option, amounts: Array) -> Option:
        for name, by in zip(inputs, amounts, strict=True):
            option = _shift(option, name, by)
        return option

    def solve(option: Option) -> Any:
        return _along_each(lambda _, by: pricer.solve(moved(option, by)), None, None, units(option))

    def read(solved: Any, option: Option) -> dict[Greek, Array]:
        def stage(solution: Any, amounts: Array) -> dict[Greek, Array]:
            return pricer.read(solution, moved(option, amounts))

        (solution, changes), directions = solved, units(option)
        if unroll:
            values, along = jax.linearize(stage, solution, 0 * directions[0])
            slopes = [along(*_row((changes, directions), i)) for i in range(len(inputs))]
        else:
            values, stacked = _along_each(stage, solution, changes, directions)
            slopes = [_row(stacked, i) for i in range(len(inputs))]
        return {
            Greek(greek.spot, (*greek.others, name)): slope
            for name, found in zip(inputs, slopes, strict=True)
            for greek, slope in found.items()
        } | values

    def units(option: Option) -> np.ndarray:
        return np.eye(len(inputs), dtype=option.dtype)

    return Pricer(solve, read, lambda solved: pricer.plain(solved[0]))


def _along_each(
    stage: Callable[[Any, Array], Any], solution: Any, changes: Any, directions: np.ndarray
) -> Any:
    """A stage, and its slope as the inputs move in each direction, and with them the solution."""

    def along(change: Any, direction: Any) -> Any:
        return jax.jvp(stage, (solution, 0 * directions[0]), (change, direction))

    return jax.vmap(along, out_axes=(None, 0))(changes, directions)


def _row(stacked: Any, index: int) -> Any:
    return jax.tree.map(lambda array: array[index], stacked)


def _shift(option: Option, name: str, by: Array) -> Option:
    if name == "vol":
        return option._replace(model=ask(option.model, HasVol)._with_vol_shifted(by))
    return option.with_market(**{name: shifted(getattr(option.market, name), by)})
