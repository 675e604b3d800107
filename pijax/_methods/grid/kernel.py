"""One step of the kernel across the lattice.

The sum against the kernel is a convolution, done by FFT, so a model enters only by its transform.
A claim linear in the price is its own expectation, so only the curvature is convolved. Then the
values beyond the ends are in effect linear in the price, and little wraps around.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option
from pijax._formulas.barrier import Motion, first_touch
from pijax._methods.grid.lattice import Lattice
from pijax._models.black_scholes import BlackScholes
from pijax._numerics.polynomials import expm1


class Slice(NamedTuple):
    start: Array
    end: Array
    regular: Array  # whether it has the length that the kernel was prepared for


class Kernel:
    """For a model whose whole state is the price. Values have the nodes on their last axis."""

    def __init__(self, option: Option, lattice: Lattice) -> None:
        self.option, self.lattice = option, lattice
        # The second difference below is zero on lines, and multiplies a transform by 1 / `undo`.
        self.bend = 2 * jnp.cosh(lattice.spacing / 2)
        self.undo = -0.25 / (np.sin(lattice.angles / 2) ** 2 + jnp.sinh(lattice.spacing / 4) ** 2)
        self.frequencies = lattice.angles / lattice.spacing

    def in_each_state(self, values: Array) -> Array:
        return values

    def in_todays_state(self, values: Array) -> Array:
        return values

    def expectation(self, values: Array, this: Slice) -> Array:
        """The discounted mean of `values` at the end of a slice, from each node at its start."""
        change = self.change(values * like(self.lattice.inverse_roots, values), this)
        gained = jnp.fft.irfft(change, values.shape[-1]) * like(self.lattice.root_prices, values)
        return jnp.exp(-self.option.interest(this.start, this.end)) * (values + gained)

    def change(self, scaled: Array, this: Slice) -> Array:
        """The transform of what the slice adds to `scaled`, which is values / sqrt(price)."""
        lattice, model = self.lattice, self.option.model
        exponent = model._log_transform(self.frequencies, this.start, this.end)
        if not isinstance(model, BlackScholes):
            exponent += lattice.damping.astype(exponent.dtype)
        spectrum = self.spectrum(scaled)
        return spectrum * expm1(exponent).astype(spectrum.dtype)

    def spectrum(self, scaled: Array) -> Array:
        """The transform of `scaled`, less the lines that it follows beyond the two ends."""
        curvature = jnp.fft.rfft(jnp.pad(scaled[2:] + scaled[:-2] - self.bend * scaled[1:-1], 1))
        return jax.lax.complex(curvature.real * self.undo, curvature.imag * self.undo)


class Absorbing(Kernel):
    """The Gaussian kernel less its image in each continuous barrier, with the rebate at the touch.

    Beyond the barriers, the values that it is given equal the most that a touch pays, which leaves
    no jump at a single barrier. Those that it returns go on smoothly for some nodes past them, so
    that they can be read, and cut, right at a barrier.
    """

    def expectation(self, values: Array, this: Slice) -> Array:
        option, lattice, contract = self.option, self.lattice, self.option.contract
        motion = Motion.of(option, this.start, this.end)
        spread, rebate = jnp.sqrt(motion.variance), contract._most_paid * jnp.exp(-motion.interest)
        free = super().expectation(values - contract._most_paid, this)
        held, largest = free + rebate, -0.6 * math.log(jnp.finfo(option.dtype).eps)
        # Where the drift outruns the vol, an image's weight would magnify the lattice's ringing
        # without limit. It is left out, since such a path seldom turns back within a slice.
        lead, width = jnp.abs(motion.drift) / spread, spread / lattice.spacing
        heaviest = jnp.minimum(2 * lead * (8 + lead), largest)
        resolved = (lead < 2 * width) & (heaviest < 2 + (np.pi * width) ** 2 / 2)
        depth = jnp.where(resolved, 8 * spread, 0)
        for side, level in contract._levels.items():
            wall = jnp.log(level / contract.strike) - option.growth(end=this.start)
            distance = side * (lattice.nodes - wall)
            near = distance < 8 * spread + jnp.abs(motion.drift)
            distance = jnp.where(near, jnp.maximum(distance, -depth), 0)
            weight = jnp.exp(jnp.minimum(-2 * side * distance * motion.drift / spread**2, largest))
            mirrored = wall - side * distance
            image = lattice.interpolate(free, mirrored)
            image *= jnp.where(resolved & lattice.contains(mirrored), weight, 0)

            touch = contract._paid_at(level) * first_touch(distance, -side * distance, motion)
            late = rebate * first_touch(
                distance, -side * distance, motion._replace(interest=0 * spread)
            )
            held += jnp.where(near, touch - late - image, 0)
        return held


def like(row: Array | np.ndarray, values: Array) -> Array:
    """A function of the nodes, with the rank of `values`."""
    return jnp.expand_dims(row, range(values.ndim - 1))
