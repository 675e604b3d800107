"""The square-root process of Heston's variance, dv = kappa (theta - v) dt + xi sqrt(v) dW."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._numerics import normal
from pijax._numerics.elementary import exp_slope


class SquareRoot(NamedTuple):
    kappa: Array
    theta: Array
    xi: Array

    def mean_integral(self, start: Array, time: Array) -> Array:
        """The mean of the integral of v over a time, from the value `start`."""
        memory = exp_slope(-self.kappa * time)
        return time * (start * memory + self.theta * (1 - memory))

    def extent(self, start: Array, time: Array) -> tuple[Array, Array]:
        """The usual size of v over a time, and a size that it seldom passes."""
        # The variance is a scaled chi-square, whose root has a Gaussian tail of this width.
        memory = -jnp.expm1(-(self.kappa + 1e-6) * time) / (self.kappa + 1e-6)
        level = jnp.maximum(start, start + self.kappa * memory * (self.theta - start))
        level = jnp.maximum(level, 1e-6)
        top = (1.2 * jnp.sqrt(level) + 4.5 * self.xi * jnp.sqrt(memory) / 2) ** 2
        return level, jnp.maximum(top, 1.05 * self.theta)

    def sample(self, start: Array, lengths: Array, chances: Array) -> tuple[Array, Array, Array]:
        """Over each slice, the integrals of v dt and sqrt(v) dW, and the log chance of its branch.

        The first is inverse Gaussian, which keeps the variance positive (Abi Jaber, 2024). Its two
        roots are those of Michael, Schucany and Haas (1976). A slice takes two uniform numbers.
        """
        for_shocks, for_roots = chances.reshape(2, -1)
        slices = lengths, jnp.abs(normal.quantile(for_shocks)), for_roots
        return jax.lax.scan(lambda v, this: self._slice(v, *this), start, slices)[1]

    def _slice(
        self, variance: Array, length: Array, shock: Array, chance: Array
    ) -> tuple[Array, tuple[Array, Array, Array]]:
        mean = normal.floored(self.mean_integral(variance, length))
        half = shock * self.xi * length * exp_slope(-self.kappa * length) / (2 * jnp.sqrt(mean))
        larger = (jnp.sqrt(1 + half**2) + half) ** 2
        rises = chance < 1 / (1 + larger)
        total = mean * jnp.where(rises, larger, 1 / larger)
        driver = jnp.where(rises, shock, -shock) * jnp.sqrt(total)
        moved = variance + self.kappa * (self.theta * length - total) + self.xi * driver
        log_chance = jnp.log(jnp.where(rises, 1, larger) / (1 + larger))
        live = (length > 0).astype(length.dtype)
        return jnp.maximum(moved, 0), (live * total, live * driver, live * log_chance)
