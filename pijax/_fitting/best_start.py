"""A parametric model fitted to the implied vols of a chain, from the best of a few starts.

An American quote enters by its implied vol. Under the smiles and a flat vol, the European option
has that vol too. Under the other models the two differ by a little, which hardly moves with the
parameters. So the fit runs on Europeans, which are far cheaper, and is repeated with that gap taken
off the quotes.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pijax._contracts.vanilla import American, European
from pijax._core.market import Market
from pijax._fitting import starts
from pijax._fitting.calibrate import calibrate
from pijax._fitting.chain_fit import ChainFit, Tracker
from pijax._fitting.chain_models import MODELS
from pijax._fitting.fit import Fit
from pijax._fitting.host_market import Floats
from pijax._fitting.observed import Observed
from pijax._pricing.compiled import kept
from pijax._pricing.implied_vol import implied_vol
from pijax._pricing.price import price

_GAP_CORRECTIONS = 2
# Under this share of the strike, the Grid's error would outweigh the gap between those two vols.
_LEAST_PRICE = 1e-4


def fit(name: str, seen: Observed, track: Tracker) -> ChainFit:
    times, vols, weights = seen.each("maturity"), seen.table("mid_vol"), seen.weights
    options = European(seen.table("strike"), times[:, None], seen.table("kind")), seen.flat_market

    def fitted(start: Any, vols: Floats) -> Fit:
        return jax.device_get(_fit(start, *options, vols, weights))

    tries = MODELS[name].starts(starts.AtTheMoney(times, seen.each("at_the_money")))
    fits = [fitted(start, vols) for start in track(name, tries)]
    start, found = tries[best(fits)], fits[best(fits)]
    if not np.isfinite(found.loss):
        raise ValueError(f"{name} cannot be fitted to these quotes: {found.reason}")
    if seen.american and not MODELS[name].has_one_vol:
        for _ in track("early exercise", range(_GAP_CORRECTIONS)):
            gaps = _exercise_gaps(found.model, *options)
            vols = seen.table("mid_vol") - np.asarray(gaps)
            found = fitted(start, vols)
    return ChainFit(
        model=found.model,
        market=seen.market,
        standard_errors=found.standard_errors,
        converged=bool(found.converged),
        reason=found.reason,
        residuals=np.asarray(found.residuals, float),
        inside=seen.inside(np.asarray(found.residuals)),
        vegas=functools.partial(through_fit, _fit, (start, *options), vols, weights),
    )


def best(fits: Sequence[Fit]) -> Any:
    """The lowest loss, but a fit that converged before one that is hardly better and did not."""
    losses = [np.where(fit.converged, 1, 1.01) * fit.loss for fit in fits]
    return np.argmin(np.nan_to_num(losses, nan=np.inf), axis=0)


def through_fit(
    fitter: Callable[..., Any], given: tuple[Any, ...], vols: Floats, weights: Floats, gradient: Any
) -> Floats:
    """A gradient in the model of `fitter(*given, vols, weights)`, as one in the vols."""

    def along(vols: Any) -> Any:
        model = fitter(*given, vols, weights).model
        names = model._names("number", "shared")
        parts = ([getattr(part, name) for name in names] for part in (model, gradient))
        return sum(map(jnp.vdot, *map(jax.tree.leaves, parts)))

    return np.asarray(jax.jit(jax.grad(along))(vols), float)


@kept
def _fit(start: Any, options: European, market: Market, vols: Any, weights: Any) -> Fit:
    found = calibrate(start, options, market, vols=vols, weights=weights, max_steps=500)
    model, errors = starts.unlimited(found.model), starts.unlimited(found.standard_errors)
    return dataclasses.replace(found, model=model, standard_errors=errors)


@kept
def _exercise_gaps(model: Any, options: European, market: Market) -> Any:
    """The model's implied vol for each option if it were American, less that as it is."""
    americans = American(options.strike, options.maturity, options.kind)
    # With the kinds on an axis of their own, the strikes of a maturity share two solves.
    calls, puts = price(americans.replace(kind=[[[1]], [[-1]]]), market, model)
    early, held = jnp.where(options.kind > 0, calls, puts), price(options, market, model)
    gaps = implied_vol(early, americans, market) - implied_vol(held, options, market)
    return jnp.where((held > _LEAST_PRICE * options.strike) & jnp.isfinite(gaps), gaps, 0)
