"""What happens on a date, seen backwards: a dividend, a chance to exercise, a barrier's watch.

Values are in strikes. Each event leaves a kink or a jump between two nodes, and `cuts` integrates
across it. Without that the price would be nearly right, and its derivatives would not.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.barrier import FAR, Barrier
from pijax._contracts.digital import Digital
from pijax._core.option import Option
from pijax._formulas.barrier import in_the_money
from pijax._methods.grid.kernel import like
from pijax._methods.grid.lattice import Lattice
from pijax._methods.grid.sizes import is_american
from pijax._numerics.branching import cond_any
from pijax._numerics.cuts import WIDTH, Cut


class Date:
    """One date's rules. Every price and level here is the one before any dividend."""

    def __init__(
        self, option: Option, lattice: Lattice, time: Array, watched: Array, cash: Array | None
    ) -> None:
        contract = option.contract
        self.option, self.lattice, self.watched = option, lattice, watched
        self.shift = option.growth(end=time)
        self.prices = lattice.prices * jnp.exp(self.shift)
        self.pays = None if cash is None else cash > 0
        self.drop = jnp.zeros_like(time) if cash is None else cash / contract.strike
        # An American call is exercised before the drop, and everything else after it.
        self.strike = 1 + jnp.where((contract.kind > 0) & is_american(option), 0, self.drop)
        self.payoff = contract.kind * (self.prices - self.strike)

    def at_maturity(self) -> Array:
        contract, paid = self.option.contract, self.payoff
        ruined = jnp.maximum(-contract.kind, 0)
        if isinstance(contract, Digital):
            paid = self.prices - self.drop if contract.pays == "asset" else jnp.ones_like(paid)
            ruined = ruined if contract.pays == "cash" else 0 * ruined
        # The strike and the barriers are cut together, since they may share a cell.
        paying = self._between(
            *in_the_money(jnp.log(self.strike), contract.kind, *self._corridor())
        )
        if not isinstance(contract, Barrier):
            return self._floored(paid * paying, ruined)
        alive = self._alive()
        values = self._floored(paid * paying, ruined * alive)
        if contract.knock == "in":
            return values - contract.rebate / contract.strike * alive
        return values + self._knocked_out(alive)

    def settle(self, values: Array, exercisable: Array) -> Array:
        """From smooth values just after the date to those just before it."""
        contract, later = self.option.contract, values
        ruined = self._line(later, jnp.zeros((1,), values.dtype), 1)
        if self.pays is not None:
            values = cond_any(self.pays, lambda: self._dropped(later), later)
        if contract._exercises_early:
            allowed = exercisable & (self._is_inside() if contract._is_continuous else True)
            exercise = functools.partial(_exercise, payoff=self.payoff, allowed=allowed)
            values = exercise(values) if values.ndim == 1 else jax.vmap(exercise)(values)
            ruined = jnp.where(exercisable, jnp.maximum(ruined, -contract.kind), ruined)
        values = self._floored(values, ruined)
        if not isinstance(contract, Barrier):
            return values
        alive = self._alive()
        values *= like(alive, values)
        return values if contract.knock == "in" else values + like(self._knocked_out(alive), values)

    def _dropped(self, values: Array) -> Array:
        after, foot, head = self.prices - self.drop, self.prices[WIDTH], self.prices[-WIDTH]
        shifted = self.lattice.interpolate(values, jnp.log(jnp.maximum(after, foot)) - self.shift)
        shifted = jnp.where(like(after > foot, values), shifted, self._line(values, after, 1))
        return jnp.where(like(after < head, values), shifted, self._line(values, after, -1))

    def _line(self, values: Array, prices: Array, inward: int) -> Array:
        """The values beyond an end of the lattice, where they are linear in the price."""
        first, second = inward * WIDTH, inward * (WIDTH + 4)
        base, rise = values[..., first, None], values[..., second, None] - values[..., first, None]
        share = (prices - self.prices[first]) / (self.prices[second] - self.prices[first])
        return base + rise * like(share, values)

    def _floored(self, values: Array, ruined: Array) -> Array:
        """`ruined` where the dividend would take the price under zero."""
        if self.pays is None:
            return values

        def blend() -> Array:
            solvent = self._between(jnp.log(jnp.where(self.drop > 0, self.drop, 1)))
            return ruined + like(solvent, values) * (values - ruined)

        # A call is flat there already, unless it was exercised before the drop.
        return cond_any(self.pays & (self.option.contract.kind < 0), blend, values)

    def _knocked_out(self, alive: Array) -> Array:
        """The rebate, or what an American holder takes by exercising just before the watch."""
        contract = self.option.contract
        rebate = contract.rebate / contract.strike
        if not contract._exercises_early:
            return rebate * (1 - alive)
        far = jnp.full_like(self.drop, FAR)
        reached = self._corridor(dropped=False) if contract._is_continuous else (-far, far)
        level = jnp.log(jnp.maximum(1 + contract.kind * rebate, 1e-30))
        saved = self._between(*in_the_money(level, contract.kind, *reached))
        saved -= self._between(*in_the_money(level, contract.kind, *self._corridor()))
        values = rebate * (1 - alive) + saved * (contract.kind * (self.prices - 1) - rebate)
        if not contract._is_continuous:
            return values
        # No path lives beyond a continuous barrier, so there this is what `Absorbing` expects.
        return values + (contract._most_paid - rebate) * (1 - self._between(*reached))

    def _corridor(self, dropped: bool = True) -> tuple[Array, Array]:
        """The log prices between which the option lives through this date."""
        contract, ends = self.option.contract, {}
        for side, level in contract._levels.items() if isinstance(contract, Barrier) else ():
            # A continuous upper barrier sees the price before the drop too.
            drop = self.drop if dropped and (side > 0 or not contract._is_continuous) else 0
            ends[side] = jnp.where(
                self.watched, jnp.log(level / contract.strike + drop), -side * FAR
            )
        far = jnp.full_like(self.drop, FAR)
        return jnp.minimum(ends.get(1, -far), ends.get(-1, far)), ends.get(-1, far)

    def _alive(self) -> Array:
        low, high = self._corridor()
        return self._between(low, None if self.option.contract.upper is None else high)

    def _is_inside(self) -> Array:
        low, high = self._corridor()
        return (self.lattice.nodes + self.shift > low) & (self.lattice.nodes + self.shift < high)

    def _between(self, low: Array, high: Array | None = None) -> Array:
        above = self.lattice.above(low - self.shift)
        return above if high is None else above - self.lattice.above(high - self.shift)


class Edges(NamedTuple):
    """The two ends of the exercise region. An open side has its cut off the lattice."""

    lower: Cut
    upper: Cut
    found: Array

    @classmethod
    def of(cls, gain: Array, exercised: Array) -> "Edges":
        index = jnp.arange(len(gain), dtype=jnp.int32)
        first = jnp.min(jnp.where(exercised, index, len(gain)))
        last = jnp.max(jnp.where(exercised, index, -1))
        return cls(Cut.at_root(gain, first - 1), Cut.at_root(gain, last), last >= 0)


def is_gain(gain: Array, payoff: Array) -> Array:
    """Where exercise gains more than rounding, which would scatter false edges at zero carry."""
    return (payoff > 0) & (gain > 16 * jnp.finfo(gain.dtype).eps * (1 + payoff))


def _exercise(continuation: Array, payoff: Array, allowed: Array) -> Array:
    gain = payoff - continuation
    exercised = allowed & is_gain(gain, payoff)
    edges = Edges.of(gain, exercised)
    values = jnp.where(exercised, payoff, continuation)
    found = edges.found.astype(gain.dtype)
    return edges.upper.correct(edges.lower.correct(values, gain, found), gain, -found)
