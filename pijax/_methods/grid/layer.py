"""Today's exercise region, and an American's price within a few steps of its boundary.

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

from pijax._core.option import Option
from pijax._methods.grid.exercise import Edges, is_gain
from pijax._methods.grid.lattice import Lattice
from pijax._methods.grid.sizes import STRIDES
from pijax._methods.grid.timeline import Timeline
from pijax._numerics.cuts import WIDTH
from pijax._numerics.linear import apply
from pijax._numerics.polynomials import horner

# Where p is fitted, in standard deviations of the coarsest sweep's first step.
_POINTS = np.array([3.5, 4.5, 6.0, 7.5, 9.0])
# A Bermudan's boundary lies -zeta(1/2) / sqrt(2 pi) such deviations outside the American's
# (Broadie, Glasserman and Kou, 1997).
_SHIFT = 0.5826


class Exercise(NamedTuple):
    """Today's region in ln(S / K), which is empty if lower > upper."""

    lower: Array
    upper: Array
    layers: tuple["Layer", ...] = ()

    @classmethod
    def of(
        cls, option: Option, lattice: Lattice, timeline: Timeline, finest: Array, values: Array
    ) -> "Exercise | None":
        """From the values of holding on: the finest sweep's, and their extrapolation."""
        ends = timeline.dates.ends
        inside = jnp.ones_like(values, bool)
        if barriers := option.barriers:
            if not option.calendar.is_continuous:
                return None  # before a watch, the region can be in several pieces
            low, high = barriers.corridor(option.strike)
            inside = (lattice.nodes > low) & (lattice.nodes < high)
        payoff = option.kind * jnp.expm1(lattice.nodes)
        edges = Edges.of(payoff - finest, inside & is_gain(payoff - finest, payoff))
        lower, upper = (lattice.place(cut.position) for cut in edges[:2])
        lower = jnp.where(
            edges.found, jnp.where(lower > lattice.nodes[WIDTH], lower, -jnp.inf), jnp.inf
        )
        upper = jnp.where(
            edges.found, jnp.where(upper < lattice.nodes[-WIDTH], upper, jnp.inf), -jnp.inf
        )
        if option.exercise != "american":
            return cls(lower, upper)

        first = jnp.argmax(ends > option.market.time)
        shift = _SHIFT * jnp.sqrt(option.variance(end=ends[first]))
        if not option.is_gaussian:
            return cls(lower + shift, upper - shift)
        unit = jnp.sqrt(option.variance(end=ends[first + STRIDES[0] - 1]))
        unit = jnp.maximum(unit, 2 * lattice.spacing)
        time_value = jnp.where(inside, values - payoff, -1)

        def fit(edge: Array, side: Array) -> tuple[Array, Layer]:
            guess = jnp.where(jnp.isfinite(edge), edge - side * shift, lattice.nodes[0])
            layer = Layer.fit(time_value, lattice, option, guess, side * unit, ends[first])
            layer = layer._replace(fits=layer.fits & jnp.isfinite(edge))
            return jnp.where(layer.fits, layer.boundary, edge - side * shift), layer

        sides = jnp.array([-1, 1], unit.dtype)
        (lower, upper), layers = jax.vmap(fit)(jnp.stack([lower, upper]), sides)
        layers = layers._replace(fits=layers.fits & (lower < upper))
        return cls(lower, upper, tuple(Layer(*fields) for fields in zip(*layers, strict=True)))

    def mend(self, held: Array, option: Option) -> Array:
        """An American's price, from the extrapolated value of holding on."""
        strike, x, payoff = option.strike, option.moneyness, option.intrinsic
        for layer in self.layers:
            held = layer.mend(held, payoff, strike, x)
        return jnp.where((self.lower <= x) & (x <= self.upper), payoff, held)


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
        """`unit` is negative for a lower edge. The slices up to `end` give today's rates."""
        origin, unit = jax.lax.stop_gradient((guess, unit))
        points = _POINTS.astype(unit.dtype)
        known = lattice.interpolate(time_value, origin + unit * points)
        to_polynomial = np.linalg.inv(np.vander(_POINTS, increasing=True))

        def mismatch(edge: Array) -> Array:
            price = jnp.exp(origin + unit * edge)
            carry = option.income(end=end) * price - option.interest(end=end)
            at_edge = option.kind * carry / option.variance(end=end) * unit**2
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

    def mend(self, held: Array, payoff: Array, strike: Array, x: Array) -> Array:
        """`held`, replaced by the polynomial's price if x lies in the layer."""
        distance = (x - self.origin) / self.unit
        inside = self.fits & (distance > self.edge) & (distance < _POINTS[0].item())
        distance = jnp.where(inside, distance, 0)
        mended = (distance - self.edge) ** 2 * horner(self.polynomial, distance)
        return jnp.where(inside, payoff + strike * mended, held)
