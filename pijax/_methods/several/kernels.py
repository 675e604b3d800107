"""One step of each asset, as a rising function of that asset's standard normal shock.

A kernel has a leading axis for the step, which a scan takes off. States have a row for each asset
and a column for each path, and count prices in units of today's spots.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.assets import Assets
from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._methods.sampled.local_steps import Step, StepTable
from pijax._methods.several.timeline import cash_paid
from pijax._numerics import normal
from pijax._numerics.elementary import log
from pijax._numerics.polynomials import horner

_LOG_SLOPE = [(-1) ** k / (k + 1) for k in range(7)]  # ln(1 + x) / x


class Law(NamedTuple):
    """The step's end is centre + spread g(shock). With no `shape`, g is the shock itself."""

    centre: Array
    spread: Array
    is_random: Array
    is_ruined: Array
    shape: Step | None = None

    def end(self, shock: Array) -> Array:
        return self.centre + jnp.where(self.is_random, self.spread, 0) * self._move(shock)

    def slope(self, shock: Array) -> Array:
        if self.shape is None:
            return self.spread
        return self.spread * (1 + self.shape.skew * self._move(shock))

    def shock(self, end: Array) -> Array:
        """The inverse of `end`. It is far out for an end that the step cannot reach."""
        move = (end - self.centre) / self.spread
        if self.shape is None:
            return move
        move, skew = jnp.clip(move, -1e6, 1e6), self.shape.skew
        bend = skew * move
        is_beyond, is_slight = bend < 1e-6 - 1, jnp.abs(bend) < 1e-2
        safe, small = jnp.where(is_beyond | is_slight, 1, bend), jnp.where(is_slight, bend, 0)
        # This is `Step.shock`, on a logarithm whose second derivative survives a scan.
        ratio = jnp.where(is_slight, horner(_LOG_SLOPE, small), log(1 + safe) / safe)
        return jnp.where(is_beyond, 40 * jnp.sign(move), skew / 2 + move * ratio)

    def _move(self, shock: Array) -> Array:
        return shock if self.shape is None else self.shape.move(shock)


class Lognormal(NamedTuple):
    """Exact over any step. The state is the log price."""

    growths: Array
    variances: Array

    @classmethod
    def of(cls, assets: Assets, dates: Dates) -> "Lognormal":
        span = dates.starts, dates.ends
        return assets.each(lambda one: cls(one.growth(*span), one.variance(*span)), axis=1)

    def law(self, start: Array) -> Law:
        variances = normal.floored(self.variances[:, None])
        centre = start + (self.growths[:, None] - variances / 2)
        is_random = variances > float(jnp.finfo(start.dtype).eps) ** 1.5
        return Law(centre, jnp.sqrt(variances), is_random, jnp.zeros((), bool))

    @staticmethod
    def price(state: Array) -> Array:
        return jnp.exp(state)

    @staticmethod
    def log_price(state: Array) -> Array:
        return state

    @staticmethod
    def state(price: Array) -> Array:
        return log(jnp.maximum(price, _ruin(price)))


class Local(NamedTuple):
    """The short steps of `local_steps`. The state is the price, which stays at 0 once there."""

    growths: Array
    tables: StepTable

    @classmethod
    def of(cls, assets: Assets, dates: Dates) -> "Local":
        def tabulate(one: Option) -> Local:
            own = dates._replace(dividends=cash_paid(one, dates.times))
            return cls(one.growth(dates.starts, dates.ends), StepTable.of(one, own))

        return assets.each(tabulate, axis=1)

    def law(self, start: Array) -> Law:
        is_alive, growths = start > _ruin(start), self.growths[:, None]
        start = jnp.where(is_alive, start, 1)
        steps = jax.vmap(jax.vmap(StepTable.step, (None, 0)))(self.tables, log(start) + growths / 2)
        forward = start * jnp.exp(growths) / steps.mean
        spread = jnp.where(is_alive, forward * steps.spread, _ruin(start))
        is_random = is_alive & (steps.spread > _ruin(start) ** 0.375)
        return Law(jnp.where(is_alive, forward, 0), spread, is_random, ~is_alive, steps)

    @staticmethod
    def price(state: Array) -> Array:
        return jnp.where(state > 0, state, 0)

    @staticmethod
    def log_price(state: Array) -> Array:
        return Lognormal.state(state)

    @staticmethod
    def state(price: Array) -> Array:
        return price


def _ruin(like: Array) -> float:
    """Stands for a price of zero."""
    return float(jnp.finfo(like.dtype).eps) ** 2
