"""A transform on the half-line u > 0, as polynomials on panels that adapt to it.

A transform may take nine decades of u to decay, but once its local phase is taken out it is
smooth on the scale of u itself. So the panels grow geometrically, and a dozen are enough for most.
Each further round halves the panels with the largest errors, and runs only if it is needed.

Where the panels lie is never differentiated: derivatives are those of the values on them.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._methods.fourier import filon
from pijax._numerics.branching import rarely

_ROUNDS = 16
# The payoffs' poles are this far from u = 0, and so is any model's nearest singularity at worst.
_NEAREST = 0.5
# Many jumps of nearly one size make a transform vanish and then revive, at 2 pi over that size.
_LEAST_REACH = 1024

Function = Callable[[Array], Array]


class Spectrum(NamedTuple):
    """The panels of each round, and whether it ran. Those that were later halved are zero."""

    panels: filon.Panels
    ran: Array
    # The size below which an integral cannot be told from zero.
    noise: Array

    def invert(self, x: Array) -> Array:
        """1 / pi times the real part of the integral against e^(i u x)."""

        def add(total: Array, stage: tuple[filon.Panels, Array]) -> tuple[Array, None]:
            panels, ran = stage
            return rarely(ran, lambda: total + filon.integrate(panels, x), total), None

        stages = self.panels, self.ran
        total, _ = jax.lax.scan(jax.checkpoint(add, prevent_cse=False), jnp.zeros_like(x), stages)
        return total / math.pi


class _Spans(NamedTuple):
    """Intervals of asinh(u / _NEAREST), with errors in tolerances. A halved one has error -1."""

    middle: Array
    radius: Array
    error: Array


def resolve(log_transform: Function, weight: Function, count: int, dtype: Any) -> Spectrum:
    """The spectrum of weight(u) exp(log_transform(u)), from `count` panels a round."""
    eps = float(jnp.finfo(dtype).eps)
    # A transform that has not decayed by here is tapered off. That moves a price by a strike over
    # this at most, and going further would let rounding in the phase u x into gamma.
    highest = eps**-0.6

    def tapered(u: Array) -> Array:
        return log_transform(u) + math.log(eps) * (u / highest) ** 4

    peak, cutoff = _reach(tapered, highest, dtype)
    pairs = count // 2

    def halve(spans: _Spans, index: Array) -> tuple[_Spans, filon.Panels]:
        # XLA has a fast top_k for float32 only.
        _, worst = jax.lax.top_k(spans.error.astype(jnp.float32), pairs)
        middle, radius = spans.middle[worst], spans.radius[worst] / 2
        middle, radius = jnp.concatenate([middle - radius, middle + radius]), jnp.tile(radius, 2)
        panels = _fit(tapered, weight, middle, radius)
        error = jax.lax.stop_gradient(_error(panels, weight, peak))
        spans = spans._replace(error=spans.error.at[worst].set(-1))
        spans = jax.tree.map(
            lambda old, new: jax.lax.dynamic_update_slice(old, new, [pairs + index * count]),
            spans,
            _Spans(middle, radius, error),
        )
        return spans, panels

    def refine(spans: _Spans, index: Array) -> tuple[_Spans, tuple[filon.Panels, Array]]:
        needed, zeros = jnp.any(spans.error > 1), jnp.zeros(count, dtype)
        nothing = filon.Panels(zeros, zeros, zeros, jnp.zeros((count, 2, _order(dtype)), dtype))
        spans, panels = rarely(needed, lambda: halve(spans, index), (spans, nothing))
        return spans, (panels, needed)

    slots = jnp.arange(pairs + _ROUNDS * count, dtype=dtype)
    radius = jnp.full_like(slots, jnp.arcsinh(cutoff / _NEAREST) / count)
    first = _Spans((2 * slots + 1) * radius, radius, jnp.where(slots < pairs, 2, -1).astype(dtype))
    spans, (panels, ran) = jax.lax.scan(
        jax.checkpoint(refine, prevent_cse=False), first, jnp.arange(_ROUNDS)
    )
    halved = spans.error[pairs:].reshape(_ROUNDS, count) < 0
    panels = panels._replace(half_width=jnp.where(halved, 0, panels.half_width))
    return Spectrum(panels, ran, noise=max(1e-10, 30 * eps) * peak)


def _order(dtype: Any) -> int:
    return 16 if dtype == jnp.float64 else 10


def _reach(log_transform: Function, highest: float, dtype: Any) -> tuple[Array, Array]:
    """The transform's greatest size, and a power of 4 beyond which it is negligible."""
    ladder = jnp.asarray([0, *4.0 ** np.arange(math.ceil(math.log(highest, 4)) + 1)], dtype)
    size = jax.lax.stop_gradient(log_transform(ladder)).real
    matters = size[:-1] > size[0] + 0.85 * math.log(jnp.finfo(dtype).eps)
    matters |= ladder[1:] <= _LEAST_REACH
    # A user's exponent may overflow far out, and then the panels must stop short of that.
    return jnp.exp(size[0]), jnp.max(jnp.where(matters & jnp.isfinite(size[1:]), ladder[1:], 1))


def _fit(log_transform: Function, weight: Function, middle: Array, radius: Array) -> filon.Panels:
    lower, upper = _NEAREST * jnp.sinh(middle - radius), _NEAREST * jnp.sinh(middle + radius)
    centre, half_width = (upper + lower) / 2, (upper - lower) / 2
    s = filon.nodes(_order(middle.dtype)).astype(middle.dtype)
    u = centre[:, None] + half_width[:, None] * s[None, :]
    log = log_transform(u.ravel()).reshape(u.shape)
    slope = jax.lax.stop_gradient((log[:, -1] - log[:, 0]).imag / (u[:, -1] - u[:, 0]))
    turns = (log.imag - slope[:, None] * u) / (2 * math.pi)
    wave = jax.lax.complex(filon.cosine(turns), filon.cosine(turns - 0.25))
    return filon.Panels(
        centre, half_width, slope, filon.interpolate(weight(u) * jnp.exp(log.real) * wave)
    )


def _error(panels: filon.Panels, weight: Function, peak: Array) -> Array:
    """The last two coefficients, on the scale of the transform, in units of what is tolerated."""
    eps = float(jnp.finfo(peak.dtype).eps)
    last = jnp.sum(jnp.abs(panels.coefficients[..., -2:]), axis=(1, 2))
    share = panels.half_width / (panels.centre + panels.half_width + _NEAREST)
    tolerance = max(2e-8, 100 * eps) + 10 * eps * jnp.abs(panels.slope) * panels.centre
    return last * share / (jnp.abs(weight(panels.centre)) * peak * tolerance)
