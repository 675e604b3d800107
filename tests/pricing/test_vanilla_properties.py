"""Facts that hold for any input, on one seeded batch that reaches far past the usual ranges."""

import functools

import jax
import numpy as np
import pytest

import pijax as pj
from tests.support import quantlib
from tests.support.greeks import NAMES

SIZE = 400
_random = np.random.default_rng(5)


def _spread(low, high):
    return np.exp(_random.uniform(np.log(low), np.log(high), SIZE))


def _rates():
    return _random.choice([0, 1e-12, -0.01, -0.04, 0.02, 0.05, 0.15], SIZE)


STRIKE, MATURITY, VOL = _spread(30, 300), _spread(1e-4, 20), _spread(0.01, 3)
KIND = _random.choice([1.0, -1.0], SIZE)
MARKET, MODEL = pj.Market(100, _rates(), _rates()), pj.BlackScholes(VOL)
ALLOWANCE = 1e-6 * STRIKE


@functools.cache
def risk(style, strike=1.0, spot=1.0, kind=1.0):
    contract = style(strike * STRIKE, MATURITY, kind * KIND)
    return jax.tree.map(np.asarray, pj.greeks(contract, MARKET.replace(spot=100 * spot), MODEL))


def test_a_call_less_a_put_is_a_forward():
    share, cash = (
        100 * np.exp(-MARKET.dividend_yield * MATURITY),
        STRIKE * np.exp(-MARKET.rate * MATURITY),
    )
    difference = KIND * (risk(pj.European).price - risk(pj.European, kind=-1).price)
    np.testing.assert_allclose(difference, share - cash, atol=1e-11)


def test_an_american_is_worth_its_european_and_its_payoff():
    assert (risk(pj.American).price >= risk(pj.European).price - 1e-12).all()
    assert (risk(pj.American).price >= KIND * (100 - STRIKE)).all()


@pytest.mark.parametrize("style", [pj.European, pj.American])
def test_prices_are_monotone_and_convex_in_the_strike_and_scale_with_it(style):
    lower, middle, higher = (risk(style, strike).price for strike in (0.99, 1.0, 1.01))
    assert (KIND * (lower - higher) >= -ALLOWANCE).all()
    assert (lower + higher - 2 * middle >= -ALLOWANCE).all()
    np.testing.assert_allclose(
        risk(style, 1000.0, 1000.0).price, 1000 * middle, rtol=1e-8, atol=1e-8
    )


@pytest.mark.parametrize("style", [pj.European, pj.American])
def test_greeks_are_finite_and_gamma_is_not_negative(style):
    assert np.isfinite([getattr(risk(style), name) for name in NAMES]).all()
    assert (risk(style).gamma >= -1e-9).all()


def test_a_batch_equals_its_rows_in_any_order():
    order = _random.permutation(SIZE)
    option = pj.American(STRIKE, MATURITY, KIND), MARKET, MODEL
    shuffled = jax.tree.map(lambda a: a[order] if a.ndim else a, option)
    np.testing.assert_allclose(
        pj.greeks(*shuffled).price, risk(pj.American).price[order], atol=1e-10
    )


@pytest.mark.parametrize("style", [pj.European, pj.American])
def test_implied_vol_inverts_the_price_wherever_the_price_depends_on_the_vol(style):
    found = risk(style)
    vols = pj.implied_vol(found.price, style(STRIKE, MATURITY, KIND), MARKET)
    sensitive = found.vega * VOL > 1e-6 * found.price + 1e-200
    assert sensitive.sum() > SIZE / 3
    np.testing.assert_allclose(vols[sensitive], VOL[sensitive], rtol=1e-6)


@pytest.mark.parametrize("style", [pj.European, pj.American])
def test_a_quote_outside_its_bounds_has_no_vol(style):
    for quotes in -np.ones(SIZE), np.zeros(SIZE), np.full(SIZE, 1e4), np.full(SIZE, np.nan):
        assert np.isnan(pj.implied_vol(quotes, style(STRIKE, MATURITY, KIND), MARKET)).all()


def test_the_slope_of_an_implied_vol_is_one_over_vega():
    contract, found = pj.European(STRIKE, MATURITY, KIND), risk(pj.European)
    slopes = jax.grad(lambda p: jax.numpy.nansum(pj.implied_vol(p, contract, MARKET)))(found.price)
    assert np.isfinite(slopes).all()
    np.testing.assert_allclose((slopes * found.vega)[found.vega > 0.01], 1, rtol=1e-8)


@pytest.mark.slow
def test_the_stated_error_covers_the_true_one_without_being_useless():
    u = np.random.default_rng(2).random((6, 200))
    contract = pj.American(100, np.round(7 + 1088 * u[0]) / 365, np.sign(u[1] - 0.5))
    option = (
        contract,
        pj.Market(50 + 150 * u[2], 0.1 * u[3], 0.08 * u[4]),
        pj.BlackScholes(0.1 + 0.7 * u[5]),
    )
    rows = (jax.tree.map(lambda a, i=i: a[i] if a.ndim else a, option) for i in range(200))
    found = pj.estimate(*option)
    true_error = np.abs(found.value - np.array([quantlib.fixed_point(*row) for row in rows]))
    assert true_error.max() < 1e-4
    # QuantLib's own error is about 1e-8.
    assert np.mean(true_error <= found.error + 2e-8) >= 0.95
    assert np.median((found.error / true_error)[true_error > 1e-7]) < 30
