"""In float32 a wing's price runs out of digits long before its vol does."""

import numpy as np
import pytest

import pijax as pj


@pytest.mark.parametrize("style", [pj.European, pj.American])
def test_a_vol_is_near_the_true_one_or_is_nan(style):
    random, size = np.random.default_rng(0), 1024
    spot, life = 100 * np.exp(random.uniform(-1.6, 1.6, size)), np.exp(random.uniform(-5, 2, size))
    vol, rate = random.uniform(0.04, 0.6, size), random.uniform(0, 0.1, size)
    spot, life, vol, rate = np.float32([spot, life, vol, rate])
    contract, market = style(100, life, random.choice([-1, 1], size)), pj.Market(spot, rate, 0.02)
    risk = pj.greeks(contract, market, pj.BlackScholes(vol), "vega")
    found = np.asarray(pj.implied_vol(risk.price, contract, market))
    assert found.dtype == np.float32
    assert np.nanmax(np.abs(found / vol - 1)) < 0.02
    assert np.isfinite(found[risk.vega * vol > 0.1]).all()


@pytest.mark.slow
def test_quotes_with_two_exercise_boundaries_among_ordinary_ones_get_their_vols():
    put, market = pj.American(100, 1, "put"), pj.Market(95, [0.05, -0.01, 0.02], [0, -0.04, 0])
    prices = pj.price(put, market, pj.BlackScholes(0.15), accuracy="fast")
    np.testing.assert_allclose(pj.implied_vol(prices, put, market, accuracy="fast"), 0.15, 1e-8)
