"""One step of the kernel across the lattice.

The sum against the kernel is a convolution, done by FFT, so a model enters only by its transform.
A claim linear in the price is its own expectation, so only the curvature is convolved. Then the
values beyond the ends are in effect linear in the price, and little wraps around.

With f = values / sqrt(price) on nodes h apart, that curvature is the second difference

    c_j = f_(j+1) - 2 f_j + f_(j-1) - 4 sinh^2(h/4) f_j,

which is zero wherever the values are linear in the price. At the angle a, the transform of f is
that of c over the difference's symbol, -4 (sin^2(a/2) + sinh^2(h/4)).
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option
from pijax._methods.gaussian import Motion, first_touch
from pijax._methods.grid.lattice import Lattice
from pijax._numerics.branching import largest
from pijax._numerics.polynomials import expm1


class Slice(NamedTuple):
    start: Array
    end: Array
    regular: Array  # whether it has the length that the kernel was prepared for


class Kernel:
    """For a model whose whole state is the price. Values have the nodes on their last axis."""

    def __init__(self, option: Option, lattice: Lattice) -> None:
        self.option, self.lattice = option, lattice
        self.centre_weight = 4 * jnp.sinh(lattice.spacing / 4) ** 2
        symbol = -4 * (np.sin(lattice.angles / 2) ** 2 + jnp.sinh(lattice.spacing / 4) ** 2)
        self.inverse_symbol = 1 / symbol
        self.frequencies = lattice.angles / lattice.spacing

    def in_each_state(self, values: Array) -> Array:
        return values

    def in_todays_state(self, values: Array) -> Array:
        return values

    def expectation(self, values: Array, this: Slice) -> Array:
        """The discounted mean of `values` at the end of a slice, from each node at its start."""
        change = self.change(values * across_states(self.lattice.inverse_roots, values), this)
        gained = jnp.fft.irfft(change, values.shape[-1]) * across_states(
            self.lattice.root_prices, values
        )
        return jnp.exp(-self.option.interest(this.start, this.end)) * (values + gained)

    def change(self, scaled: Array, this: Slice) -> Array:
        """The transform of what the slice adds to `scaled`, which is values / sqrt(price)."""
        option, lattice = self.option, self.lattice
        exponent = option.log_transform(self.frequencies, this.start, this.end)
        if not option.is_gaussian:
            exponent += lattice.damping.astype(exponent.dtype)
        spectrum = self.spectrum(scaled)
        return spectrum * expm1(exponent).astype(spectrum.dtype)

    def spectrum(self, scaled: Array) -> Array:
        """The transform of `scaled`, less the lines that it follows beyond the two ends."""
        # Differences of neighbours are exact, so the small weight is kept apart from the 2.
        curvature = jnp.fft.rfft(
            jnp.pad(jnp.diff(scaled, 2) - self.centre_weight * scaled[1:-1], 1)
        )
        real, imaginary = curvature.real * self.inverse_symbol, curvature.imag * self.inverse_symbol
        return jax.lax.complex(real, imaginary)


class Absorbing(Kernel):
    """The Gaussian kernel less its image in each continuous barrier, with the rebate at the touch.

    Beyond the barriers, the values that it is given equal the most that a touch pays, which leaves
    no jump at a single barrier. Those that it returns go on smoothly for some nodes past them, so
    that they can be read, and cut, right at a barrier.
    """

    def expectation(self, values: Array, this: Slice) -> Array:
        option, lattice, rules = self.option, self.lattice, self.option.rules
        motion = Motion.of(option, this.start, this.end)
        spread, rebate = jnp.sqrt(motion.variance), most_paid(option) * jnp.exp(-motion.interest)
        free = super().expectation(values - most_paid(option), this)
        held, log_limit = free + rebate, -0.6 * math.log(jnp.finfo(option.dtype).eps)
        # Where the drift outruns the vol, an image's weight would magnify the lattice's ringing
        # without limit. It is left out, since such a path seldom turns back within a slice.
        # `lead` is the drift in standard deviations, and `width` a standard deviation in nodes.
        lead, width = jnp.abs(motion.drift) / spread, spread / lattice.spacing
        log_image_weight = jnp.minimum(2 * lead * (8 + lead), log_limit)
        resolved = (lead < 2 * width) & (log_image_weight < 2 + (np.pi * width) ** 2 / 2)
        depth = jnp.where(resolved, 8 * spread, 0)
        for side, level in rules.barriers.levels.items() if rules.barriers else ():
            wall = jnp.log(level / option.strike) - option.growth(end=this.start)
            distance = side * (lattice.nodes - wall)
            near = distance < 8 * spread + jnp.abs(motion.drift)
            distance = jnp.where(near, jnp.maximum(distance, -depth), 0)
            weight = jnp.exp(
                jnp.minimum(-2 * side * distance * motion.drift / spread**2, log_limit)
            )
            mirrored = wall - side * distance
            image = lattice.interpolate(free, mirrored)
            image *= jnp.where(resolved & lattice.contains(mirrored), weight, 0)

            touch = first_touch(distance, -side * distance, motion)
            touch *= rules.paid_at_touch(level) / option.strike
            late = rebate * first_touch(
                distance, -side * distance, motion._replace(interest=0 * spread)
            )
            held += jnp.where(near, touch - late - image, 0)
        return held


def most_paid(option: Option) -> Array:
    """The most that a touch of any barrier pays, in strikes."""
    levels = option.barriers.levels.values() if option.barriers else ()
    return largest(jnp.stack([option.rules.paid_at_touch(at) for at in levels])) / option.strike


def across_states(row: Array | np.ndarray, values: Array) -> Array:
    """A function of the nodes, given an axis for the hidden state if `values` have one."""
    return jnp.expand_dims(row, range(values.ndim - 1))
