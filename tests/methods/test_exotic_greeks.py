"""Each contract's Greeks: against differences of its price, and one method against another."""

import functools

import jax.numpy as jnp
import numpy as np
import pytest

import pijax as pj
from tests.support.greeks import as_dict, assert_agree, greeks_and_differences, sampled

# The first spot is a twentieth of a percent above the lower barriers.
FLAT = pj.Market(spot=[90.05, 100, 112], rate=0.05, dividend_yield=0.02), pj.BlackScholes(0.3)
CURVED = (
    FLAT[0].replace(rate=pj.Curve([0.3, 0.6, 2], [0.02, 0.04, 0.05])),
    pj.BlackScholes(pj.Curve([0.25, 1], [0.35, 0.28])),
)
PAYING = FLAT[0].replace(dividends=pj.Dividends([0.25, 0.6], [2, 3])), FLAT[1]
SEASONED = FLAT[0].replace(time=0.3), FLAT[1]
KOU = FLAT[0], pj.Kou(0.2, 2, 0.3, 20, 10)
GAMMA = FLAT[0], pj.VarianceGamma(0.25, 0.05, -0.2)
BATES = FLAT[0], pj.Bates(0.07, 2, 0.09, 0.4, -0.6, 0.5, -0.1, 0.1)
HESTON = FLAT[0], pj.Heston(0.07, 2, 0.09, 0.4, -0.6)
UNEVEN = [0.1, 0.25, 0.7, 1.0, 1.5]

CASES = {
    "digital": (pj.Digital(100, 1, "put", pays="asset"), CURVED),
    "barrier": (pj.Barrier(100, 1, "call", lower=90, rebate=3), FLAT),
    "dated barrier": (pj.Barrier(100, 1, "put", 90, 120, rebate=2, schedule=UNEVEN), CURVED),
    "Asian": (pj.Asian(100, 1, "call", 4, past_fixings=[95]), SEASONED),
    "lookback": (pj.Lookback(None, 1, "put", extreme=115), FLAT),
}
MORE = {
    "dated lookback": (pj.Lookback(100, 1, "put", UNEVEN, extreme=89), CURVED),
    "Asian under Kou": (pj.Asian(100, 1, "put", 4), KOU),
    "barrier under Bates": (pj.Barrier(100, 1, "call", lower=90, schedule=4), BATES),
    "digital with dividends": (pj.Digital(100, 1, "call"), PAYING),
    "double knock-in": (pj.Barrier(100, 1, "put", 90, 125, "in", rebate=2), FLAT),
    "barrier with curves": (pj.Barrier(95, 1, "put", upper=115, rebate=4), CURVED),
    "barrier with dividends": (pj.Barrier(100, 1, "call", lower=90, rebate=1), PAYING),
    "dated knock-in with dividends": (pj.Barrier(100, 1, "put", 90, None, "in", 1, 4), PAYING),
    "continuous Asian": (pj.Asian(100, 1, "put"), CURVED),
    "floating Asian": (pj.Asian(None, 1, "call", UNEVEN, past_fixings=[95, 99]), SEASONED),
    "floating geometric": (pj.Asian(None, 1, "put", None, "geometric"), CURVED),
    "floating dated lookback": (pj.Lookback(None, 1, "call", 6, extreme=88), FLAT),
    "lookback under Variance Gamma": (pj.Lookback(105, 1, "call", 4, extreme=113), GAMMA),
    "floating Asian under Kou": (pj.Asian(None, 1, "put", 4, "geometric", [104, 108, 99]), KOU),
    "dividends under Heston": (pj.European(100, 1, "put"), (PAYING[0], HESTON[1])),
}
EVERY = [*CASES, *(pytest.param(name, marks=pytest.mark.slow) for name in MORE)]


def option(name):
    contract, (market, model) = (CASES | MORE)[name]
    return contract, market, model


@functools.cache
def by_default(name):
    return greeks_and_differences(*option(name))


def assert_sampled_greeks_agree(name, method, contract=None):
    usual, market, model = option(name)
    expected = by_default(name)[0]
    found, errors = sampled(contract or usual, market, model, method)
    assert_agree(found, expected, errors)
    # Errors so wide that a Greek of zero would pass would make that no test.
    for greek, size in ((greek, np.abs(expected[greek])) for greek in found):
        assert (4 * errors[greek] < size).any() or (size < 1e-12).all(), greek


@pytest.mark.parametrize("name", EVERY)
def test_greeks_are_the_slopes_of_the_price_and_the_path_integral_agrees(name):
    assert_agree(*by_default(name))
    assert_sampled_greeks_agree(name, pj.PathIntegral(paths=2**14))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_random_walk_agrees(name):
    assert_sampled_greeks_agree(name, pj.RandomWalk(paths=2**17))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["digital", "barrier", "double knock-in", "floating geometric"])
def test_the_grid_agrees_with_the_closed_form(name):
    assert_agree(as_dict(pj.greeks(*option(name), method=pj.Grid())), by_default(name)[0])


def test_a_payoff_that_jumps_has_unbiased_greeks():
    def knocked_put(prices, terms):
        alive = jnp.cumprod((prices > terms["lower"]) & (prices < terms["upper"]))
        rebates = 2.0 * -jnp.diff(alive, prepend=1)
        return rebates.at[3].add(alive[3] * jnp.maximum(100 - prices[3], 0))

    contract = pj.PathPayoff(knocked_put, 1, UNEVEN, {"lower": 90, "upper": 120})
    assert_sampled_greeks_agree("dated barrier", pj.PathIntegral(paths=2**15), contract)


@pytest.mark.slow
def test_the_default_extreme_stays_put():
    market, model = FLAT[0].replace(spot=100), FLAT[1]
    default = pj.greeks(pj.Lookback(None, 1, "call", 4), market, model, which="gamma")
    given = pj.greeks(pj.Lookback(None, 1, "call", 4, extreme=100), market, model, which="gamma")
    np.testing.assert_allclose(default.gamma, given.gamma)
    assert default.gamma > 0.005


def test_an_asian_has_300_times_less_error_than_by_random_walk_and_says_so_truly():
    asian = pj.Asian(100, 1, "call", 52), pj.Market(100, 0.05), pj.BlackScholes(0.3)
    runs = [pj.estimate(*asian, method=pj.PathIntegral(8192, key=key)) for key in range(24)]
    true_error = np.sqrt(np.mean([(run.value - pj.price(*asian)) ** 2 for run in runs]))
    assert 0.5 < np.mean([run.error for run in runs]) / true_error < 2
    assert pj.estimate(*asian, method=pj.RandomWalk(8192)).error > 300 * true_error
