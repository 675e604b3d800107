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

# Of the forward equation's grid. It leaves an error of about 0.002 vol points.
_SPACING = 0.035


class _Pass(NamedTuple):
    # Of the backward equation, for the premiums.
    spacing: float
    steps: int
    # How much of an expiry's loss may be left to gain.
    precision: float


_ROUGH_PASSES = _Pass(0.12, 6, 1.0), _Pass(0.1, 8, 0.3), _Pass(0.07, 12, 0.1)
_LAST_PASS = _Pass(0.04, 24, 1e-3)


def bootstrap(seen: Observed) -> tuple[list[Solved], HostMarket]:
    """Each expiry's fit, and the market that goes with them."""
    market = HostMarket.of(seen.market)
    smiles = [Smile(expiry, market) for expiry in seen.expiries]
    reach = max(1.5 * np.abs(s.expiry.log_moneyness).max() + 6 * s.deviation for s in smiles)
    extent = float(min(smile.deviation for smile in smiles)), float(min(np.ceil(reach), 20))
    grid = Grid(*extent, _SPACING)
    log_vols = np.array([smile.first_guess() for smile in smiles])

    solved: list[Solved] = []
    for now in (*_ROUGH_PASSES, _LAST_PASS) if seen.american else (_LAST_PASS,):
        premiums = []
        if seen.american:
            backward = Grid(*extent, now.spacing)
            premiums = exercise.premiums(smiles, log_vols, market, backward, now.steps)
        # The last premiums must be those of the last market.
        if now is not _LAST_PASS:
            market = _with_parity_forwards(market, premiums)
            smiles = [Smile(expiry, market) for expiry in seen.expiries]
        solved = _in_turn(smiles, premiums, market, grid, log_vols, now.precision, not solved)
        log_vols = np.array([expiry.best.log_vols for expiry in solved])
    return solved, market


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
    highest_quote = max(np.quantile(smile.expiry.mid_vol, 0.95) for smile in smiles)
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
