"""Sampling a model's steps, with the likelihood that carries their derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._core.protocols import HasHiddenPaths, HasIndependentSteps, has
from pijax._methods.sampled.sample import Draws
from pijax._methods.tails import farthest, reach
from pijax._numerics import normal
from pijax._numerics.linear import apply

_TABLE = 2**13  # points in a Levy step's density


class Steps(NamedTuple):
    changes: Array  # in the log price
    random: Array  # which steps have a density
    log_likelihood: Callable[[Array], Array]  # of all the changes, up to a constant


Kernel = Callable[[Draws], Steps]


# A model has a kernel if it has any of these.
SAMPLED = (HasIndependentSteps, HasHiddenPaths)


def chances_needed(option: Option, steps: int, slices: int) -> int:
    """How many uniform numbers a path takes, beside its shocks."""
    model = option.model
    return model._chances_needed(steps, slices) if has(model, HasHiddenPaths) else 0


def kernel_of(option: Option, dates: Dates, slices: int) -> Kernel:
    """`slices` cut each step, for a kernel that is not exact over a long one."""
    if has(option.model, HasHiddenPaths):
        return _given_hidden_path(option.model, option, dates, slices)
    if not option.is_gaussian:
        return _tabulated(option, dates)
    mean, variance = option.drift(*_spans(dates)), option.variance(*_spans(dates))
    return lambda draws: _gaussian(mean, variance, draws.shocks)


def _tabulated(option: Option, dates: Dates) -> Kernel:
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
        masses = jnp.fft.irfft(jnp.exp(option.cumulant(z, start, end) + shift), _TABLE)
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


def _given_hidden_path(model: HasHiddenPaths, option: Option, dates: Dates, slices: int) -> Kernel:
    def kernel(draws: Draws) -> Steps:
        steps = model._given_hidden_path(dates.ends - dates.starts, slices, draws.chances)
        means = option.growth(*_spans(dates)) + steps.means
        return _gaussian(means, steps.variances, draws.shocks, steps.log_chance)

    return kernel


def _gaussian(mean: Array, variance: Array, shocks: Array, weight: Array | float = 0.0) -> Steps:
    random = variance > float(jnp.finfo(mean.dtype).eps) ** 1.5
    variance = jnp.where(random, variance, 1)

    def log_likelihood(changes: Array) -> Array:
        terms = (changes - mean) ** 2 / variance + jnp.log(variance)
        return weight - jnp.sum(jnp.where(random, terms, 0)) / 2

    return Steps(mean + jnp.where(random, jnp.sqrt(variance) * shocks, 0), random, log_likelihood)


def _spans(dates: Dates) -> tuple[Array, Array]:
    return dates.starts, dates.ends
