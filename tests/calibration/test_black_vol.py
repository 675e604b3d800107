import jax
import numpy as np
import pytest
from scipy.optimize import brentq

import pijax as pj
from tests.models.formulas import EXAMPLES, black, cumulant, lewis
from tests.models.test_smiles import SLICE, svi

STRIKES, MARKET = np.array([60.0, 100.0, 150.0]), pj.Market(100, 0.03)
HESTON = pj.Heston(**EXAMPLES["Heston"])


def heston_vols(**changes):
    """From a plain Fourier integral and a bracketing search."""
    strikes = STRIKES * np.exp(-0.03)
    calls = lewis(
        lambda z: cumulant("Heston", z, 1, **EXAMPLES["Heston"] | changes), 100, strikes, 1000
    )
    return np.array(
        [
            brentq(lambda vol, k=k, call=call: black(100, k, vol**2)[0] - call, 0.01, 2, xtol=1e-14)
            for k, call in zip(strikes, calls, strict=True)
        ]
    )


def test_hestons_vols_and_their_derivative_are_an_outside_integrals():
    def vols(v0):
        return pj.black_vol(STRIKES, 1, MARKET, HESTON.replace(v0=v0))

    v0 = EXAMPLES["Heston"]["v0"]
    np.testing.assert_allclose(vols(v0), heston_vols(), atol=1e-7)
    slopes = (heston_vols(v0=v0 + 1e-4) - heston_vols(v0=v0 - 1e-4)) / 2e-4
    np.testing.assert_allclose(jax.jit(jax.jacfwd(vols))(v0), slopes, rtol=1e-4)


def test_a_smile_has_its_own_vol_at_any_strike_and_a_lost_price_has_none():
    strikes = np.array([1e-3, 100, 1e6])
    expected = np.sqrt(svi(np.log(strikes / 100) - 0.03, **SLICE))
    np.testing.assert_allclose(pj.black_vol(strikes, 1, MARKET, pj.SVI(**SLICE)), expected)
    assert np.isnan(pj.black_vol(strikes, 1, MARKET, HESTON)).tolist() == [True, False, True]


def test_a_shifted_smile_gives_blacks_vol_and_not_its_own():
    """With no vol of vol and a beta of 1, the price plus the shift is lognormal."""
    calls = black(120, STRIKES + 20, 0.04)[0]
    vols = pj.black_vol(STRIKES, 1, pj.Market(100), pj.SABR(0.2, 1, 0, 0, shift=20))
    np.testing.assert_allclose(black(100, STRIKES, np.square(vols))[0], calls)


def test_sticky_strike_greeks_are_black_scholess_at_each_implied_vol():
    puts = pj.European(STRIKES, 1, "put")
    found = pj.greeks(puts, MARKET, HESTON, sticky="strike")
    expected = pj.greeks(puts, MARKET, pj.BlackScholes(heston_vols()))
    np.testing.assert_allclose(jax.tree.leaves(found), jax.tree.leaves(expected), rtol=1e-5)
    with pytest.raises(ValueError, match="Digital has no implied vol"):
        pj.greeks(pj.Digital(100, 1, "put"), MARKET, HESTON, sticky="strike")
