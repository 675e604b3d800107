import jax
import numpy as np
import pytest
from scipy import integrate
from scipy.interpolate import CubicSpline
from scipy.stats import norm

import pijax as pj
from tests.support import reference
from tests.support.greeks import as_dict, assert_agree, differences

# Spot, strike, rate, yield and kind, with a vol of 20 for a year.
AMERICANS = np.array(
    [
        (-4, 3, 0.05, 0.05, -1),  # a future below zero
        (0, 0, 0.08, 0.08, 1),
        (100, 105, 0.06, 0, -1),
        (100, 90, 0.03, 0.07, 1),
        (-30, -35, 0.06, 0.02, 1),
        (20, 30, 0.1, -0.1, -1),  # two boundaries
        (95, 100, -0.05, -0.08, -1),  # two that meet
        (100, 95, 0.05, 0, 1),  # never exercised early
    ]
).T


def by_quadrature(paid, spot, strike, life, rate, income, vol):
    """The discounted mean of `paid(price)` under the strike."""
    forward = spot * np.exp((rate - income) * life)
    spread = vol * np.sqrt(life)
    value, _ = integrate.fixed_quad(
        lambda s: paid(s) * norm.pdf(s, forward, spread), forward - 10 * spread, strike, n=80
    )
    return np.exp(-rate * life) * value


def by_tree(spot=0, vol=0, time=0, rate=0, steps=1500):
    """Trinomial trees in the forward with a last step by the formula, and Richardson's rule."""
    spots, strike, rates, income, kind = AMERICANS[:, :, None]
    rates, life = rates + rate, 1 - time

    def tree(steps, offset):
        dt, reach = life / steps, int(4 * steps**0.5)
        moves = (20 + vol) * np.sqrt(3 * dt) * (np.arange(-reach, reach + 1) + offset)
        forwards = spots * np.exp((rates - income) * life) + moves
        gain, spread = kind * (forwards - strike), (20 + vol) * np.sqrt(dt)
        value = gain * norm.cdf(gain / spread) + spread * norm.pdf(gain / spread)
        for step in range(1, steps + 1):
            now = kind * (forwards * np.exp((income - rates) * step * dt) - strike)
            value = np.maximum(value * np.exp(-rates * dt), now)
            if step < steps:
                value[:, 1:-1] += np.diff(value, 2) / 6
        places = spot * np.exp((rates - income) * life)
        return np.array([CubicSpline(moves, v)(x[0]) for v, x in zip(value, places, strict=True)])

    # The mean over several placings of the nodes, which damps the boundary's noise.
    return np.mean([2 * tree(steps, at) - tree(steps // 2, at) for at in np.arange(4) / 4], axis=0)


def americans():
    spot, strike, rate, income, kind = AMERICANS
    return pj.American(strike, 1, kind), pj.Market(spot, rate, income)


def test_the_reference_prices():
    batch = reference.batch(reference.read("smiles", "model == 'Bachelier'").reset_index())
    np.testing.assert_allclose(pj.price(*batch.option), batch.rows.price, rtol=1e-12)


@pytest.mark.parametrize("pays", ["vanilla", "cash", "asset"])
def test_every_greek_of_a_put_is_that_of_the_integral(pays):
    paid = {"vanilla": lambda s: -2 - s, "cash": np.ones_like, "asset": lambda s: s}[pays]
    expected = differences(
        lambda spot=0, vol=0, time=0, rate=0: by_quadrature(
            paid, spot - 5, -2, 0.7 - time, 0.05 + rate, 0.02, 12 + vol
        )
    )
    put = pj.European(-2, 0.7, "put") if pays == "vanilla" else pj.Digital(-2, 0.7, "put", pays)
    found = pj.greeks(put, pj.Market(-5, 0.05, 0.02), pj.Bachelier(12))
    assert_agree(as_dict(found), expected, share=1e-5, price=1e-11)


def test_a_cash_dividend_lowers_the_forward_even_through_zero():
    market = pj.Market(2, 0.05, dividends=pj.Dividends([0.5], [3]))
    expected = by_quadrature(lambda s: 1 - s, 2 - 3 * np.exp(-0.025), 1, 1, 0.05, 0, 4)
    assert pj.price(pj.European(1, 1, "put"), market, pj.Bachelier(4)) == pytest.approx(expected)


def test_every_greek_of_an_american_is_that_of_a_tree():
    found = as_dict(pj.greeks(*americans(), pj.Bachelier(20)))
    expected = differences(by_tree, spot_step=0.1, step=1e-3)
    # The put whose boundaries meet is judged on its own sizes, and the others on theirs.
    for rows in [0, 1, 2, 3, 4, 5, 7], [6]:
        parts = ({name: greeks[name][rows] for name in greeks} for greeks in (found, expected))
        assert_agree(*parts, price=1e-4)


def test_with_no_vol_or_no_time_an_american_takes_the_best_gain():
    spot, strike, rate, income = np.array([(-40, -50, 0.05, 0.08), (100, 40, 0.1, 0.05)]).T
    waits = np.linspace(0, 30, 300_001)[:, None]
    gains = spot * np.exp(-income * waits) - strike * np.exp(-rate * waits)
    calls, market = pj.American(strike, [[30], [0]], "call"), pj.Market(spot, rate, income)
    found = pj.price(calls, market, pj.Bachelier([[0], [20]]), accuracy="fast")
    np.testing.assert_allclose(found, [gains.max(axis=0), gains[0]], rtol=1e-9)


def test_a_european_normal_vol_comes_back_to_the_last_digits_however_far_the_wing():
    depths = np.concatenate([[0, 1e-12, 1e-6], np.geomspace(0.01, 36, 200)])
    calls, market = pj.European(0.007 * depths - 0.01, 1, "call"), pj.Market(-0.01, 0.03, 0.03)
    prices = pj.price(calls, market, pj.Bachelier(0.007))
    np.testing.assert_allclose(
        pj.implied_vol(prices, calls, market, normal=True), 0.007, rtol=1e-13
    )


def test_a_normal_vol_has_one_over_vega_as_its_slope_and_is_nan_under_the_floor():
    put, market = pj.European(3, 1, "put"), pj.Market(-4, 0.05, 0.05)
    risk, quotes = pj.greeks(put, market, pj.Bachelier(20)), np.ones(2)
    vols, slopes = jax.jvp(
        lambda prices: pj.implied_vol(prices, put, market, normal=True),
        (np.array([risk.price, 6]),),
        (quotes,),
    )
    np.testing.assert_allclose([vols[0], slopes[0]], [20, 1 / risk.vega])
    assert np.isnan(vols[1])


@pytest.mark.slow
def test_an_american_normal_vol_comes_back():
    prices = pj.price(*americans(), pj.Bachelier(20))
    np.testing.assert_allclose(pj.implied_vol(prices, *americans(), normal=True), 20, rtol=1e-11)


def test_what_has_no_formula_is_refused():
    with pytest.raises(ValueError, match="no method prices Asian"):
        pj.price(pj.Asian(100, 1, "call"), pj.Market(100), pj.Bachelier(20))
