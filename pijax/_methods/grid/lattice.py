"""The nodes of the grid, and the kernel's step across them.

The nodes are equally spaced in ln(S / K) and drift with the forward. They never see the spot: a
lattice that moved with it would make the price piecewise linear, and gamma zero.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.vanilla import European
from pijax._methods.option import Option
from pijax._numerics.cuts import WIDTH
from pijax._numerics.polynomials import cell_polynomial, horner

REACH = 6.0  # standard deviations on each side; the kernel's mass beyond is 1e-9


class Lattice(NamedTuple):
    """Today's ln(S / K) at each node."""

    nodes: Array
    spacing: Array

    @classmethod
    def covering(cls, low: Array, high: Array, size: int) -> "Lattice":
        low, spacing = jax.lax.stop_gradient((low, (high - low) / (size - 1)))
        return cls(low + spacing * np.arange(size, dtype=low.dtype), spacing)

    def position(self, x: Array) -> Array:
        return (x - self.nodes[0]) / self.spacing

    def place(self, position: Array) -> Array:
        return self.nodes[0] + self.spacing * position

    def contains(self, x: Array) -> Array:
        return (x > self.nodes[WIDTH]) & (x < self.nodes[-WIDTH])

    def interpolate(self, values: Array, x: Array) -> Array:
        position = jnp.clip(self.position(x), 0, len(values) - 1)
        cell = position.astype(jnp.int32)
        return horner(cell_polynomial(values, cell, 8), position - cell.astype(x.dtype))

    def expectation(self, values: Array, option: Option, start: Array, end: Array) -> Array:
        """The discounted sum of `values` at `end` against the kernel from each node at `start`.

        The sum is a convolution, done by FFT. A claim linear in the price is its own expectation,
        so only the curvature is convolved. That vanishes at both ends of the lattice, so nothing
        wraps around, and the values beyond the ends are in effect linear in the price.
        """
        size, h = values.shape[-1], self.spacing
        root_price = jnp.exp(h / 2 * (np.arange(size, dtype=h.dtype) - size // 2))
        scaled = values * _like(1 / root_price, values)
        middle = scaled[..., 1:-1]
        curvature = scaled[..., 2:] + scaled[..., :-2] - 2 * jnp.cosh(h / 2) * middle
        curvature = jnp.pad(curvature, [(0, 0)] * (values.ndim - 1) + [(1, 1)])

        angles = 2 * np.pi * np.fft.rfftfreq(size)
        symbol = -4 * (np.sin(angles / 2).astype(h.dtype) ** 2 + jnp.sinh(h / 4) ** 2)
        exponent = option.model._log_transform(angles.astype(h.dtype) / h, start, end)
        spectrum = jnp.fft.rfft(curvature)
        response = (jnp.expm1(exponent) / symbol).astype(spectrum.dtype)
        gained = jnp.fft.irfft(spectrum * _like(response, values), size) * _like(root_price, values)
        return jnp.exp(-option.interest(start, end)) * (values + gained)


def _like(row: Array, values: Array) -> Array:
    return jnp.expand_dims(row, range(values.ndim - 1))


def extent(option: Option) -> tuple[Array, Array]:
    """The range of today's ln(S / K) outside which the option has no optionality of its own.

    That arises at the strike, and for early exercise at the pivot r / q, where the carry changes
    sign. When the two are too far apart to interact, the lattice takes the one that bounds the
    exercise region nearest the money, and leaves the other to the European formula.
    """
    kind, spread, growth = option.contract.kind, jnp.sqrt(option.variance()), option.growth()
    # Past the cap, time value is lost in the rounding of a price.
    cap = -0.8 * np.log(jnp.finfo(option.dtype).eps).item()
    margin = jnp.minimum(spread * (REACH + spread / 2), cap)
    if isinstance(option.contract, European):
        return -growth - margin, -growth + margin

    interest, income = option.interest(), option.income()
    alike = interest * income > 0
    pivot = jnp.log(jnp.where(alike, interest, 1) / jnp.where(alike, income, 1))
    pivot = jnp.where((kind * pivot > 0) & (jnp.abs(pivot) < cap), pivot, 0)
    gap = jnp.abs(pivot) - jnp.abs(growth)
    strike = jnp.where((interest > 0) & (gap > 2 * margin), pivot, 0)
    pivot = jnp.where((interest < 0) & (gap > 8 * margin), 0, pivot)
    return (
        jnp.minimum(strike, pivot) - jnp.maximum(growth, 0) - margin,
        jnp.maximum(strike, pivot) - jnp.minimum(growth, 0) + margin,
    )
