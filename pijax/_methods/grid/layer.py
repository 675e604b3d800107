"""An American's price within a few steps of its exercise boundary.

There the Bermudans have a layer that extrapolation cannot remove; it fades as exp(-2.5 d) at d
standard deviations of one step. But the time value w is smooth up to the boundary b, where
w = w' = 0 and the pricing equation fixes w''. So it is written as (x - b)^2 p(x), with the
polynomial p known at b and fitted outside the layer, and b is where one such p fits all the points.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._methods.grid.lattice import Lattice
from pijax._methods.option import Option
from pijax._numerics.linear import apply
from pijax._numerics.polynomials import horner

# Where p is fitted, in standard deviations of the coarsest sweep's first step.
_POINTS = np.array([3.5, 4.5, 6.0, 7.5, 9.0])
# A Bermudan's boundary lies -zeta(1/2) / sqrt(2 pi) such deviations outside the American's
# (Broadie, Glasserman and Kou, 1997).
SHIFT = 0.5826


class Layer(NamedTuple):
    """Distances d are counted from `origin` out of the exercise region, in units of `unit`."""

    origin: Array
    unit: Array
    edge: Array  # the boundary's distance
    polynomial: Array
    fits: Array

    @classmethod
    def fit(
        cls,
        time_value: Array,
        lattice: Lattice,
        option: Option,
        guess: Array,
        unit: Array,
        end: Array,
    ) -> "Layer":
        """`unit` is negative for a lower edge. The first slice, up to `end`, gives today's rates."""
        origin, unit = jax.lax.stop_gradient((guess, unit))
        points = _POINTS.astype(unit.dtype)
        known = jax.vmap(lambda x: lattice.interpolate(time_value, x))(origin + unit * points)
        to_polynomial = np.linalg.inv(np.vander(_POINTS, increasing=True))

        def mismatch(edge: Array) -> Array:
            price = jnp.exp(origin + unit * edge)
            carry = option.income(end=end) * price - option.interest(end=end)
            at_edge = option.contract.kind * carry / option.variance(end=end) * unit**2
            return horner(apply(to_polynomial, known / (points - edge) ** 2), edge) - at_edge

        def newton(_: int, edge: Array) -> Array:
            value, slope = jax.jvp(mismatch, (edge,), (jnp.ones_like(edge),))
            return jnp.clip(edge - value / jnp.where(jnp.abs(slope) > 1e-20, slope, 1), -1, 1)

        edge = jax.lax.fori_loop(0, 4, newton, jnp.zeros_like(unit))
        polynomial = apply(to_polynomial, known / (points - edge) ** 2)
        fits = (
            (jnp.abs(edge) < 1) & jnp.all(known > 0) & lattice.contains(origin + unit * points[-1])
        )
        return cls(origin, unit, jnp.where(fits, edge, 0), polynomial, fits)

    @property
    def boundary(self) -> Array:
        return self.origin + self.unit * self.edge

    def mend(self, time_value: Array, x: Array) -> Array:
        """`time_value`, replaced by the polynomial's if x lies in the layer."""
        distance = (x - self.origin) / self.unit
        inside = self.fits & (distance > self.edge) & (distance < _POINTS[0].item())
        distance = jnp.where(inside, distance, 0)
        mended = (distance - self.edge) ** 2 * horner(self.polynomial, distance)
        return jnp.where(inside, mended, time_value)
