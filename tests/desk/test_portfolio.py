import jax
import numpy as np
import pytest
from scipy.stats import norm

import pijax as pj

MARKET, MODEL = pj.Market(100, 0.05, date="2026-01-02"), pj.BlackScholes(0.2)
CALLS = pj.European([90, 100, 110], "1Y", "call")
DIGITALS = [(q, pj.Digital(k, "2027-01-02", "call")) for q, k in [(10, 95), (-4, 105)]]
PORTFOLIO = pj.Portfolio([([1, -2, 1], CALLS), *DIGITALS])


def by_formula(spot, vol):
    def d2(strike):
        return (np.log(spot / strike) + 0.05) / vol - vol / 2

    def digital(strike):
        return np.exp(-0.05) * norm.cdf(d2(strike))

    def call(strike):
        return spot * norm.cdf(d2(strike) + vol) - strike * digital(strike)

    return call(90) - 2 * call(100) + call(110) + 10 * digital(95) - 4 * digital(105)


def test_a_ladder_has_the_shape_of_the_market_and_the_model():
    # Three spots beside three calls: the two axes must not be taken for one.
    spots, vols, h = np.array([90.0, 100, 120]), np.array([[0.2], [0.3]]), 1e-4
    risk = pj.greeks(PORTFOLIO, MARKET.replace(spot=spots), pj.BlackScholes(vols), iter(["vega"]))
    np.testing.assert_allclose(risk.price, by_formula(spots, vols), rtol=1e-12)
    slope = (by_formula(spots, vols + h) - by_formula(spots, vols - h)) / (2 * h)
    np.testing.assert_allclose(risk.vega, slope, rtol=1e-5)


def test_a_portfolio_goes_through_jit_and_grad():
    value, gradient = jax.jit(jax.value_and_grad(pj.price))(PORTFOLIO, MARKET, MODEL)
    assert value == pytest.approx(by_formula(100, 0.2), rel=1e-12)
    np.testing.assert_allclose(gradient.positions[0][0], pj.price(CALLS, MARKET, MODEL))


def test_quantities_broadcast_and_portfolios_nest():
    each = pj.price(CALLS, MARKET, MODEL)
    for quantity, expected in [(2, 2 * each.sum()), ([[1], [2]], 3 * each.sum())]:
        assert pj.price(pj.Portfolio([(quantity, CALLS)]), MARKET, MODEL) == pytest.approx(expected)
    nested = pj.Portfolio([(-3, PORTFOLIO), (1, PORTFOLIO)])
    assert pj.price(nested, MARKET, MODEL) == pytest.approx(-2 * by_formula(100, 0.2))


def test_single_contracts_are_one_batch_unless_their_schedules_differ():
    schedules = [[0.5], [0.5], [0.6], 2, 2, 3]
    positions = [(1, pj.Bermudan(90 + i, 1, "put", dates)) for i, dates in enumerate(schedules)]
    batches = pj.Portfolio(positions)._batches()
    assert [np.ravel(put.strike).tolist() for _, put in batches] == [[90, 91], [92], [93, 94], [95]]


def test_sticky_strike_totals_are_those_of_black_scholes_at_each_vol():
    smile, held = pj.SVI(0.03, 0.1, -0.5, 0, 0.2), np.array([1, -2, 1])
    risk = pj.greeks(pj.Portfolio([(held, CALLS)]), MARKET, smile, "delta", sticky="strike")
    k = np.log(np.array([0.9, 1, 1.1])) - 0.05
    vols = np.sqrt(0.03 + 0.1 * (-0.5 * k + np.sqrt(k**2 + 0.04)))
    assert risk.delta == pytest.approx(held @ norm.cdf(-k / vols + vols / 2), rel=1e-10)


def test_the_errors_of_a_long_and_a_short_do_not_cancel():
    found = pj.estimate(pj.Portfolio([(1, CALLS), (-1, CALLS)]), MARKET, MODEL)
    assert found.value == 0
    assert found.error == pytest.approx(2 * pj.estimate(CALLS, MARKET, MODEL).error.sum(), abs=0)


MISTAKES = {
    "a list of one or more": lambda: pj.Portfolio([]),
    r"positions\[0\] must be \(quantity, contract\)": lambda: pj.Portfolio([(CALLS, 1)]),
    r"quantity of positions\[0\] \(2,\), strike \(3,\)": lambda: pj.Portfolio([([1, 2], CALLS)]),
    "a Portfolio has only totals": lambda: pj.implied_vol(1, PORTFOLIO, MARKET),
    "among the portfolio's Digital positions": lambda: pj.price(
        pj.Portfolio(DIGITALS), pj.Market(100), MODEL
    ),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_with_a_portfolio_is_named(message):
    with pytest.raises(ValueError, match=message):
        MISTAKES[message]()
