"""The implied vols and the density of a fitted model, at each of its expiries."""

from typing import Any, NamedTuple

import jax
import numpy as np

from pijax._contracts.vanilla import European
from pijax._core.protocols import HasLocalVariance, has
from pijax._fitting import host_black
from pijax._fitting.chain_fit import ChainFit
from pijax._fitting.host_market import Floats, HostMarket
from pijax._fitting.observed import Observed
from pijax._pricing.compiled import kept
from pijax._pricing.price import price

# Where the surface and the density are given, in standard deviations from the forward.
DEVIATIONS = np.linspace(-4, 3, 141)
_FORWARD = 80
# Strikes that are added between the quoted ones, so that a smile is a smooth line.
_FILLING = 40


class ImpliedSurface(NamedTuple):
    """Each array has a row for each expiry."""

    # Across the quoted strikes, in the same kind of vol as the quotes, American or European.
    strike: Floats
    smile: Floats
    # Across `DEVIATIONS`: Black's vol, and the density of the standardised log price.
    vols: Floats
    density: Floats
    at_the_money: Floats
    # The derivative of the vol in ln(strike), at the forward.
    skew: Floats
    # Across `DEVIATIONS`, just before the expiry; None for a model that has none.
    local_vols: Floats | None


def implied_surface(fit: ChainFit, seen: Observed) -> ImpliedSurface:
    times = seen.each("maturity")[:, None]
    # Each model is priced in the market that it was fitted in.
    is_local = has(fit.model, HasLocalVariance)
    market, host = fit.market if is_local else seen.flat_market, HostMarket.of(fit.market)
    forward = host.forward(times) if is_local else seen.each("forward")[:, None]
    scale = seen.each("at_the_money")[:, None] * np.sqrt(times)
    quoted, wide = seen.table("strike"), forward * np.exp(DEVIATIONS * scale)
    filling = np.linspace(quoted[:, 0], quoted[:, -1], _FILLING, axis=1)
    strikes = np.hstack([wide, quoted, filling])

    options = European(strikes, times, np.where(strikes < forward, -1, 1))
    values = np.asarray(price(options, market, fit.model), float)
    values, k = values / (forward * host.discount(times)), strikes / forward
    # A fainter price is mostly the pricer's error, and so is its vol.
    vols = host_black.implied_deviation(k, np.where(values > 1e-8, values, np.nan)) / np.sqrt(times)
    wide_vols, smile = np.hsplit(vols, [len(DEVIATIONS)])

    strike = strikes[:, len(DEVIATIONS) :]
    gaps = seen.table("mid_vol") + fit.residuals - smile[:, : quoted.shape[1]]
    for row, known in enumerate(~np.isnan(gaps)):
        if known.any():
            smile[row] += np.interp(strike[row], quoted[row, known], gaps[row, known])
    order = np.argsort(strike, axis=1)
    beside = [_FORWARD - 2, _FORWARD + 2]
    return ImpliedSurface(
        np.take_along_axis(strike, order, axis=1),
        np.take_along_axis(smile, order, axis=1),
        wide_vols,
        _density(wide / forward, values[:, : len(DEVIATIONS)]) * scale,
        wide_vols[:, _FORWARD],
        (np.diff(wide_vols[:, beside]) / (np.diff(DEVIATIONS[beside]) * scale))[:, 0],
        np.asarray(_local_vols(fit.model, times, wide)) if is_local else None,
    )


def _density(k: Floats, time_values: Floats) -> Floats:
    """Of ln(k), from the prices of butterflies (Breeden and Litzenberger, 1978)."""
    slopes = np.diff(time_values + np.maximum(1 - k, 0)) / np.diff(k)
    inner = 2 * np.diff(slopes) / (k[:, 2:] - k[:, :-2]) * k[:, 1:-1]
    return np.pad(inner, ((0, 0), (1, 1)), constant_values=np.nan)


@kept
def _local_vols(model: Any, times: Any, prices: Any) -> Any:
    def before(time: Any, prices: Any) -> Any:
        return (model._local_variance(time * (1 - 1e-5), time, prices) / (1e-5 * time)) ** 0.5

    return jax.vmap(before)(times[:, 0], prices)
