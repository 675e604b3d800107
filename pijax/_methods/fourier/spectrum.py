"""Inverting a transform on the half-line u > 0, on panels that adapt to it.

A transform may take nine decades of u to decay, but once its local phase is taken out it is smooth
on the scale of u itself. So the panels grow geometrically, and a dozen are enough for most. Those
that are not accurate wait in a queue, and further rounds halve them, running only if needed.

Only `filon.integrate` sees x, so under `vmap` many x share all the rest. Where the panels lie is
never differentiated: derivatives are those of the values on them.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._methods.fourier import filon
from pijax._numerics.branching import cond_any
from pijax._numerics.elementary import exp
from pijax._numerics.linear import apply

_ROUNDS = 24
# The payoffs' poles are this far from u = 0, and so is any model's nearest singularity at worst.
_NEAREST = 0.5
# Many jumps of nearly one size make a transform vanish and then revive, at 2 pi over that size.
_LEAST_REACH = 1024
_MIDDLE_AND_RADIUS = np.array([[0.5, 0.5], [-0.5, 0.5]])

Function = Callable[[Array], Array]


class Extent(NamedTuple):
    """A transform's greatest size, and a u beyond which it is negligible."""

    peak: Array
    reach: Array

    @property
    def noise(self) -> Array:
        """The size below which an integral cannot be told from zero."""
        return (1e-10 + _eps(self.peak) * self.reach / 2) * self.peak


class _Queue(NamedTuple):
    """Intervals of asinh(u / _NEAREST) that are still to be halved: a row of ends for each."""

    spans: Array
    length: Array


def survey(log_transform: Function, dtype: Any) -> Extent:
    rungs = math.ceil(math.log(_highest(dtype), 4)) + 1
    ladder = jnp.asarray([0, *4.0 ** np.arange(rungs)], dtype)
    size = jax.lax.stop_gradient(log_transform(ladder).real + _taper(ladder))
    matters = (size[:-1] > size[0] + 0.85 * math.log(_eps(ladder))) | (ladder[1:] <= _LEAST_REACH)
    # A user's exponent may overflow far out, and then the panels must stop short of that.
    matters &= jnp.isfinite(size[1:])
    return Extent(jnp.exp(size[0]), jnp.max(jnp.where(matters, ladder[1:], 1)))


def invert(
    log_transform: Function, weight: Function, extent: Extent, x: Array, pairs: int
) -> Array:
    """1 / pi times the integral of Re[e^(i u x) weight(u) exp(log_transform(u))].

    Each round fits two panels to each of `pairs` spans.
    """

    def halve(total: Array, queue: _Queue, rounds_left: Array) -> tuple[Array, _Queue]:
        taken, waiting = queue.spans[:pairs], jnp.maximum(queue.length - pairs, 0)
        middle = jnp.mean(taken, axis=1)
        halves = jnp.stack([taken[:, 0], middle, middle, taken[:, 1]], axis=1).reshape(-1, 2)
        panels = _fit(log_transform, weight, halves)

        real = np.arange(2 * pairs) < 2 * queue.length
        rough = real & _is_rough(jax.lax.stop_gradient(panels), weight, extent.peak)
        place = waiting + jnp.cumsum(rough, dtype=waiting.dtype) - 1
        # A rough panel that no later round could reach is better than none.
        deferred = rough & (place < pairs * rounds_left)
        spans = jnp.roll(queue.spans, -pairs, axis=0)
        spans = spans.at[jnp.where(deferred, place, len(spans))].set(halves, mode="drop")
        kept = jnp.where((real & ~deferred)[:, None, None], panels.coefficients, 0)
        length = waiting + jnp.sum(deferred, dtype=waiting.dtype)
        return total + filon.integrate(panels._replace(coefficients=kept), x), _Queue(spans, length)

    def refine(state: tuple[Array, _Queue], rounds_left: Array) -> tuple[Any, None]:
        halved = functools.partial(halve, *state, rounds_left)
        return cond_any(state[1].length > 0, halved, state, is_costly=True), None

    # The slots beyond the queue's length hold copies, which are safe to evaluate.
    equal = np.tile(np.arange(pairs)[:, None] + np.arange(2), (_ROUNDS, 1)) / pairs
    spans = jnp.arcsinh(extent.reach / _NEAREST) * equal.astype(x.dtype)
    start = jnp.zeros_like(x), _Queue(spans, jnp.asarray(pairs, jnp.int32))
    countdown = np.arange(_ROUNDS, dtype=np.int32)[::-1]
    (total, _), _ = jax.lax.scan(jax.checkpoint(refine, prevent_cse=False), start, countdown)
    return total / math.pi


def _fit(log_transform: Function, weight: Function, spans: Array) -> filon.Panels:
    # As a product, since XLA would copy sums into the loop over x and spoil its vectorisation.
    centre, half_width = jax.vmap(functools.partial(apply, _MIDDLE_AND_RADIUS), out_axes=1)(
        _NEAREST * jnp.sinh(spans)
    )
    s = filon.nodes(16 if spans.dtype == jnp.float64 else 10).astype(spans.dtype)
    u = centre[:, None] + half_width[:, None] * s[None, :]
    log = log_transform(u.ravel()).reshape(u.shape) + _taper(u)
    slope = jax.lax.stop_gradient((log[:, -1] - log[:, 0]).imag / (u[:, -1] - u[:, 0]))
    values = weight(u) * exp(log - 1j * (slope[:, None] * u))
    return filon.Panels(centre, half_width, slope, filon.interpolate(values))


def _is_rough(panels: filon.Panels, weight: Function, peak: Array) -> Array:
    """Judged by the last two coefficients, which exceed a price's error many times over."""
    last = jnp.sum(jnp.abs(panels.coefficients[..., -2:]), axis=(1, 2))
    fraction = panels.half_width / (panels.centre + panels.half_width + _NEAREST)
    rounding = _eps(peak) * (100 + 10 * jnp.abs(panels.slope) * panels.centre)
    return last * fraction > (2e-8 + rounding) * peak * jnp.abs(weight(panels.centre))


def _highest(dtype: Any) -> float:
    """Where a transform that has not decayed is tapered off.

    That moves a price by about a strike over this at most, and to go further would let rounding in
    the phase u x into gamma.
    """
    return float(jnp.finfo(dtype).eps) ** -0.6


def _taper(u: Array) -> Array:
    return math.log(_eps(u)) * (u / _highest(u.dtype)) ** 4


def _eps(like: Array) -> float:
    return float(jnp.finfo(like.dtype).eps)
