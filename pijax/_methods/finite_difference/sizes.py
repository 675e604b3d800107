"""How many nodes and steps each kind of problem takes at each preset."""

import math
from typing import NamedTuple

from pijax._core.dates import Dates
from pijax._core.method import Effort
from pijax._core.option import Option
from pijax._core.terms import count
from pijax._methods.finite_difference.timeline import FIRST_KINK, knots

_MOST_CELLS = 4096
# Each interval takes a stage, and the long ones take the spare ones too.
_SPARE_STAGES, _FEWEST_STAGES = 3 + FIRST_KINK, 8
_FEWEST_LOCAL_STEPS = 112  # in all stages, at `standard`


class Sizes(NamedTuple):
    cells: int  # between the nodes
    steps: int  # in each stage
    stages: int
    reach: float  # of the nodes on each side of the spot, in standard deviations

    @classmethod
    def of(cls, option: Option, effort: Effort, slices: int | None, nodes: int | None) -> "Sizes":
        stages = max(Dates.count(option, knots(option)) + _SPARE_STAGES, _FEWEST_STAGES)
        cells = effort.size(nodes and nodes - 1, _cells(option))
        steps = effort.size(slices and math.ceil(slices / stages), _steps(option, stages))
        return cls(cells, steps, stages, effort.preset((4.2, 5.0, 5.8, 6.5)))


def _cells(option: Option) -> list[int]:
    factor = 1.0 if option.is_gaussian else 1.3
    if option.barriers:
        factor *= 1.25
    if (schedule := option.calendar.schedule) is not None:
        # What a date leaves unsmooth spreads only as the root of the time to the next.
        factor *= max((count(schedule) / 8) ** 0.5, 1)
    presets = 48, 240 if _is_plain(option) else 160, 480
    return [min(8 * math.ceil(factor * cells / 8), _MOST_CELLS) for cells in presets]


def _steps(option: Option, stages: int) -> list[int]:
    standard = 20 if _is_plain(option) else 8
    if not option.is_gaussian:
        # A table with few rows makes few stages, too few for a long and volatile option.
        standard = max(standard, math.ceil(_FEWEST_LOCAL_STEPS / stages))
    factor = 2.0 if _has_jump(option) else 1.0
    if option.calendar.schedule is None:
        # Many knots of a curve or a local vol leave the values smooth, and make short stages.
        factor *= min(max(16 / stages, 0.5), 1)
    return [math.ceil(factor * steps) for steps in (max(30 / stages, 3), standard, 56)]


def _has_jump(option: Option) -> bool:
    return bool(option.barriers) or option.rules.payoff.unit_leg != "vanilla"


def _is_plain(option: Option) -> bool:
    """With no exercise and no jump a step is cheap, and so `standard` takes a finer lattice."""
    return option.exercise == "european" and not _has_jump(option)
