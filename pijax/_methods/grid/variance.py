"""The kernel of Heston's model, with the variance as a second axis of the values.

At each frequency z of the log price, the pricing equation is one in the variance alone:

    f_t + xi^2 v f_vv / 2 + (kappa (theta - v) + rho xi z v) f_v + z (z - 1) v f / 2 = 0.

On Chebyshev nodes that is a small matrix, and a slice is its exponential.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option
from pijax._methods.grid.kernel import Kernel, Slice, like
from pijax._methods.grid.lattice import Lattice
from pijax._models.heston import Bates
from pijax._numerics.branching import cond_any
from pijax._numerics.polynomials import clenshaw

_einsum = functools.partial(jnp.einsum, precision=jax.lax.Precision.HIGHEST)


class VarianceKernel(Kernel):
    """Most slices have one `regular` length, if that is given, and share its exponential."""

    def __init__(self, option: Option, lattice: Lattice, nodes: int, regular: Array | None) -> None:
        super().__init__(option, lattice)
        model, held = option.model, jax.lax.stop_gradient(option)
        points, derivative, self.to_series = (a.astype(option.dtype) for a in _chebyshev(nodes))

        # The nodes are even in asinh(v / scale), up to a variance that is seldom reached.
        self.scale, self.stretch = _range(held)
        v = self.scale * jnp.sinh(self.stretch * points)
        first = derivative / (self.stretch * jnp.hypot(self.scale, v))[:, None]
        # At the top the variance only falls back, which needs no boundary condition.
        spreading = v.at[-1].set(0)[:, None]
        reverting = model.kappa * (model.theta - v)[:, None] * first
        diffusing = model.xi**2 / 2 * spreading * _einsum("ij,jk->ik", first, first)
        u = self.frequencies[:, None, None]
        coupling = (model.rho * model.xi * spreading * first)[None]
        real = (reverting + diffusing)[None] + coupling / 2 - (u**2 + 0.25) / 2 * jnp.diag(v)[None]
        self.generator = jax.lax.complex(real, u * coupling)
        self.regular = None if regular is None else self._transition(regular)

    def in_each_state(self, values: Array) -> Array:
        return jnp.tile(values, (len(self.to_series), 1))

    def in_todays_state(self, values: Array) -> Array:
        series = _einsum("kv,vx->kx", self.to_series, values)
        return clenshaw(
            series, 2 * jnp.arcsinh(self.option.model.v0 / self.scale) / self.stretch - 1
        )

    def change(self, scaled: Array, this: Slice) -> Array:
        # What is linear in the price beyond the ends is the same at every variance. The rest is
        # faded out at the ends, so that it has no jump where it wraps around.
        rest = (scaled - scaled[:1]) * like(_fade(scaled.shape[-1]).astype(scaled.dtype), scaled)
        spectrum = like(self.spectrum(scaled[0]), rest) + jnp.fft.rfft(rest)

        def moved(transition: Array) -> Array:
            return _einsum("uvw,wu->vu", transition, spectrum)

        def anew() -> Array:
            return moved(self._transition(this.end - this.start))

        if self.regular is None:
            return anew() - spectrum
        return (
            cond_any(~this.regular & (this.end > this.start), anew, moved(self.regular)) - spectrum
        )

    def _transition(self, length: Array) -> Array:
        """exp(length generator), by squaring a Pade step that damps what is stiff."""
        halvings = 4
        a = self.generator * (length / 2**halvings).astype(self.generator.dtype)
        one = np.eye(a.shape[-1], dtype=a.dtype)[None]
        step = jnp.linalg.solve(one - 2 / 3 * a + _einsum("uij,ujk->uik", a, a) / 6, one + a / 3)
        step = jax.lax.fori_loop(0, halvings, lambda _, m: _einsum("uij,ujk->uik", m, m), step)
        exponent = jnp.asarray(self.lattice.damping, a.dtype)
        if isinstance(model := self.option.model, Bates):
            exponent += model._jumps()._log_transform(self.frequencies, 0 * length, length)
        return step * jnp.exp(exponent)[:, None, None]


def _range(option: Option) -> tuple[Array, Array]:
    """The scale of the nodes, and the asinh of the top one over it."""
    model = option.model
    # The variance is a scaled chi-square, whose root has a Gaussian tail of this width.
    memory = -jnp.expm1(-(model.kappa + 1e-6) * option.life) / (model.kappa + 1e-6)
    level = jnp.maximum(model.v0, model.v0 + model.kappa * memory * (model.theta - model.v0))
    level = jnp.maximum(level, 1e-6)
    top = (1.2 * jnp.sqrt(level) + 4.5 * model.xi * jnp.sqrt(memory) / 2) ** 2
    top = jnp.maximum(top, 1.05 * model.theta)
    return level / 2, jnp.arcsinh(2 * top / level)


@functools.cache
def _chebyshev(nodes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points on [0, 1], and the matrices from values there to slopes and to a series."""
    chebyshev = np.polynomial.chebyshev
    x = chebyshev.chebpts2(nodes)
    to_series = np.linalg.inv(chebyshev.chebvander(x, nodes - 1))
    slopes = 2 * chebyshev.chebvander(x, nodes - 2) @ chebyshev.chebder(to_series)
    return (x + 1) / 2, slopes, to_series


def _fade(size: int) -> np.ndarray:
    inward = np.minimum(np.arange(size), np.arange(size)[::-1]) / (0.08 * size)
    return np.sin(np.pi / 2 * np.sin(np.pi / 2 * np.minimum(inward, 1)) ** 2) ** 2
