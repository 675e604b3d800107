"""`Grid` on two assets: a Bermudan basket by backward recursion on a square lattice.

The log prices are  x = origin(t) + B y,  where B B' is their covariance to maturity and the origin
follows their mean. A step back is a Gaussian convolution in y, done by FFT:

    continuation = discount F^-1 [ exp(i k . shift - k' C k / 2) F value ].

The nodes are constants to autodiff, so the kernel carries every derivative and no kink is crossed.
A kink that runs along a row of nodes costs h^2, but the errors of one that cuts across the rows
cancel. So the lattice is turned to the angle that is furthest from all of the payoff's kinks.
"""

import math
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.assets import Assets, HasBasket
from pijax._core.method import Effort
from pijax._core.protocols import ask, has
from pijax._methods.several.factors import Root, correlation_over, undefined
from pijax._methods.several.method import JointMethod, needs_lognormal_basket
from pijax._methods.several.timeline import timeline
from pijax._numerics import normal
from pijax._numerics.linear import inverse, matmul

# Nodes a side: odd, so that no frequency is ambiguous, and with small factors for the FFT.
_NODES = (135, 315, 675, 1125)
_MOST_NODES = 2025
_REACH = 6.5  # standard deviations; over the last one the values fade out, since an FFT wraps round
_THINNEST = 1e-5  # the covariance's lesser eigenvalue, over its greater


class JointGrid(JointMethod):
    def _needs(self, assets: Assets) -> Iterator[str]:
        yield from needs_lognormal_basket(assets)
        if assets.size != 2:
            yield "one asset or two"
        if has(assets.contract, HasBasket) and self.given.slices is not None:
            yield "no `slices` on two assets, where it steps exactly from date to date"

    def _read(self, solution: Any, assets: Assets, effort: Effort, replica: Array) -> Array:
        basket, first = ask(assets.contract, HasBasket)._basket(), assets.first
        dates, dtype = timeline(assets), first.dtype
        starts, ends = dates.starts, dates.ends
        growths, variances = assets.each(
            lambda one: (one.growth(starts, ends), one.variance(starts, ends)), axis=1
        )
        spreads = jnp.sqrt(normal.floored(variances))
        correlations = jax.vmap(lambda *span: correlation_over(assets, *span))(starts, ends)
        covariances = correlations * spreads[:, :, None] * spreads[:, None, :]
        means = jnp.log(assets.spots)[None, :] + jnp.cumsum(growths - spreads**2 / 2, axis=0)

        total = jnp.sum(covariances, axis=0)
        widths = jnp.sqrt(jnp.diagonal(total))
        basis = widths[:, None] * Root.of(total / jnp.outer(widths, widths)).factor
        # Across a thin lattice the kernel's derivatives are noise. There the nodes move with the
        # inputs instead, which gives the first derivatives but not the second.
        is_thin = (basis[0, 0] * basis[1, 1]) ** 2 < _THINNEST * jnp.trace(total) ** 2
        is_certain = jnp.trace(total) < float(jnp.finfo(dtype).eps) ** 1.5
        basis = matmul(basis, _turn(*jax.lax.stop_gradient((basis, basket.values(assets.spots)))))
        basis, origins = (
            jnp.where(is_thin | is_certain, part, jax.lax.stop_gradient(part))
            for part in (basis, means)
        )
        undone = inverse(basis)
        shifts = matmul(jnp.diff(means - origins, axis=0, prepend=0), undone.T)
        shifts = jnp.where(is_thin | is_certain, 0, shifts)
        kernels = matmul(matmul(undone[None], covariances), undone.T[None])
        # A thin lattice moves with the covariance, so only each step's share of it is left to say.
        shares = jnp.trace(covariances, axis1=1, axis2=2) / jnp.trace(total)
        round_ = shares[:, None, None] * np.eye(2, dtype=dtype)[None]
        kernels = jnp.where(is_thin | is_certain, round_, kernels)

        size = self._nodes(len(ends), effort)
        reach = _REACH + jax.lax.stop_gradient(jnp.max(widths))
        nodes = reach * np.linspace(-1, 1, size, dtype=dtype)
        spacing, fade = nodes[1] - nodes[0], normal.cdf(7 * (reach - 0.7 - jnp.abs(nodes)))
        rows = (2 * math.pi * np.fft.fftfreq(size)).astype(dtype)[:, None] / spacing
        columns = rows[: size // 2 + 1].T

        def exercised(held: Array, origin: Array, is_date: Array, zoom: Array | float) -> Array:
            along = jnp.exp(zoom * basis[:, :, None] * nodes[None, None, :])
            prices = jnp.exp(origin)[:, None, None] * along[:, 0, :, None] * along[:, 1, None, :]
            payoff = basket.at(prices)
            return jnp.where(is_date & (payoff > held), payoff, held) * jnp.outer(fade, fade)

        def convolved(value: Array, shift: Array, kernel: Array) -> Array:
            decay = kernel[0, 0] * rows**2 + kernel[1, 1] * columns**2
            decay = jnp.exp(-decay / 2 - kernel[0, 1] * rows * columns)
            phase = jnp.exp(1j * shift[0] * rows) * jnp.exp(1j * shift[1] * columns)
            return jnp.fft.irfft2(jnp.fft.rfft2(value) * (phase * decay), (size, size))

        def step_back(held: Array, this: tuple[Array, ...]) -> tuple[Array, None]:
            origin, is_date, discount, shift, kernel = this
            return discount * convolved(exercised(held, origin, is_date, 1.0), shift, kernel), None

        discounts = jnp.exp(-first.interest(starts, ends))
        steps = origins, dates.observed.at[-1].set(True), discounts, shifts, kernels
        later = jax.tree.map(lambda part: part[1:], steps)
        held = jnp.zeros((size, size), dtype)
        held, _ = jax.lax.scan(jax.checkpoint(step_back), held, later, reverse=True)

        # The first date may be near, so it gets a lattice of its own width, filled spectrally.
        zoom = jnp.sqrt(jnp.clip(jnp.max(jnp.diagonal(jax.lax.stop_gradient(kernels[0]))), 1e-8, 1))
        apart = (zoom * nodes[:, None] - nodes[None, :]) / spacing
        spectral = jnp.sinc(apart) / jnp.sinc(apart / size)
        value = exercised(matmul(matmul(spectral, held), spectral.T), origins[0], steps[1][0], zoom)
        value = convolved(value, shifts[0] / zoom, kernels[0] / zoom**2)[size // 2, size // 2]
        unknown = undefined(jnp.append(means, spreads), is_thin & ~is_certain, 2)
        return discounts[0] * jnp.where(value < 0, 0, value) + unknown

    def _nodes(self, steps: int, effort: Effort) -> int:
        if self.given.points is None:
            return effort.preset(_NODES)
        wanted = self.given.points * math.sqrt(steps) * (1 + _REACH) / 6
        return min(max(round(wanted), 65), _MOST_NODES) * (1 + effort.refined) | 1


def _turn(basis: Array, values: Array) -> Array:
    """The rotation that keeps the payoff's kinks furthest from every short line of nodes."""
    normals = jnp.stack([basis[0], basis[1], basis[0] - basis[1], matmul(values, basis)])
    kinks = jnp.arctan2(normals[:, 1], normals[:, 0])
    lines = np.array([(p, q) for p in range(4) for q in range(-3, 4) if math.gcd(p, q) == 1])
    slants, lengths = np.arctan2(*lines.T[::-1]), np.hypot(*lines.T)
    angles = np.linspace(0, np.pi / 2, 41, endpoint=False, dtype=basis.dtype)
    apart = kinks[None, :, None] - (angles[:, None] + slants).astype(basis.dtype)[:, None, :]
    lengths = lengths.astype(basis.dtype)[None, None, :]
    costs = jnp.sum(1 / (lengths**2 * (1 + (30 * lengths * jnp.sin(apart)) ** 2)), axis=(1, 2))
    angle = jnp.asarray(angles)[jnp.argmin(costs)]
    return jnp.array([[jnp.cos(angle), -jnp.sin(angle)], [jnp.sin(angle), jnp.cos(angle)]])
