"""A model fitted to the implied vols of a chain, with starts and weights of its own.

An American quote enters by its implied vol. Under the smiles and a flat vol, the European option
has that vol too. Under the other models the two differ by a little, which hardly moves with the
parameters. So the fit runs on Europeans, which are far cheaper, and is repeated with that gap taken
off the quotes.
"""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from pijax._contracts.vanilla import American, European
from pijax._core.market import Market
from pijax._fitting import starts
from pijax._fitting.arbitrage import Arbitrage, find_arbitrage
from pijax._fitting.calibrate import calibrate
from pijax._fitting.fit import Fit
from pijax._fitting.implied_vol import implied_vol
from pijax._models.smiles import SVI, SVISlices
from pijax._pricing.price import price

# Half-spreads in vol: for a chain with no bid and ask, and the least that any quote is given.
_USUAL_NOISE, _LEAST_NOISE = 2e-3, 1e-4
# Where an SVI slice has no quotes so many deviations out, it leans on the SSVI surface, whose vols
# count as quotes with this half-spread.
_WINGS, _WING_NOISE = np.array([-4, -2, 1.5, 3]), 0.1
_CORRECTIONS = 2
# Under this share of the strike, the Grid's error would outweigh the gap between those two vols.
_FAINT = 1e-4

# Calls a function of pytrees, perhaps from compiled code that was kept.
Runner = Callable[..., Any]
# Goes through the starts of a named fit, perhaps with a display.
Tracker = Callable[[str, Sequence[Any]], Iterable[Any]]


@dataclasses.dataclass(frozen=True)
class Observed:
    """A row for each maturity, and a column for each of its quotes. Spare vols are NaN."""

    spot: float
    american: bool
    maturity: np.ndarray
    rate: np.ndarray
    forward: np.ndarray
    kind: np.ndarray
    strike: np.ndarray
    bid: np.ndarray
    mid: np.ndarray
    ask: np.ndarray

    @property
    def market(self) -> Market:
        """One with these forwards, whatever dividends make them."""
        income = self.rate - np.log(self.forward / self.spot) / self.maturity
        return Market(self.spot, self.rate[:, None], income[:, None])

    @property
    def k(self) -> np.ndarray:
        return np.log(self.strike / self.forward[:, None])

    @property
    def weights(self) -> np.ndarray:
        """One over the squared half-spread. The tightest tenth count alike, so none rules alone."""
        noise = (self.ask - self.bid) / 2
        if np.isnan(noise).all():
            return np.full_like(noise, _USUAL_NOISE**-2)
        tight, usual = np.nanquantile(noise, [0.1, 0.5])
        return np.maximum(np.nan_to_num(noise, nan=usual), max(tight, _LEAST_NOISE)) ** -2

    def has_exercise_gap(self, name: str) -> bool:
        """Whether, under the named model, these quotes' vols differ from European ones."""
        return self.american and name not in ("black-scholes", "ssvi", "svi")

    @property
    def at_the_money(self) -> np.ndarray:
        rows = zip(self.k, self.mid, ~np.isnan(self.mid), strict=True)
        return np.array([np.interp(0, k[quoted], vols[quoted]) for k, vols, quoted in rows])


class ChainFit(NamedTuple):
    model: Any
    standard_errors: Any
    converged: bool
    reason: str
    # The model's vol less the mid's, as `Observed` lays them out.
    residuals: np.ndarray
    # For SVI: at any strike, and among the quoted ones.
    arbitrage: tuple[Arbitrage, Arbitrage] | None = None


def fit_chain(name: str, seen: Observed, run: Runner, track: Tracker) -> ChainFit:
    if name == "svi":
        return _fit_slices(seen, fit_chain("ssvi", seen, run, track).model, run, track)
    options = European(seen.strike, seen.maturity[:, None], seen.kind), seen.market

    def fitted(start: Any, vols: np.ndarray) -> Fit:
        found = run(_fit_surface, start, *options, vols, seen.weights, accuracy="standard")
        return jax.device_get(found)

    tries = starts.starts(name, seen.maturity, seen.at_the_money)
    fits = [fitted(start, seen.mid) for start in track(name, tries)]
    start, fit = tries[_best(fits)], fits[_best(fits)]
    if not np.isfinite(fit.loss):
        raise ValueError(f"{name} cannot be fitted to these quotes: {fit.reason}")
    if seen.has_exercise_gap(name):
        for _ in track("early exercise", range(_CORRECTIONS)):
            gaps = run(_exercise_gaps, fit.model, *options, accuracy="standard")
            fit = fitted(start, seen.mid - np.asarray(gaps))
    return ChainFit(fit.model, fit.standard_errors, bool(fit.converged), fit.reason, fit.residuals)


def _fit_slices(seen: Observed, surface: Any, run: Runner, track: Tracker) -> ChainFit:
    times, k = seen.maturity, seen.k
    wings = _WINGS[None, :] * (seen.at_the_money * np.sqrt(times))[:, None]
    unquoted = (wings < k.min(axis=1)[:, None]) | (wings > k.max(axis=1)[:, None])
    leaning = np.where(unquoted, jax.jit(_vols_of)(surface, wings, times), np.nan)
    quotes = (
        European(np.exp(np.hstack([k, wings])), times, 1),
        np.hstack([seen.mid, leaning]),
        np.hstack([seen.weights, np.full_like(wings, _WING_NOISE**-2)]),
    )
    lowest = np.nanmin(seen.mid, axis=1) ** 2 * times
    tries = track("svi", [starts.slices_of(surface, lowest, widen) for widen in (1, 0.3, 3)])
    fits = [jax.device_get(run(_fit_each, start, *quotes, accuracy="standard")) for start in tries]
    chosen = _best(fits), np.arange(len(times))
    fit = jax.tree.map(lambda *tried: np.stack(tried)[chosen], *fits)

    model = SVISlices(times, **vars(fit.model))
    failed = fit.reason[~fit.converged]
    reason = f"{len(failed)} of {len(times)} expiries: {failed[0]}" if len(failed) else ""
    ranges = (np.full_like(times, -np.inf), np.full_like(times, np.inf)), (k.min(1), k.max(1))
    anywhere, quoted = (jax.jit(find_arbitrage)(fit.model, times, ends) for ends in ranges)
    return ChainFit(
        model=model,
        standard_errors=model._with(**vars(fit.standard_errors)),
        converged=not len(failed),
        reason=reason or "the loss of every expiry is at a minimum",
        residuals=fit.residuals[:, : k.shape[1]],
        arbitrage=jax.device_get((anywhere, quoted)),
    )


def _best(fits: Sequence[Fit]) -> Any:
    """The lowest loss, but a fit that converged before one that is hardly better and did not."""
    losses = [np.where(fit.converged, 1, 1.01) * fit.loss for fit in fits]
    return np.argmin(np.nan_to_num(losses, nan=np.inf), axis=0)


def _fit_surface(
    start: Any, options: European, market: Market, vols: Any, weights: Any, accuracy: str
) -> Fit:
    return _public(calibrate(start, options, market, vols=vols, weights=weights, max_steps=500))


def _exercise_gaps(model: Any, options: European, market: Market, accuracy: str) -> Any:
    """The model's implied vol for each option if it were American, less that as it is."""
    americans = American(options.strike, options.maturity, options.kind)
    # With the kinds on an axis of their own, the strikes of a maturity share two solves.
    calls, puts = price(americans.replace(kind=[[[1]], [[-1]]]), market, model)
    early, held = jnp.where(options.kind > 0, calls, puts), price(options, market, model)
    gaps = implied_vol(early, americans, market) - implied_vol(held, options, market)
    return jnp.where((held > _FAINT * options.strike) & jnp.isfinite(gaps), gaps, 0)


def _fit_each(start: SVI, calls: European, vols: Any, weights: Any, accuracy: str) -> Fit:
    """Strikes are in forwards here, so the market has a spot of 1 and no rates."""

    def fit(start: SVI, strike: Any, maturity: Any, vols: Any, weights: Any) -> Fit:
        row = calls._with(strike=strike, maturity=maturity)
        return _public(
            calibrate(start, row, Market(1), None, vols, weights, "lowest", max_steps=5000)
        )

    return jax.vmap(fit)(start, calls.strike, calls.maturity, vols, weights)


def _public(fit: Fit) -> Fit:
    model, errors = starts.unlimited(fit.model), starts.unlimited(fit.standard_errors)
    return dataclasses.replace(fit, model=model, standard_errors=errors, arbitrage=None)


def _vols_of(surface: Any, k: Any, times: Any) -> Any:
    return jax.vmap(lambda k, time: surface._vol(k, 0 * time, time))(k, times)
