"""The expiries fitted one after another, as in Andreasen and Huge (2011).

American quotes are turned into European ones by their premiums for early exercise. Those depend on
the local vol, and so the two are found in turn.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pijax._fitting.forwards import parity_forwards
from pijax._fitting.host_market import Floats, HostMarket
from pijax._fitting.local_vol import exercise
from pijax._fitting.local_vol.dupire import Period
from pijax._fitting.local_vol.expiry_fit import ExpiryProblem, Solved
from pijax._fitting.local_vol.grid import Grid
from pijax._fitting.local_vol.loss import Loss
from pijax._fitting.local_vol.smile import Smile
from pijax._fitting.observed import Observed

# Of the forward equation's grid. It leaves an error of about 0.003 vol points near the money, which
# grows in the wings as spreads do. Mids with no spreads are held to more there, by a finer grid.
_SPACING, _FINE_SPACING = 0.035, 0.016


class _Pass(NamedTuple):
    # Of the backward equation, for the premiums.
    spacing: float
    steps: int
    # How much of an expiry's loss may be left to gain.
    precision: float


_FIRST_PASS, _ROUGH_PASS, _LAST_PASS = (
    _Pass(0.12, 6, 1),
    _Pass(0.08, 10, 0.3),
    _Pass(0.04, 24, 1e-3),
)
_MOST_ROUGH_PASSES = 4
# Rough passes end when nearly every band has moved by less than so many half-spreads. The next
# pass moves them about a fifth as far.
_SETTLED = 1.5


def fit_expiries(seen: Observed) -> tuple[list[Solved], HostMarket]:
    """Each expiry's fit, and the market that goes with them."""
    market = HostMarket.of(seen.market)
    smiles = [Smile(expiry, market) for expiry in seen.expiries]
    reach = max(1.5 * np.abs(s.expiry.log_moneyness).max() + 6 * s.deviation for s in smiles)
    extent = float(min(smile.deviation for smile in smiles)), float(min(np.ceil(reach), 20))
    grid = Grid(*extent, _SPACING if any(smile.has_spreads for smile in smiles) else _FINE_SPACING)
    guess = np.array([smile.first_guess() for smile in smiles])
    if not seen.american:
        return _in_turn(smiles, [], market, grid, guess, _LAST_PASS.precision, True), market

    def run(
        now: _Pass, before: list[Solved], market: HostMarket
    ) -> tuple[list[Solved], HostMarket]:
        log_vols = np.array([expiry.best.log_vols for expiry in before]) if before else guess
        known = [expiry.problem.smile for expiry in before] or smiles
        premiums = exercise.premiums(known, log_vols, market, Grid(*extent, now.spacing), now.steps)
        # The last premiums must be those of the last market.
        if now is not _LAST_PASS:
            market = _with_parity_forwards(market, premiums)
            known = [Smile(expiry, market) for expiry in seen.expiries]
        return _in_turn(known, premiums, market, grid, log_vols, now.precision, not before), market

    solved, market = run(_FIRST_PASS, [], market)
    for _ in range(_MOST_ROUGH_PASSES):
        before, (solved, market) = solved, run(_ROUGH_PASS, solved, market)
        if np.nanquantile(np.concatenate(list(map(_moves, before, solved))), 0.98) < _SETTLED:
            break
    return run(_LAST_PASS, solved, market)


def _moves(before: Solved, after: Solved) -> Floats:
    bands = after.problem.bands
    return np.abs(bands.middle - before.problem.bands.middle) / bands.width


def _in_turn(
    smiles: Sequence[Smile],
    premiums: Sequence[exercise.Premium],
    market: HostMarket,
    grid: Grid,
    log_vols: Floats,
    precision: float,
    from_afar: bool,
) -> list[Solved]:
    solved, time, time_values = [], 0.0, np.zeros_like(grid.k)
    highest_quote = max(np.median(np.sort(smile.expiry.mid_vol)[-3:]) for smile in smiles)
    for at, smile in enumerate(smiles):
        problem = ExpiryProblem(
            smile,
            smile.bands(premiums[at](smile.strike, smile.kind) if premiums else 0 * smile.k),
            Loss.of(smile, highest_quote),
            Period(grid, market, time, smile.maturity, smile.levels),
            time_values,
            grid.reading(smile.k, is_put=smile.kind < 0),
        )
        solved.append(problem.solve(log_vols[at], precision, from_afar))
        time, time_values = smile.maturity, solved[-1].best.trajectory.time_values
    return solved


def _with_parity_forwards(market: HostMarket, premiums: Sequence[exercise.Premium]) -> HostMarket:
    """The chain's forwards are net of Black-Scholes's premiums, which are not the local vol's.

    With those forwards, the puts' smile would not meet the calls' at the money.
    """
    maturities, forwards = [], []
    for premium in premiums:
        pairs, maturity = premium.smile.expiry.pairs, premium.smile.maturity
        if pairs.strike.size:
            calls = np.ones_like(pairs.strike)
            europeans = pairs._replace(
                call=pairs.call / (1 + premium(pairs.strike, calls)),
                put=pairs.put / (1 + premium(pairs.strike, -calls)),
            )
            forward = parity_forwards(europeans, market.discount([maturity]))[0]
            maturities.append(maturity)
            forwards.append(forward if forward > 0 else premium.smile.forward)
    return market.with_forwards(np.array(maturities), np.array(forwards)) if forwards else market
