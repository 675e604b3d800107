"""Where the nodes lie: close together wherever the value bends, and ever wider apart beyond.

Each `Cluster` adds weight asinh((x - centre) / width) to a coordinate in which the nodes are evenly
spaced (Tavella and Randall, 2000). The nodes are constants to autodiff, but for the two ends, which
may be barriers. Only a lattice made for one option looks at the spot.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._core.protocols import HasVarianceState, VarianceState, ask
from pijax._methods.tails import farthest, reach


class Cluster(NamedTuple):
    centre: Array
    width: Array
    weight: Array | float = 1.0


def variance_state(option: Option) -> VarianceState:
    return ask(option.model, HasVarianceState)._variance_state(option.life)


def carry(option: Option, start: Array, end: Array) -> Array:
    """The log of what the price grows by between two times, if it neither diffuses nor jumps."""
    jumps = variance_state(option).jumps
    return option.growth(start, end) - (jumps.rate * jumps.mean * (end - start) if jumps else 0)


def frame(option: Option, time: Array) -> Array:
    """How far the nodes have drifted by a time, in the log price.

    They follow the carry, since differences would ring where it outweighs the variance. But they
    stay with a continuous barrier, and with an exercise boundary that the carry leads away from.
    """
    today = option.market.time
    if option.calendar.is_continuous:
        return jnp.zeros_like(time)
    leads_away = option.kind * carry(option, today, option.contract.maturity) < 0
    return jnp.where(leads_away & (option.exercise == "american"), 0, carry(option, today, time))


def spread(option: Option, time: Array) -> Array:
    """The width of the peak of the log price's density, after a length of time.

    Far from Feller's condition most paths soon lose their variance, so it is well under a standard
    deviation.
    """
    state = variance_state(option)
    vol_of_variance = jnp.sqrt(state.variance(state.typical) / state.typical)
    supply = state.today + state.drift(0 * time) * time
    today = option.market.time
    deviation = jnp.sqrt(jnp.minimum(option.variance(end=today + time), supply * time))
    peak = jnp.minimum(deviation, supply / jnp.maximum(vol_of_variance, 1e-6))
    return jnp.maximum(peak, jnp.maximum(1e-3 * jnp.sqrt(option.variance()), _least(option)))


def _least(option: Option) -> float:
    """A width in which rounding still tells the nodes apart."""
    return 2e3 * float(jnp.finfo(option.dtype).eps) ** 0.9


def price_ends(option: Option) -> tuple[Array, Array]:
    """The range of today's ln(S / K) beyond which the value is linear, or a barrier is passed."""
    fixed = jax.lax.stop_gradient(option)
    (down, up), kinks = reach(fixed, 1e-6), [jnp.zeros_like(fixed.strike)]
    levels = fixed.barriers.levels if fixed.barriers else {}
    kinks += [jnp.log(level / fixed.strike) for level in levels.values()]
    if option.exercise != "european":  # exercise starts to pay where the carry changes its sign
        interest, income = fixed.interest(), fixed.income()
        pivot = jnp.log(jnp.where(interest * income > 0, interest / income, 1))
        kinks.append(jnp.where(fixed.kind * pivot > 0, jnp.clip(pivot, -7, 7), 0))
    lowest, highest = jnp.min(jnp.stack(kinks)), jnp.max(jnp.stack(kinks))
    if option.market.dividends is not None:  # the price stops at zero, which is one more kink
        cash = _cash(fixed)
        lowest = jnp.minimum(lowest, jnp.log(jnp.min(jnp.where(cash > 1e-4, cash, 1))))
        highest = jnp.log(jnp.exp(highest) + jnp.sum(cash))
    # A path that gets far has a high variance, and can come back from there: so the longer tail.
    margin = jnp.maximum(down, up) + jnp.abs(fixed.growth()) + _least(option)
    margin = jnp.minimum(margin + jnp.abs(frame(fixed, fixed.contract.maturity)), farthest(option))
    low, high = lowest - margin, highest + margin
    if option.barriers and option.calendar.is_continuous:
        lower, upper = option.barriers.corridor(option.strike)
        return lower if 1 in levels else low, upper if -1 in levels else high
    return low, high


def price_clusters(option: Option, at_spot: bool) -> list[Cluster]:
    """At the strike and the barriers, and if asked at the spot."""
    today, maturity, dates = option.market.time, option.contract.maturity, Dates.of(option)
    width, drifted = spread(option, option.life), frame(option, maturity)
    # Going back from maturity, the strike's kink moves with the dividends and the carry.
    paid = 0 if option.market.dividends is None else jnp.log1p(jnp.sum(_cash(option)))
    moved = paid - (carry(option, today, maturity) - drifted)
    stays = (option.exercise == "american") & (drifted == 0)
    moved = jnp.where(stays, paid, moved)
    clusters = [Cluster(moved / 2 - drifted, jnp.hypot(0.7 * width, moved / 2))]
    first = jnp.min(jnp.where(dates.ends > today, dates.ends, maturity)) - today
    for level in option.barriers.levels.values() if option.barriers else ():
        place = jnp.log(level / option.strike)
        if option.calendar.is_continuous:
            clusters.append(Cluster(place, 0.2 * width))
        else:
            between = spread(option, option.life / jnp.maximum(jnp.sum(dates.observed), 1))
            clusters.append(Cluster(place - drifted / 2, jnp.hypot(0.7 * between, drifted / 2)))
    if option.exercise == "bermudan":
        clusters.append(Cluster(-drifted / 2, jnp.hypot(width, drifted / 2)))
    if at_spot:
        narrow = jnp.minimum(spread(option, first), width / 2)
        clusters.append(Cluster(option.moneyness, narrow, 1.5))
    return clusters


def variance_nodes(state: VarianceState, cells: int) -> Array:
    """From zero, where they are the closer the further Feller's condition is from holding.

    Today's variance is one of them, unless it is within two cells of zero.
    """
    typical, today = state.typical, state.today
    feller = 2 * state.drift(0 * today) * typical / jnp.maximum(state.variance(typical), 1e-30)
    level = jnp.sqrt(typical * jnp.maximum(today, typical / 16))
    clusters = [
        Cluster(0 * today, level * jnp.clip(feller / 2, 0.02, 1)),
        Cluster(today, level / 2),
    ]
    foot = _coordinate(clusters, 0 * today)
    to_today, to_top = (_coordinate(clusters, v) - foot for v in (today, state.highest))
    # A gentle warp moves the nearest node onto today's variance.
    nearest = jnp.round(cells * to_today / to_top) / cells
    warp = (to_today / to_top - nearest) / jnp.sin(np.pi * jnp.clip(nearest, 0.01, 0.99))
    even = np.linspace(0, 1, cells + 1, dtype=today.dtype)
    warped = even + jnp.where(nearest * cells > 1.5, warp, 0) * np.sin(np.pi * even)
    return _inverse(clusters, foot + to_top * warped, 0 * today, state.highest).at[0].set(0)


def graded(low: Array, high: Array, clusters: Sequence[Cluster], cells: int) -> Array:
    """Nodes from `low` to `high`, which stretch with those two."""
    (start, end), clusters = jax.lax.stop_gradient(((low, high), clusters))
    first, last = _coordinate(clusters, start), _coordinate(clusters, end)
    targets = first + (last - first) * np.linspace(0, 1, cells + 1, dtype=low.dtype)
    nodes = _inverse(clusters, targets, start, end).at[0].set(start).at[-1].set(end)
    fractions = (nodes - start) / (end - start)
    return nodes + (low - start) * (1 - fractions) + (high - end) * fractions


def _coordinate(clusters: Sequence[Cluster], x: Array) -> Array:
    return sum((c.weight * jnp.arcsinh((x - c.centre) / c.width) for c in clusters), 0 * x)


def _inverse(clusters: Sequence[Cluster], targets: Array, low: Array, high: Array) -> Array:
    def bisect(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        short = _coordinate(clusters, middle) < targets
        return jnp.where(short, middle, ends[0]), jnp.where(short, ends[1], middle)

    ends = jnp.full_like(targets, low), jnp.full_like(targets, high)
    return jax.lax.fori_loop(0, 44, bisect, ends)[0]


def _cash(option: Option) -> Array:
    """The dividends to come, in strikes."""
    cash = Dates.of(option).dividends
    return jnp.zeros(1, option.dtype) if cash is None else cash / option.strike
