"""The kernel of a stochastic variance, with the variance as a second axis of the values.

At each frequency z of the log price, the pricing equation is one in the variance alone:

    f_t + variance(v) f_vv / 2 + (drift(v) + z covariance(v)) f_v + z (z - 1) v f / 2 = 0.

On Chebyshev nodes that is a small matrix, and a slice is its exponential.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.method import Effort
from pijax._core.option import Option
from pijax._core.protocols import HasVarianceState, ask
from pijax._methods.grid.kernel import Kernel, Slice, across_states
from pijax._methods.grid.lattice import Lattice
from pijax._numerics.branching import cond_any
from pijax._numerics.linear import solve
from pijax._numerics.polynomials import clenshaw

_einsum = functools.partial(jnp.einsum, precision=jax.lax.Precision.HIGHEST)


class VarianceKernel(Kernel):
    """Most slices have one `regular` length, if that is given, and share its exponential."""

    def __init__(self, option: Option, lattice: Lattice, nodes: int, regular: Array | None) -> None:
        super().__init__(option, lattice)
        self.state = state = ask(option.model, HasVarianceState)._variance_state(option.life)
        points, derivative, self.to_series = (a.astype(option.dtype) for a in _chebyshev(nodes))

        # The nodes are even in asinh(v / scale), up to a variance that is seldom reached.
        self.scale, highest = jax.lax.stop_gradient((state.typical / 2, state.highest))
        self.stretch = jnp.arcsinh(highest / self.scale)
        v = self.scale * jnp.sinh(self.stretch * points)
        first = derivative / (self.stretch * jnp.hypot(self.scale, v))[:, None]
        # At the top the variance only falls back, which needs no boundary condition.
        inner = (np.arange(nodes) < nodes - 1).astype(v.dtype)
        reverting = state.drift(v)[:, None] * first
        diffusing = (inner * state.variance(v) / 2)[:, None] * _einsum("ij,jk->ik", first, first)
        u = self.frequencies[:, None, None]
        coupling = ((inner * state.covariance(v))[:, None] * first)[None]
        real = (reverting + diffusing)[None] + coupling / 2 - (u**2 + 0.25) / 2 * jnp.diag(v)[None]
        self.generator = jax.lax.complex(real, u * coupling)
        self.regular = None if regular is None else self._transition(regular)

    def in_each_state(self, values: Array) -> Array:
        return jnp.tile(values, (len(self.to_series), 1))

    def in_todays_state(self, values: Array) -> Array:
        series = _einsum("kv,vx->kx", self.to_series, values)
        return clenshaw(series, 2 * jnp.arcsinh(self.state.today / self.scale) / self.stretch - 1)

    def change(self, scaled: Array, this: Slice) -> Array:
        # What is linear in the price beyond the ends is the same at every variance. The rest is
        # faded out at the ends, so that it has no jump where it wraps around.
        rest = (scaled - scaled[:1]) * across_states(
            _fade(scaled.shape[-1]).astype(scaled.dtype), scaled
        )
        spectrum = across_states(self.spectrum(scaled[0]), rest) + jnp.fft.rfft(rest)

        def moved(transition: Array) -> Array:
            return _einsum("uvw,wu->vu", transition, spectrum)

        def anew() -> Array:
            return moved(self._transition(this.end - this.start))

        if self.regular is None:
            return anew() - spectrum
        return (
            cond_any(
                ~this.regular & (this.end > this.start), anew, moved(self.regular), is_costly=True
            )
            - spectrum
        )

    def _transition(self, length: Array) -> Array:
        """exp(length generator), by squaring a Pade step that damps what is stiff."""
        halvings = 4
        a = self.generator * (length / 2**halvings).astype(self.generator.dtype)
        one = np.eye(a.shape[-1], dtype=a.dtype)[None]
        step = jax.vmap(solve)(one - 2 / 3 * a + _einsum("uij,ujk->uik", a, a) / 6, one + a / 3)
        step = jax.lax.fori_loop(0, halvings, lambda _, m: _einsum("uij,ujk->uik", m, m), step)
        exponent = jnp.asarray(self.lattice.damping, a.dtype)
        if self.state.jumps:
            exponent += length * self.state.jumps.exponent(0.5 + 1j * self.frequencies)
        return step * jnp.exp(exponent)[:, None, None]


def is_tame(option: Option, lattice: Lattice, effort: Effort) -> Array:
    """Whether the variance keeps far enough from zero for this kernel.

    Where it lingers there, kinks are hardly smoothed between two dates, and a polynomial in the
    variance cannot follow the value. Feller's ratio, 2 kappa theta / xi^2, measures that.
    """
    state = ask(option.model, HasVarianceState)._variance_state(option.life)
    supply = 2 * state.drift(0 * state.today) + state.today / option.life
    return supply * state.typical > effort.preset((0.2, 0.4, 0.7)) * state.variance(state.typical)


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
