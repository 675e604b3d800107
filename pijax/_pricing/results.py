"""What the pricing functions return. Each is a pytree of arrays in the batch's shape."""

import dataclasses
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array

from pijax._core.record import show

if TYPE_CHECKING:
    import pandas as pd


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Greeks:
    """A price and its derivatives. Those that were not asked for are None."""

    price: Array | None = None
    delta: Array | None = None
    gamma: Array | None = None
    vega: Array | None = None
    theta: Array | None = None
    rho: Array | None = None
    vanna: Array | None = None
    volga: Array | None = None
    charm: Array | None = None
    speed: Array | None = None
    dividend_rho: Array | None = None

    def to_frame(self, *, index: Any = None, **columns: Any) -> "pd.DataFrame":
        """A row for each option, in row-major order, after any `columns` that broadcast to them.

        Give the `index` of the table that the options came from, to join the result to it.

        >>> puts = pj.European(strike=[90, 110], maturity=1, kind="put")
        >>> risk = pj.greeks(puts, pj.Market(spot=100), pj.BlackScholes(vol=0.2), which="delta")
        >>> risk.to_frame(strike=puts.strike).round(3)
           strike   price  delta
        0    90.0   3.589 -0.265
        1   110.0  14.292 -0.647
        """
        import pandas as pd

        columns |= {name: value for name, value in vars(self).items() if value is not None}
        arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
        return pd.DataFrame(dict(zip(columns, map(np.ravel, arrays), strict=True)), index=index)

    def __repr__(self) -> str:
        shown = (f"{name}={show(value)}" for name, value in vars(self).items() if value is not None)
        return f"Greeks({', '.join(shown)})"


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Estimate:
    """A value with its error: one standard error if sampled, else the absolute error."""

    value: Array
    error: Array

    def __repr__(self) -> str:
        return f"Estimate(value={show(self.value)}, error={show(self.error)})"


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class ExerciseBoundary:
    """The ends of the exercise region: 0 or inf for an open side, and NaN where it is empty."""

    lower: Array
    upper: Array

    def __repr__(self) -> str:
        return f"ExerciseBoundary(lower={show(self.lower)}, upper={show(self.upper)})"
