"""What happens on a date, seen backwards: a chance to exercise, a barrier's watch, a dividend.

Going forwards, an American may be exercised, the price drops by the dividend, the barriers are
watched, and a Bermudan may be exercised.
"""

import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._methods.finite_difference.mesh import Mesh, larger
from pijax._methods.finite_difference.timeline import Deflators, Stage


class Date:
    """The end of a stage, on that stage's mesh. Prices and values are those of the date."""

    def __init__(self, option: Option, mesh: Mesh, stage: Stage) -> None:
        self.option, self.mesh, self.observed = option, mesh, stage.observed
        deflators = Deflators.at(option, stage.end)
        self.discount, self.growth = deflators.cash, deflators.stock / deflators.cash
        self.has_cash = stage.cash is not None
        self.drop = jnp.zeros_like(stage.end) if stage.cash is None else stage.cash
        self.prices = mesh.prices * self.growth

    def at_maturity(self) -> Array:
        """What is paid if no barrier was touched, less what a touch would have knocked in."""
        option, payoff, (low, high) = self.option, self.option.rules.survivor, self._corridor()
        kind, one = option.kind, jnp.ones_like(self.drop)
        # An American call is exercised before the drop, and everything else after it.
        early = (kind > 0) & (option.exercise == "american")
        strike = option.strike + jnp.where(early, 0, self.drop)
        paid = payoff.total(
            vanilla=kind * (self.prices - strike), cash=one, asset=self.prices - self.drop
        )
        # The strike and the barriers are cut together, since they may share a cell.
        edge, alive = jnp.minimum(jnp.maximum(strike, low), high), self._between(low, high)
        paying = self._between(jnp.where(kind > 0, edge, low), jnp.where(kind > 0, high, edge))
        ruined = jnp.where(kind > 0, 0, payoff.total(vanilla=option.strike, cash=one))
        values = self._floored(paid * paying, ruined * alive) + payoff.total(bond=one) * alive
        return self._with_touches(values, alive)

    def settle(self, later: Mesh, later_values: Array) -> Array:
        """From the values just after the date, on the mesh of the stage that follows it."""
        option, after = self.option, self.prices - self.drop
        wanted = jnp.append(after / self.growth, 0)
        found = later.interpolate(later_values, wanted) / self.discount
        values, ruined = found[:-1], found[-1]
        if option.exercise == "bermudan":
            gain = option.kind * (after - option.strike)
            values = jnp.where(self.observed, larger(gain, values), values)
            ruined = jnp.where(
                self.observed, jnp.maximum(ruined, -option.kind * option.strike), ruined
            )
        values = self._floored(values, ruined)
        if option.exercise == "american" and self.has_cash:
            gain = option.kind * (self.prices - option.strike)
            values = jnp.where((self.drop > 0) & (option.kind > 0), larger(gain, values), values)
        if option.barriers is None:
            return self.discount * values
        alive = self._between(*self._corridor())
        return self._with_touches(values * alive, alive)

    def _with_touches(self, values: Array, alive: Array) -> Array:
        """In today's money, with what is paid where the option does not live through the date."""
        option, barriers = self.option, self.option.barriers
        if barriers is None:
            return self.discount * values
        touched = barriers.rebate + jnp.zeros_like(values)
        if option.exercise == "american":
            touched = larger(option.kind * (self.prices - option.strike), touched)
        values += (1 - alive) * touched
        if not option.calendar.is_continuous:
            return self.discount * values
        # The values jump at a barrier, and a twelfth of that is the trapezoidal rule's end term.
        jump = jnp.where(self.mesh.on_barrier, values - option.rules.paid_at_touch(self.prices), 0)
        wider = jnp.pad(jump, 1)
        return self.discount * (values - jump + (wider[2:] + wider[:-2]) / 12)

    def _floored(self, values: Array, ruined: Array) -> Array:
        """`ruined` where the dividend would take the price under zero."""
        if not self.has_cash:
            return values
        return ruined + self.mesh.above(self.drop / self.growth) * (values - ruined)

    def _corridor(self) -> tuple[Array, Array]:
        """The prices, before the drop, between which the option lives through this date."""
        barriers, zero = self.option.barriers, jnp.zeros_like(self.drop)
        low, high = zero, zero + jnp.finfo(zero.dtype).max ** 0.25
        if barriers is None:
            return low, high
        # A continuous barrier is the mesh's end, so only a drop can take the price past it.
        always = self.option.calendar.is_continuous
        if barriers.lower is not None:
            low = jnp.where(
                self.drop > 0 if always else self.observed, barriers.lower + self.drop, low
            )
        if barriers.upper is not None and not always:
            high = jnp.where(self.observed, barriers.upper + self.drop, high)
        return low, high

    def _between(self, low: Array, high: Array) -> Array:
        return self.mesh.above(low / self.growth) - self.mesh.above(high / self.growth)
