"""Today's exercise region, and an American's price within a few steps of its boundary.

There the Bermudans have a layer that extrapolation cannot remove; it fades as exp(-2.5 d) at d
standard deviations of one step. But the time value w is smooth up to the boundary b, where
w = w' = 0 and the pricing equation fixes w''. So it is written as (x - b)^2 p(x), with the
polynomial p known at b and fitted outside the layer, and b is where one such p fits all the points.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option
from pijax._methods.grid.exercise import Edges, is_gain
from pijax._methods.grid.kernel import Kernel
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
# Where the jumps' term is read, in the same units, and the weights of its cubic at the boundary.
_WITHIN, _TO_BOUNDARY = np.array([0.75, 1.5, 2.25, 3.0]), np.array([4.0, -6.0, 4.0, -1.0])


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
        diffusion = _diffusion(option)
        is_diffusive = diffusion > 0
        diffusion = jnp.where(is_diffusive, diffusion, 1)

        def variance(end: Array) -> Array:
            if option.is_gaussian:
                return option.variance(end=end)
            return jnp.where(
                is_diffusive, diffusion * (end - option.market.time), option.variance(end=end)
            )

        shift = _SHIFT * jnp.sqrt(variance(ends[first]))
        unit = jnp.sqrt(variance(ends[first + STRIDES[0] - 1]))
        unit = jnp.maximum(unit, 2 * lattice.spacing)
        time_value = jnp.where(inside, values - payoff, -1)

        if not option.is_gaussian:
            held = (lattice.nodes < lower) | (lattice.nodes > upper)
            from_jumps = _jump_term(option, lattice, jnp.where(held, time_value, 0), diffusion)

        def curvature(boundary: Array, unit: Array) -> Array:
            """Half of w'' at a boundary, from the pricing equation at today's rates."""
            end = ends[first]
            loss = option.kind * (
                option.income(end=end) * jnp.exp(boundary) - option.interest(end=end)
            )
            if not option.is_gaussian:
                # It is read within the region, where it is smooth, and carried to the boundary.
                within = lattice.interpolate(
                    from_jumps, boundary - unit * _WITHIN.astype(unit.dtype)
                )
                loss -= (end - option.market.time) * apply(_TO_BOUNDARY, within)
            return loss / variance(end)

        def fit(edge: Array, side: Array) -> tuple[Array, Layer]:
            guess = jnp.where(jnp.isfinite(edge), edge - side * shift, lattice.nodes[0])
            layer = Layer.fit(time_value, lattice, curvature, guess, side * unit)
            layer = layer._replace(fits=layer.fits & jnp.isfinite(edge) & is_diffusive)
            return jnp.where(layer.fits, layer.boundary, edge - side * shift), layer

        sides = jnp.array([-1, 1], unit.dtype)
        (lower, upper), layers = jax.vmap(fit)(jnp.stack([lower, upper]), sides)
        layers = layers._replace(fits=layers.fits & (lower < upper))
        return cls(lower, upper, tuple(Layer(*fields) for fields in zip(*layers, strict=True)))

    def mends(self, x: Array) -> Array:
        """Whether the price at this ln(S / K) is the payoff or a layer's, and not the lattice's."""
        inside = (self.lower <= x) & (x <= self.upper)
        return jnp.any(jnp.stack([inside, *(layer.holds(x) for layer in self.layers)]))

    def mend(self, held: Array, option: Option) -> Array:
        """An American's price, from the extrapolated value of holding on."""
        strike, x, payoff = option.strike, option.moneyness, option.intrinsic
        for layer in self.layers:
            held = layer.mend(held, payoff, strike, x)
        return jnp.where((self.lower <= x) & (x <= self.upper), payoff, held)


def _diffusion(option: Option) -> Array:
    """The variance a year of the model's Brownian part; 0 if it has none, or jumps hide it."""
    if option.is_gaussian:
        return option.variance() / option.life
    frequencies = np.array([1e3, 2e3, 4e3], option.dtype) / jnp.sqrt(
        jax.lax.stop_gradient(option.variance())
    )
    decay = option.log_transform(frequencies).real
    lower, higher = -2 * jnp.diff(decay) / jnp.diff(frequencies**2) / option.life
    return jnp.where(jnp.abs(lower - higher) < 1e-3 * higher, higher, 0)


def _jump_term(option: Option, lattice: Lattice, time_value: Array, diffusion: Array) -> Array:
    """What jumps out of the exercise region add to the time value there, a year."""
    kernel = Kernel(option, lattice)
    exponent = option.log_transform(kernel.frequencies) / option.life
    exponent += diffusion * (kernel.frequencies**2 + 0.25) / 2
    spectrum = kernel.spectrum(time_value * lattice.inverse_roots) * exponent
    damped = spectrum * np.exp(lattice.damping)
    return jnp.fft.irfft(damped, len(time_value)) * lattice.root_prices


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
        curvature: Callable[[Array, Array], Array],
        guess: Array,
        unit: Array,
    ) -> "Layer":
        """`unit` is negative for a lower edge. `curvature` is what p must be at a boundary."""
        origin, unit = jax.lax.stop_gradient((guess, unit))
        points = _POINTS.astype(unit.dtype)
        known = lattice.interpolate(time_value, origin + unit * points)
        to_polynomial = np.linalg.inv(np.vander(_POINTS, increasing=True))

        def mismatch(edge: Array) -> Array:
            at_edge = curvature(origin + unit * edge, unit) * unit**2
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

    def holds(self, x: Array) -> Array:
        distance = (x - self.origin) / self.unit
        return self.fits & (distance > self.edge) & (distance < _POINTS[0].item())

    def mend(self, held: Array, payoff: Array, strike: Array, x: Array) -> Array:
        """`held`, replaced by the polynomial's price if x lies in the layer."""
        inside = self.holds(x)
        distance = jnp.where(inside, (x - self.origin) / self.unit, 0)
        mended = (distance - self.edge) ** 2 * horner(self.polynomial, distance)
        return jnp.where(inside, payoff + strike * mended, held)
