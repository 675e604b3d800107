"""How far a kernel reaches, which says how wide a lattice must be."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option

_NODES = 512


def farthest(option: Option) -> float:
    """A distance in the log price beyond which time value is lost in the rounding of a price."""
    return -0.8 * math.log(jnp.finfo(option.dtype).eps)


def reach(option: Option, tolerance: float, most: float | None = None) -> tuple[Array, Array]:
    """The fall and the rise in ln(S / forward) that are passed by maturity with about that chance.

    A rise counts by its price, as a call would count it. Both are constants to autodiff. They stop
    at `farthest`, or for the Gaussian part at `most`.
    """
    option = jax.lax.stop_gradient(option)
    eps, spread = float(jnp.finfo(option.dtype).eps), jnp.sqrt(option.variance())
    gaussian = spread * (math.sqrt(-2 * math.log(tolerance)) - 0.44 + spread / 2)
    gaussian = jnp.minimum(gaussian, most or farthest(option))
    if option.is_gaussian:
        return gaussian, gaussian

    # Jumps have tails that no shortness of life thins, so the first look is a wide one.
    def narrowed(_: int, ends: Array) -> Array:
        return _quantiles(option, 1.5 * jnp.max(ends), max(tolerance, 30 * eps))

    ends = jax.lax.fori_loop(0, 3, narrowed, jnp.full(2, farthest(option), option.dtype))
    down, up = jnp.maximum(jnp.minimum(ends, farthest(option)), gaussian)
    return down, up


def _quantiles(option: Option, half_width: Array, tolerance: float) -> Array:
    """Read from the density on a coarse lattice, blurred enough to be resolved there."""
    spacing, angles = 2 * half_width / _NODES, 2 * np.pi * np.fft.rfftfreq(_NODES)
    angles = angles.astype(option.dtype)
    frequencies = -angles / spacing
    exponent = option.log_transform(frequencies)
    blurred = jnp.exp(exponent - (3.5 * angles**2).astype(exponent.dtype))
    # These masses carry a factor e^(x/2), halfway between counting by chance and by price.
    masses = jnp.fft.fftshift(jnp.fft.irfft(blurred, _NODES))
    masses = jnp.where(masses > 8 * jnp.finfo(masses.dtype).eps * jnp.max(masses), masses, 0)
    distances = spacing * np.arange(1, _NODES // 2, dtype=option.dtype)
    sides = jnp.stack([masses[_NODES // 2 - 1 : 0 : -1], masses[_NODES // 2 + 1 :]])
    weighted = sides * jnp.exp(distances / 2)[None, :]
    beyond = jnp.cumsum(weighted[:, ::-1], axis=1)[:, ::-1]
    return spacing * (1 + jnp.sum((beyond > tolerance).astype(option.dtype), axis=1))
