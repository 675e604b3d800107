from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.contract import Contract
from pijax._core.inputs import (
    NON_NEGATIVE,
    POSITIVE,
    Domain,
    Numbers,
    choice,
    is_concrete,
    optional,
)
from pijax._core.record import number, shared, static
from pijax._core.terms import KIND, read_kind, read_schedule
from pijax._numerics.branching import largest

# A log price that no path reaches, which stands for a missing barrier.
FAR = 1e4


class Barrier(Contract):
    """A call or put that ends, or begins, when the price touches a level.

    A spot at or past a level has touched a continuous barrier, but not yet a dated one.

    Args:
        strike, maturity, kind: as for `European`.
        lower, upper: the levels. Both together make a double barrier.
        knock: "out" or "in".
        rebate: cash paid at the touch (out), or at maturity if there was none (in).
        schedule: when the levels are watched: None for always, a whole number of equal steps from
            time 0 to maturity, or a list of times.
        exercise: "european", or for a knock-out also "american".
    """

    strike: Numbers = number(POSITIVE)
    maturity: Numbers = number(NON_NEGATIVE)
    kind: Numbers = number(KIND, read=read_kind)
    lower: Numbers = number(POSITIVE, default=None, read=optional(POSITIVE.read))
    upper: Numbers = number(POSITIVE, default=None, read=optional(POSITIVE.read))
    knock: str = static(choice("out", "in"), default="out")
    rebate: Numbers = number(NON_NEGATIVE, default=0.0)
    schedule: Any = shared(optional(read_schedule), default=None)
    exercise: str = static(choice("european", "american"), default="european")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self._levels:
            raise ValueError("a Barrier needs lower, upper or both, but both are None")
        if self.knock == "in" and self.exercise == "american":
            raise ValueError('exercise must be "european" for a knock-in, but is "american"')
        if len(self._levels) == 2 and is_concrete(self.lower, self.upper):
            lower, upper = np.broadcast_arrays(self.lower, self.upper)
            Domain("above lower", lambda upper: upper > lower).check("upper", upper)

    @property
    def _exercises_early(self) -> bool:
        return self.exercise == "american"

    @property
    def _levels(self) -> dict[int, Array]:
        """The levels there are, by the side on which the option lives: 1 above, and -1 below."""
        return {side: at for side, at in ((1, self.lower), (-1, self.upper)) if at is not None}

    def _paid_at(self, level: Array) -> Array:
        """What a touch brings, in strikes. An American holder exercises just before, if it pays."""
        rebate = self.rebate / self.strike if self.knock == "out" else jnp.zeros_like(self.rebate)
        if not self._exercises_early:
            return rebate
        return jnp.maximum(rebate, self.kind * (level / self.strike - 1))

    @property
    def _most_paid(self) -> Array:
        return largest(jnp.stack([self._paid_at(level) for level in self._levels.values()]))

    def _corridor(self, unit: Array) -> tuple[Array, Array]:
        """The lower and upper level, as ln(level / unit)."""
        logs = {side: jnp.log(level / unit) for side, level in self._levels.items()}
        far = jnp.full_like(unit, FAR)
        return logs.get(1, -far), logs.get(-1, far)

    def _is_valid(self) -> Array:
        ordered = self.lower < self.upper if len(self._levels) == 2 else True
        return super()._is_valid() & ordered
