"""Sampling a model's steps, with the likelihood that carries their derivatives."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._methods.sampled.sample import Draws
from pijax._methods.tails import farthest, reach
from pijax._models.heston import Bates, Heston
from pijax._models.levy import LevyModel
from pijax._numerics import normal
from pijax._numerics.linear import apply

_TABLE = 2**13  # points in a Levy step's density
_MOST_JUMPS = 64  # in one step, counted from six deviations under their mean


class Steps(NamedTuple):
    changes: Array  # in the log price
    random: Array  # which steps have a density
    log_likelihood: Callable[[Array], Array]  # of all the changes, up to a constant


Kernel = Callable[[Draws], Steps]


def needs(model: Any, steps: int, parts: int) -> int:
    """How many uniform numbers a path takes, beside its shocks."""
    return steps * (2 * parts + isinstance(model, Bates)) if isinstance(model, Heston) else 0


@functools.singledispatch
def kernel_of(model: Any, option: Option, dates: Dates, parts: int) -> Kernel:
    mean, variance = option.drift(*_spans(dates)), option.variance(*_spans(dates))
    return lambda draws: _gaussian(mean, variance, draws.shocks)


@kernel_of.register
def _(model: LevyModel, option: Option, dates: Dates, parts: int) -> Kernel:
    """Each step's density is tabulated from its transform, and sampled by inversion.

    A short step can be nearly a point mass, so the density is smoothed over a few points of the
    table. The changes are then shrunk and recentred, to keep their variance and the forward. The
    FFT sees the density times e^(x/2), or the mass that wraps round to its top would spoil calls.
    """
    down, up = reach(option, 1e-9, most=2 * farthest(option))
    spacing = (down + up) / _TABLE
    nodes = spacing * (np.arange(_TABLE, dtype=option.dtype) - jnp.round(down / spacing))
    frequencies = 2 * np.pi * np.fft.rfftfreq(_TABLE).astype(option.dtype) / spacing
    blur = (2 * spacing) ** 2

    def table(start: Array, end: Array) -> Array:
        z = jax.lax.complex(jnp.full_like(frequencies, 0.5), -frequencies)
        shift = jax.lax.complex(-blur * frequencies**2 / 2, frequencies * nodes[0])
        masses = jnp.fft.irfft(jnp.exp(model._cumulant(z, start, end) + shift), _TABLE)
        masses = jnp.maximum(masses, jnp.finfo(masses.dtype).eps * jnp.mean(masses))
        masses *= jnp.exp(-nodes / 2)
        return masses / jnp.sum(masses)

    masses, random = jax.vmap(table)(*_spans(dates)), dates.ends > dates.starts
    spread = apply(masses, nodes**2) - apply(masses, nodes) ** 2
    noise = blur + spacing**2 / 12  # the second from drawing evenly within a cell
    shrink = jnp.sqrt(jnp.maximum((spread - blur) / (spread - blur + noise), 0.25))
    mean = jnp.sum(masses * jnp.exp(shrink[:, None] * nodes[None, :]), axis=1)
    centre = option.growth(*_spans(dates)) - jnp.log(mean) - (shrink * spacing) ** 2 / 24
    totals = jax.lax.stop_gradient(jnp.pad(jnp.cumsum(masses, axis=1), [(0, 0), (1, 0)]))

    def position(totals: Array, chance: Array) -> Array:
        cell = jnp.clip(jnp.searchsorted(totals, chance) - 1, 0, _TABLE - 1)
        within = (chance - totals[cell]) / jnp.maximum(totals[cell + 1] - totals[cell], 1e-30)
        return cell.astype(chance.dtype) + jnp.clip(within, 0, 1) - 0.5

    def log_mass(masses: Array, position: Array) -> Array:
        """A cubic spline with the masses as coefficients: positive, and twice differentiable."""
        cell = jnp.floor(jax.lax.stop_gradient(position))
        t, near = position - cell, cell.astype(jnp.int32) + np.arange(-1, 3, dtype=np.int32)
        weights = [(1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 1 + 3 * t * (1 + t - t**2), t**3]
        return jnp.log(jnp.sum(jnp.stack(weights) * jnp.take(masses, near, mode="clip")))

    def log_likelihood(changes: Array) -> Array:
        positions = ((changes - centre) / shrink - nodes[0]) / spacing
        terms = jax.vmap(log_mass)(masses, positions) - jnp.log(shrink)
        return jnp.sum(jnp.where(random, terms, 0))

    def kernel(draws: Draws) -> Steps:
        found = nodes[0] + spacing * jax.vmap(position)(totals, normal.cdf(draws.shocks))
        return Steps(jnp.where(random, centre + shrink * found, 0), random, log_likelihood)

    return kernel


@kernel_of.register
def _(model: Heston, option: Option, dates: Dates, parts: int) -> Kernel:
    """Given the path of the variance, and the number of jumps, each step is Gaussian."""
    lengths, steps = dates.ends - dates.starts, len(dates.observed)

    def kernel(draws: Draws) -> Steps:
        chances = draws.chances[: 2 * steps * parts].reshape(2, -1)
        slices = jnp.repeat(lengths / parts, parts), normal.quantile(chances[0]), chances[1]
        _, found = jax.lax.scan(functools.partial(_variance_slice, model), model.v0, slices)
        total, driver, weight = (part.reshape(steps, parts).sum(axis=1) for part in found)
        mean = option.growth(*_spans(dates)) - total / 2 + model.rho * driver
        variance = (1 - model.rho**2) * total
        if isinstance(model, Bates):
            expected, size = model.jump_rate * lengths, model.jump_mean + model.jump_vol**2 / 2
            jumps, log_chance = jax.vmap(_poisson)(expected, draws.chances[-steps:])
            mean += jumps * model.jump_mean - expected * jnp.expm1(size)
            variance, weight = variance + jumps * model.jump_vol**2, weight + log_chance
        return _gaussian(mean, variance, draws.shocks, jnp.sum(weight))

    return kernel


def _variance_slice(
    model: Heston, variance: Array, this: tuple[Array, Array, Array]
) -> tuple[Array, tuple[Array, Array, Array]]:
    """The integrals of v dt and sqrt(v) dW over a slice, and the log chance of the branch taken.

    The first is inverse Gaussian, which keeps the variance positive (Abi Jaber, 2024). Its two
    roots are those of Michael, Schucany and Haas (1976).
    """
    length, shock, chance = this
    diffusion = object.__new__(Heston)._with(**vars(model))
    mean = normal.floored(diffusion._with(v0=variance)._variance(0 * length, length))
    reverting = diffusion._with(v0=1, theta=0)._variance(0 * length, length)
    shock = jnp.abs(shock)
    half = shock * model.xi * reverting / (2 * jnp.sqrt(mean))
    larger = (jnp.sqrt(1 + half**2) + half) ** 2
    rises = chance < 1 / (1 + larger)
    total = mean * jnp.where(rises, larger, 1 / larger)
    driver = jnp.where(rises, shock, -shock) * jnp.sqrt(total)
    moved = variance + model.kappa * (model.theta * length - total) + model.xi * driver
    log_chance = jnp.log(jnp.where(rises, 1, larger) / (1 + larger))
    live = (length > 0).astype(length.dtype)
    return jnp.maximum(moved, 0), (live * total, live * driver, live * log_chance)


def _poisson(mean: Array, chance: Array) -> tuple[Array, Array]:
    """A count by inversion, and its log probability."""
    mean = normal.floored(mean)
    held = jax.lax.stop_gradient(mean)
    least = jnp.maximum(jnp.floor(held - 6 * jnp.sqrt(held)), 0)
    counts = least + np.arange(_MOST_JUMPS, dtype=mean.dtype)
    totals = jnp.cumsum(jnp.exp(counts * jnp.log(held) - held - gammaln(counts + 1)))
    count = least + jnp.sum((totals[:-1] < chance * totals[-1]).astype(mean.dtype))
    return count, count * jnp.log(mean) - mean


def _gaussian(mean: Array, variance: Array, shocks: Array, weight: Array | float = 0.0) -> Steps:
    random = variance > float(jnp.finfo(mean.dtype).eps) ** 1.5
    variance = jnp.where(random, variance, 1)

    def log_likelihood(changes: Array) -> Array:
        terms = (changes - mean) ** 2 / variance + jnp.log(variance)
        return weight - jnp.sum(jnp.where(random, terms, 0)) / 2

    return Steps(mean + jnp.where(random, jnp.sqrt(variance) * shocks, 0), random, log_likelihood)


def _spans(dates: Dates) -> tuple[Array, Array]:
    return dates.starts, dates.ends
