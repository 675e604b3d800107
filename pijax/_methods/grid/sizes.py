"""How many slices and nodes each kind of problem takes at each preset."""

import math
from typing import NamedTuple

import jax.numpy as jnp

from pijax._core.dates import Dates
from pijax._core.method import Effort
from pijax._core.option import Option
from pijax._core.protocols import HasAverage, HasVarianceState, has

# An American is the limit of Bermudans that exercise on every 4th, every 2nd and every slice.
STRIDES = (4, 2, 1)
# The least that an American's first slice may be, as a fraction of an equal one.
FIRST = 1 / 12

_FEWEST_NODES, _MOST_NODES = 256, 2**17


class Sizes(NamedTuple):
    slices: int
    points: int
    nodes: int
    variances: int

    @classmethod
    def of(
        cls, option: Option, effort: Effort, slices: int | None, points: int | None, alone: bool
    ) -> "Sizes":
        """`alone` is for an option that the usual lattice did not resolve, and gets a finer one."""
        if is_factorised(option):
            slices = effort.size(slices, (4, 8, 16)) * (3 if alone else 1)
            points = effort.size(points, (9, 33, 65))
            nodes = 2 ** math.ceil(math.log2(1024 * (points - 1))) * (4 if alone else 1)
            return cls(slices, points, min(nodes, 4 * _MOST_NODES), 1)
        slices = effort.size(slices, _slices(option))
        steps_in_time = option.exercise == "american" or option.calendar.is_continuous
        if option.exercise == "american":
            slices = STRIDES[0] * math.ceil(slices / STRIDES[0])
        points = effort.size(points, _points(option))
        wanted = (points - 1) * math.sqrt(_resolution(option, effort, slices))
        if not (has_own_extent(option) or has(option.contract, HasAverage)):
            wanted *= _widening(option, effort.readings)
        most = _MOST_NODES * (2 if effort.refined else 1)
        wanted = max(wanted, _FEWEST_NODES)
        if alone and jnp.finfo(option.dtype).bits < 64:  # closer nodes would differ by rounding
            slices, wanted = (2 if steps_in_time else 1) * slices, 4 * wanted
        elif alone and steps_in_time:
            slices, wanted, most = 6 * slices, 24 * wanted, most // 4
        elif alone:
            wanted *= 64
        # The FFT is fastest on a power of two, or three times one.
        lengths = (factor * 2 ** math.ceil(math.log2(wanted / factor)) for factor in (1, 3))
        variances = effort.preset((14, 20, 28, 36)) if has(option.model, HasVarianceState) else 1
        return cls(slices, points, min(*lengths, most), variances)


def scales(option: Option) -> bool:
    """Whether the value scales with spot and strike together, so that strikes share a solve."""
    is_one_leg = option.rules.payoff.unit_leg is not None
    return is_one_leg and option.barriers is None and option.market.dividends is None


def is_factorised(option: Option) -> bool:
    """Whether the sweep is that of `wiener_hopf`: a continuous barrier, and jumps to pass it."""
    has_one_state = not has(option.model, HasVarianceState)
    return option.calendar.between == "range" and has_one_state and not option.is_gaussian


def has_own_extent(option: Option) -> bool:
    """Whether formulas give the price off the lattice, which can then ignore the spots."""
    return option.is_call_or_put and option.exercise != "bermudan" and option.is_flat_gaussian


def _slices(option: Option) -> tuple[int, int, int]:
    if option.exercise == "american":
        if has_own_extent(option):
            return 64, 256, 1024
        return (56, 96, 640) if option.is_gaussian else (56, 128, 640)
    if option.calendar.between == "average":
        return 32, 256, 2048
    if option.calendar.is_continuous:
        return 16, 64, 128  # so that a slice seldom spans a double barrier
    return (4, 8, 16) if has_own_extent(option) else (1, 1, 1)


def _points(option: Option) -> tuple[int, int, int]:
    if has_own_extent(option) or option.exercise != "american":
        return 19, 25, 35
    # A barrier leaves a jump, which takes more nodes than a kink.
    if option.barriers:
        return 25, 37, 49
    return (13, 19, 25) if option.is_gaussian else (13, 17, 25)


def _widening(option: Option, readings: int) -> float:
    """The spots that share a solve widen its lattice, but they also share its cost."""
    if has(option.model, HasVarianceState):
        return 1.5 if readings > 20 else 1
    return 4 if readings > 100 else 1.3 if readings > 1 else 1


def _resolution(option: Option, effort: Effort, slices: int) -> float:
    """The shortest Gaussian step that the lattice is to resolve, in such steps a life."""
    steps = max(slices, Dates.count(option))
    if has(option.model, HasVarianceState):
        return max(8 * steps, effort.preset((256, 1024, 2048)))
    if not option.is_gaussian:
        # Jumps make a kernel both wider and more sharply peaked.
        return 2 ** effort.preset((13, 15, 15) if option.exercise == "american" else (13, 16, 19))
    if option.exercise == "american":
        return slices / FIRST if has_own_extent(option) else 8 * steps
    if has_own_extent(option):
        return steps
    if has(option.contract, HasAverage):
        return effort.preset((128, 256, 512))
    # Any date may be tomorrow, but of equal steps only the first, and only once time has moved.
    even = isinstance(option.calendar.schedule, int) and option.market.dividends is None
    return max(2 * steps, effort.preset((192, 448, 2048) if even else (256, 1024, 2048)))
