"""A SABR slice for each expiry. Each is fitted alone, with strikes in units of its forward."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.vanilla import European
from pijax._core.market import Market
from pijax._fitting import best_start
from pijax._fitting.arbitrage import Arbitrage, density_ratio
from pijax._fitting.calibrate import calibrate
from pijax._fitting.chain_fit import ChainFit, Tracker, reason_for_all
from pijax._fitting.fit import Fit
from pijax._fitting.observed import Observed
from pijax._models.sabr import SABR, SABRSlices
from pijax._pricing.compiled import kept

# Hagan's formula is an expansion round the money, so arbitrage is looked for only this far out.
_LOG_STRIKES = np.log(np.geomspace(0.2, 3, 600))


class _Slices(NamedTuple):
    model: SABRSlices
    standard_errors: SABRSlices
    fits: Fit
    arbitrage: Arbitrage


def fit(name: str, seen: Observed, track: Tracker) -> ChainFit:
    times, ones = seen.each("maturity"), np.ones(len(seen.expiries))
    layout = times, seen.each("forward"), np.exp(seen.table("log_moneyness"))
    quotes = seen.table("mid_vol"), seen.weights

    def fitted(start: SABR) -> _Slices:
        return jax.device_get(_fit_each(start, *layout, *quotes))

    # A smile flattens with maturity, and so does the vol of vol that gives it.
    vols, nu = seen.each("at_the_money"), np.minimum(0.7 / np.sqrt(times), 10)
    tries = [SABR(vols, 0.6 * ones, rho * ones, nu, 0 * ones) for rho in (-0.6, 0.2)]
    best = best_start.best([fitted(start).fits for start in track(name, tries)])
    start = jax.tree.map(lambda *each: np.choose(best, each), *tries)
    found = fitted(start)
    residuals = np.asarray(found.fits.residuals, float)
    return ChainFit(
        model=found.model,
        market=seen.market,
        standard_errors=found.standard_errors,
        converged=bool(found.fits.converged.all()),
        reason=reason_for_all(seen, found.fits.converged, found.fits.reason),
        residuals=residuals,
        inside=seen.inside(residuals),
        vegas=functools.partial(best_start.through_fit, _fit_each, (start, *layout), *quotes),
        arbitrage=found.arbitrage,
    )


@kept
def _fit_each(
    start: SABR, times: Array, forwards: Array, k: Array, vols: Array, weights: Array
) -> _Slices:
    def fit_one(start: SABR, time: Array, k: Array, vols: Array, weights: Array) -> Fit:
        calls, start = European(k, time, "call"), start._with(shift=np.zeros((), k.dtype))
        return calibrate(start, calls, Market(1), None, vols, weights, "shift", max_steps=1000)

    fits = jax.vmap(fit_one)(start, times, k, vols, weights)

    def in_currency(slices: Any) -> SABRSlices:
        alpha = slices.alpha * forwards ** (1 - fits.model.beta)
        return SABRSlices._unchecked(
            **vars(slices) | {"alpha": alpha, "shift": 0 * times[0]}, times=times
        )

    arbitrage = _arbitrage(fits.model, times)
    return _Slices(in_currency(fits.model), in_currency(fits.standard_errors), fits, arbitrage)


def _arbitrage(slices: SABR, times: Array) -> Arbitrage:
    k = jnp.asarray(_LOG_STRIKES, times.dtype)

    def look(one: SABR, time: Array) -> tuple[Array, Array]:
        def total_variance(k: Array) -> Array:
            return one._hagan(-k, jnp.ones_like(time), time) ** 2 * time

        return total_variance(k), density_ratio(total_variance, k)

    totals, densities = jax.vmap(look)(slices, times)
    falls = jnp.diff(totals, axis=0, prepend=0 * totals[:1]) < 0
    return Arbitrage(~jnp.all(densities >= 0, axis=1), jnp.any(falls, axis=1))
