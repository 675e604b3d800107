"""An SVI slice for each expiry, with no butterfly or calendar arbitrage at any strike.

The slices are fitted in order. To each one's squared errors are added steep penalties, on a density
near zero and on a total variance near that of the slice before. Then it is checked and mended on a
much finer grid, and only a slice that passes is kept. One always does: the slice before.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._fitting import arbitrage, best_start, starts
from pijax._fitting.arbitrage import Arbitrage
from pijax._fitting.chain_fit import ChainFit, Tracker, reason_for_all
from pijax._fitting.coordinates import Coordinates
from pijax._fitting.fit import REASONS
from pijax._fitting.host_market import Floats
from pijax._fitting.least_squares import Squares, Status, is_minimum, minimise
from pijax._fitting.observed import Observed
from pijax._fitting.optimizers import Point
from pijax._fitting.uncertainty import standard_errors
from pijax._models.smiles import SSVI, SVI, SVISlices
from pijax._pricing.compiled import kept

# A slice with no quotes this many standard deviations from the forward takes the vols of an SSVI
# fit there, as quotes with this half-spread. That keeps the wings of all the slices alike.
_WINGS, _WING_NOISE = np.array([-4, -2, 1.5, 3]), 0.1
# Where the penalties look: distances from a slice's bend, in units of its sigma.
_OFFSETS = np.sinh(np.r_[-14, -9, -7, np.linspace(-6, 6, 61), 7, 9, 14])
# The penalties start at this density over the Gaussian's, and at this gain in total variance.
_LEAST_DENSITY, _LEAST_GAIN = 0.02, 2e-4
# What may be added to a total variance, in units of that at the money.
_RISES = np.r_[0, 2.0 ** np.arange(-10, 3)]
# At a stiffness of 1, a penalty of 1 costs as much as missing every quote by its whole vol. Steps
# along so steep a wall are tiny, so the fit first finds its place under softer ones.
_STIFFNESSES, _MOST_STEPS = np.array([1e-6, 1e-4, 1e-2, 1]), 250
_FREE = SVI._names("number")


class _Row(NamedTuple):
    """One expiry's quotes, at k = ln(strike / forward)."""

    time: Array
    k: Array
    vols: Array
    weights: Array

    def errors(self, one: SVI) -> Array:
        return jnp.sqrt(one._total(self.k) / self.time) - self.vols


class _Slices(NamedTuple):
    model: SVI
    standard_errors: SVI
    status: Array
    residuals: Array
    arbitrage: Arbitrage | None = None


def fit(name: str, seen: Observed, track: Tracker) -> ChainFit:
    surface = best_start.fit("ssvi", seen, track).model
    times, k, vols = seen.each("maturity"), seen.table("log_moneyness"), seen.table("mid_vol")
    wings = np.outer(seen.each("at_the_money") * np.sqrt(times), _WINGS)
    unquoted = (wings < k[:, :1]) | (wings > k[:, -1:])
    wing_vols = np.where(unquoted, _vols_of(surface, wings, times), np.nan)
    lowest = np.nanmin(vols, axis=1) ** 2 * times
    tries = [starts.slices_of(surface, lowest, widen) for widen in (1, 0.3, 3)]
    tries = jax.tree.map(lambda *each: np.stack(each, axis=1), *tries)
    given = tries, times, np.hstack([k, wings])
    quotes = np.hstack([vols, wing_vols]), np.hstack([seen.weights, 0 * wings + _WING_NOISE**-2])
    for _ in track(name, [seen]):
        found = jax.device_get(_fit_in_turn(*given, *quotes))

    model = SVISlices(times, **vars(found.model))
    converged, reasons = found.status <= Status.MINIMUM, [REASONS[one] for one in found.status]
    residuals = np.where(np.isnan(vols), np.nan, found.residuals[:, : k.shape[1]])
    return ChainFit(
        model=model,
        market=seen.market,
        standard_errors=model._with(**vars(found.standard_errors)),
        converged=bool(converged.all()),
        reason=reason_for_all(seen, converged, reasons),
        residuals=residuals,
        inside=seen.inside(residuals),
        vegas=functools.partial(best_start.through_fit, _fit_in_turn, given, *quotes),
        arbitrage=found.arbitrage,
    )


@kept
def _fit_in_turn(tries: SVI, times: Array, k: Array, vols: Array, weights: Array) -> _Slices:
    """`tries` has a row of starts for each expiry."""

    def next_slice(before: SVI, given: tuple[SVI, _Row]) -> tuple[SVI, _Slices]:
        found = _best_slice(before, *given)
        return found.model, found

    quoted = ~jnp.isnan(vols)
    rows = _Row(times, k, jnp.where(quoted, vols, 0), jnp.where(quoted, weights, 0))
    nothing = SVI._unchecked(**dict.fromkeys(_FREE, 0 * times[0]))._with(sigma=1 + 0 * times[0])
    _, found = jax.lax.scan(next_slice, nothing, (tries, rows))
    return found._replace(arbitrage=arbitrage.find_arbitrage(found.model, times))


def _best_slice(before: SVI, tries: SVI, row: _Row) -> _Slices:
    fitted = jax.lax.map(lambda start: _penalised_fit(before, start, row), tries)
    unknown = jax.tree.map(lambda number: number * jnp.nan, before)
    spare = before, unknown, jnp.asarray(int(Status.STALLED), fitted[2].dtype)
    slices, errors, status = jax.tree.map(jnp.append, fitted, spare)

    def merit(one: SVI, status: Array) -> Array:
        loss = jnp.sum(row.weights * row.errors(one) ** 2)
        loss *= jnp.where(status <= int(Status.MINIMUM), 1, 1.01)
        is_sound = jnp.isfinite(loss) & ~arbitrage.has_butterfly(one)
        return jnp.where(is_sound, loss, jnp.inf)

    chosen = jnp.argmin(jax.vmap(merit)(jax.lax.stop_gradient(slices), status))
    one, errors, status = jax.tree.map(lambda part: part[chosen], (slices, errors, status))
    return _Slices(one, errors, status, row.errors(one))


def _penalised_fit(before: SVI, start: SVI, row: _Row) -> tuple[SVI, SVI, Array]:
    """A slice that is nowhere under the one before, its standard errors, and its status."""
    coordinates, offsets = Coordinates(start, _FREE), _OFFSETS.astype(row.k.dtype)

    def squares(data: tuple[SVI, SVI, _Row, Array]) -> Squares:
        before, start, row, stiffness = data

        def errors(x: Array) -> Array:
            one: Any = Coordinates(start, _FREE).at(x)
            own, earlier = (part.m + part.sigma * offsets for part in (one, before))
            k = jnp.concatenate([own, earlier])
            thin = _LEAST_DENSITY - arbitrage.density_ratio(one._total, own)
            low = before._total(k) * (1 + _LEAST_GAIN) / one._total(k) - 1
            return jnp.concatenate([row.errors(one), jnp.maximum(jnp.r_[thin, 3 * low], 0)])

        size = jnp.sum(row.weights * row.vols**2)
        penalties = jnp.full(3 * len(offsets), stiffness * size)
        return Squares(errors, jnp.r_[row.weights, penalties], size)

    def stage(x: Array, stiffness: Array) -> tuple[Array, tuple[Point, Array]]:
        found = minimise(squares, (before, start, row, stiffness), x, None, _MOST_STEPS)
        # In a flat valley the last steps are slow, and gain nothing that shows beside a spread.
        is_near = is_minimum(found.best, jnp.ones_like(row.time), share=1e-2, noise=0.1)
        return found.best.params, (
            found.best,
            jnp.where(is_near, int(Status.MINIMUM), found.status),
        )

    stiffnesses = jnp.asarray(_STIFFNESSES, row.k.dtype)
    x, by_stage = jax.lax.scan(stage, coordinates.origin(), stiffnesses)
    bests, status = by_stage
    best = jax.tree.map(lambda each: each[-1], bests)
    errors = standard_errors(coordinates, best, jnp.sum(row.weights > 0))
    one = _mended(before, starts.unlimited(coordinates.at(x)))
    return one, starts.unlimited(errors), jnp.min(status[-2:])


def _mended(before: SVI, one: SVI) -> SVI:
    """A penalty can be overpowered by a little, which this makes up.

    Scaling the total variance lifts it over the slice before. Adding to it fills in the density.
    """
    scale = jnp.maximum(arbitrage.calendar_ratio(before, one) * (1 + _LEAST_GAIN / 4), 1)
    one = one._with(a=scale * one.a, b=scale * one.b)
    held = jax.lax.stop_gradient(one)
    rises = held._total(0 * held.m) * _RISES.astype(held.m.dtype)
    fails = jax.vmap(lambda rise: arbitrage.has_butterfly(held._with(a=held.a + rise)))(rises)
    return one._with(a=one.a + rises[jnp.argmin(fails)])


@kept
def _vols_of(surface: SSVI, k: Floats, times: Floats) -> Array:
    return jax.vmap(lambda k, time: surface._vol(k, 0 * time, time))(k, times)
