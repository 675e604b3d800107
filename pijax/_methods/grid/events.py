"""What happens on a date, seen backwards: a dividend, a chance to exercise, a barrier's watch.

Values are in strikes. Each event leaves a kink or a jump between two nodes, and `cuts` integrates
across it. Without that the price would be nearly right, and its derivatives would not.
"""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._core.rules import FAR, paying_range
from pijax._methods.grid.exercise import exercised_values
from pijax._methods.grid.kernel import across_states, most_paid
from pijax._methods.grid.lattice import Lattice
from pijax._numerics.branching import cond_any
from pijax._numerics.cuts import WIDTH


def has_touched(option: Option) -> Array:
    """Whether the spot is at or past a barrier that is always watched."""
    if not (option.barriers and option.calendar.is_continuous):
        return jnp.asarray(False)
    lower, upper = option.barriers.corridor(option.market.spot)
    return (lower >= 0) | (upper <= 0)


class Date:
    """One date's rules. Every price and level here is the one before any dividend."""

    def __init__(
        self, option: Option, lattice: Lattice, time: Array, watched: Array, cash: Array | None
    ) -> None:
        self.option, self.lattice, self.watched = option, lattice, watched
        self.rules = option.rules
        self.shift = option.growth(end=time)
        self.prices = lattice.prices * jnp.exp(self.shift)
        self.pays = None if cash is None else cash > 0
        self.drop = jnp.zeros_like(time) if cash is None else cash / option.strike
        # An American call is exercised before the drop, and everything else after it.
        self.strike = 1 + jnp.where(
            (option.kind > 0) & (option.exercise == "american"), 0, self.drop
        )
        self.payoff = option.kind * (self.prices - self.strike)

    def at_maturity(self) -> Array:
        """What is paid if no barrier was touched, less what a touch would have knocked in."""
        kind, payoff, cash = self.option.kind, self.rules.survivor, 1 / self.option.strike
        paid = payoff.total(vanilla=self.payoff, cash=cash, asset=self.prices - self.drop)
        ruined = jnp.maximum(-kind, 0) * payoff.total(vanilla=jnp.ones_like(cash), cash=cash)
        # The strike and the barriers are cut together, since they may share a cell.
        paying = self._between(*paying_range(jnp.log(self.strike), kind, *self._corridor()))
        if self.rules.barriers is None:
            return self._floored(paid * paying, ruined) + payoff.total(bond=cash)
        alive = self._alive()
        values = self._floored(paid * paying, ruined * alive) + payoff.total(bond=cash) * alive
        return values + self._knocked_out(alive)

    def settle(self, values: Array, exercisable: Array) -> Array:
        """From smooth values just after the date to those just before it."""
        option, later = self.option, values
        ruined = self._line(later, jnp.zeros((1,), values.dtype), 1)
        if self.pays is not None:
            values = cond_any(self.pays, lambda: self._dropped(later), later)
        if option.exercise != "european":
            allowed = exercisable & (self._is_inside() if option.calendar.is_continuous else True)
            exercise = functools.partial(exercised_values, payoff=self.payoff, allowed=allowed)
            values = exercise(values) if values.ndim == 1 else jax.vmap(exercise)(values)
            ruined = jnp.where(exercisable, jnp.maximum(ruined, -option.kind), ruined)
        values = self._floored(values, ruined)
        if self.rules.barriers is None:
            return values
        alive = self._alive()
        values *= across_states(alive, values)
        return values + across_states(self._knocked_out(alive), values)

    def _dropped(self, values: Array) -> Array:
        after, foot, head = self.prices - self.drop, self.prices[WIDTH], self.prices[-WIDTH]
        shifted = self.lattice.interpolate(values, jnp.log(jnp.maximum(after, foot)) - self.shift)
        shifted = jnp.where(
            across_states(after > foot, values), shifted, self._line(values, after, 1)
        )
        return jnp.where(
            across_states(after < head, values), shifted, self._line(values, after, -1)
        )

    def _line(self, values: Array, prices: Array, inward: int) -> Array:
        """The values beyond an end of the lattice, where they are linear in the price."""
        first, second = inward * WIDTH, inward * (WIDTH + 4)
        base, rise = values[..., first, None], values[..., second, None] - values[..., first, None]
        fraction = (prices - self.prices[first]) / (self.prices[second] - self.prices[first])
        return base + rise * across_states(fraction, values)

    def _floored(self, values: Array, ruined: Array) -> Array:
        """`ruined` where the dividend would take the price under zero."""
        if self.pays is None:
            return values

        def blend() -> Array:
            solvent = self._between(jnp.log(jnp.where(self.drop > 0, self.drop, 1)))
            return ruined + across_states(solvent, values) * (values - ruined)

        # A call is flat there already, unless it was exercised before the drop.
        return cond_any(self.pays & (self.option.kind < 0), blend, values)

    def _knocked_out(self, alive: Array) -> Array:
        """The rebate, or what an American holder takes by exercising just before the watch."""
        option, kind, barriers = self.option, self.option.kind, self.rules.barriers
        rebate = (barriers.rebate if barriers else 0) / option.strike
        if option.exercise != "american":
            return rebate * (1 - alive)
        far = jnp.full_like(self.drop, FAR)
        reached = self._corridor(dropped=False) if option.calendar.is_continuous else (-far, far)
        level = jnp.log(jnp.maximum(1 + kind * rebate, 1e-30))
        saved = self._between(*paying_range(level, kind, *reached))
        saved -= self._between(*paying_range(level, kind, *self._corridor()))
        values = rebate * (1 - alive) + saved * (kind * (self.prices - 1) - rebate)
        if not option.calendar.is_continuous:
            return values
        # No path lives beyond a continuous barrier, so there this is what `Absorbing` expects.
        return values + (most_paid(option) - rebate) * (1 - self._between(*reached))

    def _corridor(self, dropped: bool = True) -> tuple[Array, Array]:
        """The log prices between which the option lives through this date."""
        option, barriers, ends = self.option, self.rules.barriers, {}
        for side, level in barriers.levels.items() if barriers else ():
            # A continuous upper barrier sees the price before the drop too.
            drop = self.drop if dropped and (side > 0 or not option.calendar.is_continuous) else 0
            ends[side] = jnp.where(self.watched, jnp.log(level / option.strike + drop), -side * FAR)
        far = jnp.full_like(self.drop, FAR)
        return jnp.minimum(ends.get(1, -far), ends.get(-1, far)), ends.get(-1, far)

    def _alive(self) -> Array:
        (low, high), barriers = self._corridor(), self.rules.barriers
        return self._between(low, high if barriers and barriers.upper is not None else None)

    def _is_inside(self) -> Array:
        low, high = self._corridor()
        return (self.lattice.nodes + self.shift > low) & (self.lattice.nodes + self.shift < high)

    def _between(self, low: Array, high: Array | None = None) -> Array:
        above = self.lattice.above(low - self.shift)
        return above if high is None else above - self.lattice.above(high - self.shift)
