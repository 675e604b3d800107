"""One path of the price, as a contract sees it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._core.terms import slack


class Path(NamedTuple):
    """Log prices, as ln(S / unit). The unit has the spot's value but is a constant."""

    dates: Dates
    unit: Array
    before: Array  # at the end of each step, before any dividend
    after: Array  # today, and at the end of each step
    variances: Array  # of each step, for the Brownian bridge across it

    @classmethod
    def walk(
        cls,
        option: Option,
        dates: Dates,
        changes: Array,
        held: Array | bool = False,
        follows_spot: Array | bool = False,
    ) -> tuple["Path", Array]:
        """The path of these changes in the log price, and the changes as it then shows them.

        Where a step is `held`, its end is a constant to autodiff, or with `follows_spot` a constant
        multiple of the spot. The change that reaches it has the same value as before, but now
        depends on where the step starts.
        """
        unit = jax.lax.stop_gradient(option.market.spot)
        today, held = jnp.log(option.market.spot / unit), jnp.broadcast_to(held, changes.shape)
        anchor = jnp.where(follows_spot, today, 0)
        ruin = float(jnp.finfo(option.dtype).eps) ** 2  # stands for a price of zero

        def step(start: Array, this: tuple[Array, Array, Any]) -> tuple[Array, Array]:
            change, hold, dividend = this
            end = start + change
            before = after = jnp.where(hold, jax.lax.stop_gradient(end) + anchor, end)
            if dividend is not None:
                left = jnp.maximum(1 - dividend / unit * jnp.exp(-before), ruin)
                after = jnp.maximum(before + jnp.log(left), np.log(ruin).item())
            return after, jnp.stack([before, after])

        before, after = jax.lax.scan(step, today, (changes, held, dates.dividends))[1].T
        after = jnp.append(today, after)
        shown = jax.lax.stop_gradient(changes) + (jax.lax.stop_gradient(after) - after)[:-1]
        variances = option.variance(dates.starts, dates.ends)
        return cls(dates, unit, before, after, variances), shown + anchor

    @property
    def prices(self) -> Array:
        return self.unit * jnp.exp(self.after)

    def on(self, times: Array) -> Array:
        """The prices on some of the dates. Outside them the path stands still."""
        index = jnp.searchsorted(self.dates.times, times - slack(self.dates.times[-1]))
        return self.prices[jnp.minimum(index, len(self.before))]
