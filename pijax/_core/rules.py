"""The terms in which a contract describes itself to the general methods."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.terms import Schedule

# A log price that no path reaches, which stands for a missing barrier.
FAR = 1e4

Leg: TypeAlias = Literal["vanilla", "cash", "asset", "bond"]
Exercise: TypeAlias = Literal["european", "bermudan", "american"]


class Calendar(NamedTuple):
    """When a contract looks at the price, besides at maturity.

    Attributes:
        schedule: its dates, if it has any.
        between: what it needs of the path between two dates: nothing, its "range" (how high and how
            low it went), or its "average", which starts at time 0.
    """

    schedule: Schedule | None = None
    between: Literal["range", "average"] | None = None

    @classmethod
    def watching(cls, schedule: Schedule | None) -> "Calendar":
        """For a level that is watched on a schedule, or with None at all times."""
        return cls(between="range") if schedule is None else cls(schedule)

    @property
    def is_continuous(self) -> bool:
        return self.between is not None


class Payoff(NamedTuple):
    """What is paid on the price S, as so many units of each of four legs.

    In the money, where kind (S - strike) > 0, "vanilla" pays kind (S - strike), "cash" pays 1 and
    "asset" pays S. "bond" pays 1 whatever the price. Lattices count prices in strikes, so a payoff
    that has no strike gives some price of the contract's in its place.
    """

    strike: Array
    kind: Array
    legs: Mapping[Leg, Array | float]

    @property
    def unit_leg(self) -> Leg | None:
        """The leg, if the payoff is one unit of one leg."""
        if len(self.legs) != 1:
            return None
        ((leg, units),) = self.legs.items()
        return leg if isinstance(units, int | float) and units == 1 else None

    def at(self, price: Array) -> Array:
        """The amount paid. Exactly at the strike, it and its slope are the means of two sides."""
        gain = self.kind * (price - self.strike)
        in_the_money = (1 + jnp.sign(gain)) / 2
        return self.total(
            vanilla=jnp.maximum(gain, 0),
            cash=in_the_money,
            asset=in_the_money * price,
            bond=jnp.ones_like(gain),
        )

    def total(self, **values: Array) -> Array:
        """The sum over the legs, from the value of one unit of each. One not given is left out."""
        terms = [units * values[leg] for leg, units in self.legs.items() if leg in values]
        return sum(terms[1:], terms[0]) if terms else jnp.zeros_like(next(iter(values.values())))

    def less(self, other: "Payoff | None") -> "Payoff":
        """This payoff less another of the same strike and kind."""
        legs = dict(self.legs)
        for leg, units in other.legs.items() if other else ():
            legs[leg] = legs.get(leg, 0) - units
        return self._replace(legs=legs)


class Barriers(NamedTuple):
    """Levels whose touch ends the contract's own payoff. Its calendar says when they are watched.

    Attributes:
        lower, upper: the levels; one may be None.
        rebate: cash paid at the touch.
        knocked_in: what is paid at maturity after a touch, with the payoff's strike and kind.
    """

    lower: Array | None
    upper: Array | None
    rebate: Array | float = 0.0
    knocked_in: Payoff | None = None

    @property
    def levels(self) -> dict[int, Array]:
        """The levels there are, by the side on which the option lives: 1 above, and -1 below."""
        return {side: at for side, at in ((1, self.lower), (-1, self.upper)) if at is not None}

    @property
    def has_rebate(self) -> bool:
        return isinstance(self.rebate, Array) or bool(np.any(self.rebate))

    def corridor(self, unit: Array) -> tuple[Array, Array]:
        """The lower and the upper level, as ln(level / unit)."""
        logs = {side: jnp.log(level / unit) for side, level in self.levels.items()}
        far = jnp.full_like(unit, FAR)
        return logs.get(1, -far), logs.get(-1, far)


class Rules(NamedTuple):
    """A contract whose value on a date depends on the price then, and on no memory of the path.

    Attributes:
        payoff: what is paid at maturity or on exercise, if no barrier was touched.
        exercise: at maturity only, also on the calendar's dates, or at any time.
        barriers: levels that knock the payoff out, or another one in.
        reset: a date of the calendar on which the payoff's strike is multiplied by the price.
    """

    payoff: Payoff
    exercise: Exercise = "european"
    barriers: Barriers | None = None
    reset: Array | None = None

    @property
    def knocked_in(self) -> Payoff | None:
        return self.barriers.knocked_in if self.barriers else None

    @property
    def survivor(self) -> Payoff:
        """In-out parity: the contract is `knocked_in` for certain, plus a knock-out of this."""
        return self.payoff.less(self.knocked_in)

    @property
    def is_call_or_put(self) -> bool:
        return self.payoff.unit_leg == "vanilla" and self.barriers is None and self.reset is None

    @property
    def is_never_negative(self) -> Array:
        """Whether the holder is long every leg, so that a value under zero can only be an error."""
        legs = [*self.payoff.legs.values(), *(self.knocked_in or self.payoff).legs.values()]
        return jnp.all(jnp.asarray([units >= 0 for units in legs], bool))

    def paid_at_touch(self, level: Array) -> Array:
        """The rebate, or what an American holder takes by exercising just before the touch."""
        rebate = jnp.zeros_like(level) + (self.barriers.rebate if self.barriers else 0)
        if self.exercise != "american":
            return rebate
        return jnp.maximum(rebate, self.payoff.kind * (level - self.payoff.strike))


def paying_range(
    strike: Array, kind: Array, lower: Array | float = -FAR, upper: Array | float = FAR
) -> tuple[Array, Array]:
    """The part of a range of log prices in which a call or a put is in the money."""
    edge = jnp.where(strike < lower, lower, jnp.where(strike > upper, upper, strike))
    return jnp.where(kind > 0, edge, lower), jnp.where(kind > 0, upper, edge)
