"""What the pricing functions return. Each is a pytree of arrays in the batch's shape."""

import dataclasses
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jax import Array

from pijax._core.display import as_call, as_table
from pijax._core.indexes import common_index, index_of

if TYPE_CHECKING:
    import pandas as pd


class _Result:
    def __repr__(self) -> str:
        return as_call(self, vars(self))

    def _repr_html_(self) -> str | None:
        shapes = {np.shape(value) for value in vars(self).values() if value is not None}
        # On several assets a Greek has more axes than the price, and a row would mix them up.
        return as_table(self, vars(self), index_of(self)) if len(shapes) == 1 else None


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Greeks(_Result):
    """A price and its derivatives. Those that were not asked for are None.

    Attributes:
        price: in the spot's currency.
        delta, gamma, speed: the first, second and third derivative in the spot.
        vega, volga: the first and second, per 1.00 of vol. A model with no vol has neither.
        theta: per year of the market's `time`.
        rho, dividend_rho: per 1.00 of the rate and of the dividend yield.
        vanna, charm: the derivatives of delta in the vol and in time.

    >>> call = pj.European(strike=100, maturity=1, kind="call")
    >>> risk = pj.greeks(call, pj.Market(spot=100, rate=0.05), pj.BlackScholes(vol=0.2))
    >>> print(f"{risk.delta:.4f} {risk.vega:.2f}", risk.vanna)
    0.6368 37.52 None
    """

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

        The rows keep the index of the Series that went in, repeated along any earlier axes. Give
        another as `index`, as you must for Greeks that came out of a `jax.jit` of your own. On
        several assets each has a column: `delta_0`, `delta_1`, `gamma_0_1` and so on.

        >>> puts = pj.European(strike=[90, 110], maturity=1, kind="put")
        >>> risk = pj.greeks(puts, pj.Market(spot=100), pj.BlackScholes(vol=0.2), which="delta")
        >>> risk.to_frame(strike=puts.strike).round(3)
           strike   price  delta
        0    90.0   3.589 -0.265
        1   110.0  14.292 -0.647
        """
        import pandas as pd

        series = [(name, value) for name, value in columns.items() if isinstance(value, pd.Series)]
        labels = (
            common_index([("the inputs of these Greeks", self), *series]) if index is None else None
        )
        for name, value in vars(self).items():
            # The axes that a Greek has beyond the price's are for assets.
            extra = np.shape(value)[np.ndim(value if self.price is None else self.price) :]
            for assets in np.ndindex(extra) if value is not None else ():
                columns["_".join([name, *map(str, assets)])] = np.asarray(value)[..., *assets]
        arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
        if labels is not None:
            index = labels.take(np.broadcast_to(np.arange(len(labels)), arrays[0].shape).ravel())
        return pd.DataFrame(dict(zip(columns, map(np.ravel, arrays), strict=True)), index=index)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Estimate(_Result):
    """A value with its error: one standard error if sampled, else the absolute error.

    Attributes:
        value, error: in the unit of the price, the Greek or the density that was asked for.

    >>> call = pj.European(strike=100, maturity=1, kind="call")
    >>> found = pj.estimate(call, pj.Market(100, 0.05), pj.BlackScholes(0.2), of="delta")
    >>> print(f"{found.value:.4f}", found.error < 1e-12)
    0.6368 True
    """

    value: Array
    error: Array


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class ExerciseBoundary(_Result):
    """The ends of the exercise region: 0 or inf for an open side, and NaN where it is empty.

    Attributes:
        lower, upper: prices of the underlying.

    >>> put, market = pj.American(100, 0.5, "put"), pj.Market(spot=100, rate=0.1)
    >>> region = pj.exercise_boundary(put, market, pj.BlackScholes(vol=0.4), times=0)
    >>> print(f"{region.lower:.1f} to {region.upper:.1f}")
    0.0 to 71.1
    """

    lower: Array
    upper: Array
