"""Diffusions whose vol is a function of time and price: dS / S = (r - q) dt + vol(t, S) dW."""

from collections.abc import Sequence
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.inputs import (
    NON_NEGATIVE,
    POSITIVE,
    REAL,
    Domain,
    Numbers,
    in_order,
    is_concrete,
    read_times,
)
from pijax._core.model import Model
from pijax._core.record import shared
from pijax._models.parametric import Inequality, VegaInVol
from pijax._numerics.elementary import log
from pijax._numerics.fusion import stored
from pijax._numerics.linear import apply
from pijax._numerics.piecewise import last_at_or_below, lookup
from pijax._numerics.quadrature import gauss_legendre


class LocalVol(Model):
    """A table of local vols (Dupire, 1994). Delta holds it still, and vega shifts it in parallel.

    Args:
        times: increasing times in years.
        levels: increasing prices, or a row of them for each time.
        values: `values[i, j]` is the vol (0.2 is 20%) at the price `levels[j]`, after `times[i-1]`
            and up to `times[i]`. It is linear in ln S between levels, and flat beyond both axes.

    >>> skew = pj.LocalVol([0.5, 1], [80, 100, 120], [[0.3, 0.2, 0.15], [0.25, 0.2, 0.18]])
    >>> print(f"{pj.price(pj.European(100, 1, 'put'), pj.Market(100, 0.05), skew):.2f}")
    5.72
    """

    _has_bounded_vol: ClassVar[bool] = True  # so a price never diffuses to 0

    times: Numbers = shared(read_times)
    levels: Numbers = shared(POSITIVE.read)
    values: Numbers = shared(NON_NEGATIVE.read)

    def __post_init__(self) -> None:
        super().__post_init__()
        times, levels, values = len(self.times), self.levels.shape, self.values.shape
        if len(values) != 2 or values[0] != times or not values[1]:
            raise ValueError(
                f"values must have a row for each of the {times} times and a column for each "
                f"level, but has the shape {values}"
            )
        if levels not in (values, values[1:]):
            raise ValueError(
                f"levels must have the shape {values[1:]} or {values}, to match values, "
                f"but has {levels}"
            )
        if is_concrete(self.levels):
            rising = Domain("increasing", lambda levels: np.diff(levels, prepend=0) > 0)
            rising.check("levels", np.asarray(self.levels))

    def _local_variance(self, start: Array, end: Array, price: Array) -> Array:
        """With the table's row at the middle of the span, which should hold no break."""
        row = jnp.sum(self.times[:-1] < (start + end) / 2)
        levels = self.levels if self.levels.ndim == 1 else self.levels[row]
        return _interpolate(log(price), log(levels), self.values[row]) ** 2 * (end - start)

    def _breaks(self) -> Array:
        return self.times[:-1]

    def _with_vol_shifted(self, by: Array) -> Self:
        return self._with(values=self.values + by)

    def _is_valid(self) -> Array:
        times = jnp.all(REAL.holds(self.times) & in_order(self.times))
        levels = jnp.all(POSITIVE.holds(self.levels)) & jnp.all(jnp.diff(self.levels) > 0)
        return times & levels & jnp.all(NON_NEGATIVE.holds(self.values))


class LocalVolModel(VegaInVol):
    """The base of local vols that have a formula, and of your own.

    A subclass annotates its parameters, and defines `local_vol` and `region`. Each parameter is a
    number, or an array with a value for each option. If one is named `vol`, vega is the derivative
    in that.

    >>> class Displaced(pj.LocalVolModel):
    ...     vol: float
    ...     shift: float
    ...
    ...     def local_vol(self, time, spot):
    ...         return self.vol * (1 + self.shift / spot)
    ...
    ...     def region(self):
    ...         return [("vol", ">=", 0), ("shift", ">=", 0)]
    >>> put = pj.European(strike=100, maturity=1, kind="put")
    >>> print(f"{pj.price(put, pj.Market(spot=100), Displaced(vol=0.1, shift=100)):.2f}")
    7.98
    """

    def local_vol(self, time: Array, spot: Array) -> Array:
        """The vol of dS / S (0.2 is 20%) at one time in years and one price, in JAX."""
        raise NotImplementedError(f"{type(self).__name__} must define local_vol(self, time, spot)")

    def _local_variance(self, start: Array, end: Array, price: Array) -> Array:
        """By Gauss's rule on two times."""
        nodes, weights = gauss_legendre(2)

        def at(spot: Array) -> Array:
            vols = [self.local_vol(start + node * (end - start), spot) for node in nodes.tolist()]
            return apply(weights, jnp.stack(vols).astype(spot.dtype) ** 2)

        return jnp.vectorize(at)(price) * (end - start)

    def _breaks(self) -> Array | None:
        return None


class CEV(LocalVolModel):
    """Constant elasticity of variance (Cox, 1975): dS = (r - q) S dt + vol S^beta dW.

    A price that reaches 0 stays there.

    Args:
        vol: the scale, in the spot's currency to the power 1 - beta. At the price S, the vol of
            dS / S is vol S^(beta - 1).
        beta: the elasticity, at most 1. At 1 the model is Black-Scholes.

    >>> put = pj.European(strike=95, maturity=1.5, kind="put")
    >>> print(f"{pj.price(put, pj.Market(spot=100, rate=0.03), pj.CEV(vol=2, beta=0.5)):.2f}")
    5.53
    """

    vol: Numbers
    beta: Numbers

    def local_vol(self, time: Array, spot: Array) -> Array:
        return self.vol * jnp.exp((self.beta - 1) * log(spot))

    def region(self) -> Sequence[Inequality]:
        # Above 1 the discounted price is no martingale, and put-call parity fails.
        return [("vol", ">=", 0), ("beta", "<=", 1)]

    def _breaks(self) -> Array | None:
        is_steady = type(self).local_vol is CEV.local_vol
        return jnp.zeros(0, self.vol.dtype) if is_steady else None


def _interpolate(x: Array, knots: Array, values: Array) -> Array:
    """Linear between the knots and flat beyond them. On a knot, the slope is that of both sides."""
    x, count = stored(x), len(knots)
    cell = stored(last_at_or_below(x, knots))
    distance = stored(jnp.where((x < knots[0]) | (x > knots[-1]), 0, x - lookup(knots, cell)))
    slopes = jnp.pad(jnp.diff(values) / jnp.diff(knots), 1)
    slopes = jnp.concatenate([slopes[1:], (slopes[:-1] + slopes[1:]) / 2])
    slope = lookup(slopes, jnp.where(distance == 0, cell + count, cell))
    return stored(lookup(values, cell) + slope * distance)
