import jax
import numpy as np
import pytest

import pijax as pj

MARKETS = pj.Market(100, 0.05), pj.Market(90, 0.05)
VOLS = [pj.BlackScholes(0.2), pj.BlackScholes(0.3)]
MODEL = pj.Correlated(VOLS, 0.5)
BEST = pj.Basket(100, 1, "call", [1, 1], "max")
HESTON = pj.Heston(0.04, 1, 0.04, 0.3, -0.5)
TRIANGLE = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]

MISTAKES = {
    r"correlation must be from -1 to 1, but is 50": lambda: pj.Correlated(VOLS, 50),
    r"symmetric, but has 0.2 at \[0, 1\]": lambda: pj.Correlated(VOLS, [[1, 0.2], [0.3, 1]]),
    r"1 on its diagonal, but is 0.04": lambda: pj.Correlated(VOLS, [[0.04, 0], [0, 1]]),
    r"semi-definite, but has the eigenvalue -0.8": lambda: pj.Correlated(VOLS[:1] * 3, TRIANGLE),
    r"at least -0.5 between every pair of 3": lambda: pj.Correlated(VOLS[:1] * 3, -0.6),
    r"2 by 2 matrix": lambda: pj.Correlated(VOLS, TRIANGLE),
    r"models must be a list": lambda: pj.Correlated([0.2, 0.3], 0.5),
    r"a Market for each of the 2 models": lambda: pj.price(BEST, MARKETS[0], MODEL),
    r"several markets need a model such as Correlated": lambda: pj.price(BEST, MARKETS, VOLS[0]),
    r"weights must have one entry for each of the 1 ": lambda: pj.price(BEST, MARKETS[0], VOLS[0]),
    r"initial must have one entry for each of the 2 ": lambda: pj.price(
        pj.Autocallable(1, 4, [100] * 3, 1, 0.05, 0.7), MARKETS, MODEL
    ),
    r"one rate, but market\[0\] has 0.05": lambda: pj.price(
        BEST, (MARKETS[0], pj.Market(90)), MODEL
    ),
    r"market\[1\].spot must be .*positive": lambda: pj.price(
        BEST, (MARKETS[0], pj.Market(-1, 0.05)), MODEL
    ),
    r"needs a contract on several assets": lambda: pj.price(
        pj.European(1, 1, "put"), MARKETS, MODEL
    ),
    r"no method prices Basket on 2 assets under Heston": lambda: pj.price(
        BEST, MARKETS, pj.Correlated([HESTON] * 2, 0.5)
    ),
    r"use one of Grid, PathIntegral, RandomWalk. Quadrature needs": lambda: pj.price(
        BEST.replace(schedule=4), MARKETS, MODEL, pj.Quadrature()
    ),
    r"Fourier needs one asset": lambda: pj.price(BEST, MARKETS, MODEL, pj.Fourier()),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises((ValueError, TypeError), match=message):
        MISTAKES[message]()


def test_a_traced_correlation_or_rate_that_is_bad_costs_only_its_own_price():
    def value(correlation, rate):
        markets = MARKETS[0], MARKETS[1].replace(rate=rate)
        return pj.price(BEST, markets, pj.Correlated(VOLS, correlation))

    found = jax.jit(jax.vmap(value))(np.array([0.5, 1.5, 0.5]), np.array([0.05, 0.05, 0.06]))
    assert np.isnan(found).tolist() == [False, True, True]


def test_a_batch_with_dates_has_its_assets_last_and_a_column_for_each():
    markets = [market.replace(date="2026-01-02") for market in MARKETS]
    calls = BEST.replace(strike=[90, 100, 110], maturity="2027-01-02")
    found = pj.greeks(calls, markets, MODEL, "delta")
    assert found.delta.shape == (3, 2)
    assert found.to_frame().columns.tolist() == ["price", "delta_0", "delta_1"]
    assert found.price[1] == pytest.approx(pj.price(BEST, MARKETS, MODEL))
