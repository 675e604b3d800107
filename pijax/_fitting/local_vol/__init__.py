"""A local vol fitted to a chain.

The result is a diffusion, so it has no arbitrage whatever the quotes. The work is a long run of
small tridiagonal solves, which LAPACK does on the host in double precision with nothing to compile.
"""

import functools
from collections.abc import Sequence

import numpy as np

from pijax._core.curve import Curve
from pijax._fitting.chain_fit import ChainFit, Tracker, reason_for_all
from pijax._fitting.host_market import Floats
from pijax._fitting.local_vol.bootstrap import fit_expiries
from pijax._fitting.local_vol.expiry_fit import Solved
from pijax._fitting.local_vol.vegas import quote_vegas
from pijax._fitting.observed import Observed
from pijax._models.local_vol import LocalVol


def fit(name: str, seen: Observed, track: Tracker) -> ChainFit:
    for _ in track(name, [seen]):
        expiries, host_market = fit_expiries(seen)
    times, market = seen.each("maturity"), seen.market
    if any(expiry.pairs.strike.size for expiry in seen.expiries):
        knots = np.union1d(host_market.dividend_yield[0][1:-1], times)
        yields = np.interp(knots, *host_market.dividend_yield) / knots
        market = market.replace(dividend_yield=Curve(knots, yields))
    levels = np.array([expiry.problem.smile.levels for expiry in expiries])
    model = LocalVol(times, levels, np.array([expiry.best.trajectory.vols for expiry in expiries]))
    converged = [expiry.converged for expiry in expiries]
    residuals, inside = zip(*map(_against_quotes, expiries), strict=True)
    return ChainFit(
        model=model,
        market=market,
        standard_errors=model._with(values=np.array([_errors(expiry) for expiry in expiries])),
        converged=all(converged),
        reason=reason_for_all(seen, converged, ["the loss was still falling"] * len(times)),
        residuals=seen.padded(residuals),
        inside=seen.padded(inside),
        vegas=functools.partial(_vegas, expiries),
    )


def _against_quotes(expiry: Solved) -> tuple[Floats, Floats]:
    """Each quote's error in its own kind of vol, and 1 if the price is inside its spread."""
    smile, bands, deviations = expiry.problem.smile, expiry.problem.bands, expiry.best.deviations
    quotes, quoted = smile.expiry, smile.is_quoted
    inside = ((np.nan_to_num(bands.bid) <= deviations) & (deviations <= bands.ask))[quoted]
    errors = quotes.mid_vol * (deviations / bands.mid - 1)[quoted]
    return errors, np.where(np.isnan(quotes.bid + quotes.ask), np.nan, inside)


def _errors(expiry: Solved) -> Floats:
    """The standard errors of the vols, given those of the earlier expiries."""
    problem, best, _ = expiry
    slopes, curvature = problem.slopes(best), problem.loss.in_misses(best.misses)[2]
    hessian = (slopes.T * curvature) @ slopes + problem.loss.in_log_vols(best.log_vols)[1]
    return best.trajectory.vols * np.sqrt(np.diag(np.linalg.pinv(hessian / 2, hermitian=True)))


def _vegas(expiries: Sequence[Solved], gradient: LocalVol) -> Floats:
    return Observed.padded(quote_vegas(expiries, np.asarray(gradient.values, float)))
