"""Dupire's forward equation, which is the default for Europeans under a local vol."""

import jax
import numpy as np
import pytest
from scipy.stats import ncx2

import pijax as pj
from tests.models.formulas import black
from tests.support import quantlib
from tests.support.greeks import as_dict, assert_agree, differences

TOLERANCES = {"fast": 1e-2, "standard": 5e-4, "high": 2e-5}
TIMES = np.array([0.25 / 365, 0.02, 0.4, 3])[:, None]
STRIKES = 100 * np.exp(np.linspace(-3, 2.5, 7)[None, :] * 0.4 * np.sqrt(TIMES))
MARKET, CEV = pj.Market(100, 0.05, 0.02), pj.CEV(4, 0.5)


def cev_call(strike, life, spot=100, rate=0.05, vol=4):
    """Schroder's (1989) formula, for a beta of 1/2."""
    drift = rate - 0.02
    scale = vol**2 * -np.expm1(-drift * life) / (4 * drift)
    a, c = strike * np.exp(-drift * life) / scale, spot / scale
    stock, cash = spot * np.exp(-0.02 * life), strike * np.exp(-rate * life)
    return stock * ncx2.sf(a, 4, c) - cash * ncx2.cdf(c, 2, a)


@pytest.mark.parametrize("accuracy", ["fast", pytest.param("high", marks=pytest.mark.slow)])
def test_cev_from_six_hours_to_three_years_in_one_batch_meets_its_formula(accuracy):
    found = pj.price(pj.European(STRIKES, TIMES, "call"), MARKET, CEV, accuracy=accuracy)
    np.testing.assert_allclose(found, cev_call(STRIKES, TIMES), atol=TOLERANCES[accuracy])


def test_the_greeks_of_cev_puts_are_the_formulas():
    strikes, times = STRIKES[2:], TIMES[2:]

    def price(spot=0, vol=0, time=0, rate=0):
        life, spot, rate = times - time, 100 + spot, 0.05 + rate
        forward = spot * np.exp(-0.02 * life) - strikes * np.exp(-rate * life)
        return cev_call(strikes, life, spot, rate, 4 + vol) - forward

    found = pj.greeks(pj.European(strikes, times, "put"), MARKET, CEV)
    assert_agree(as_dict(found), differences(price), share=1e-3, price=5e-4)


def test_a_flat_table_meets_quantlib_with_dividends_and_one_of_them_at_maturity():
    market = pj.Market(100, 0.05, 0.01, pj.Dividends([73 / 365, 1], [3, 2]))
    rows = [(90, 146 / 365, "put"), (100, 1, "call"), (120, 1, "put")]
    found = pj.price(
        pj.European(*zip(*rows, strict=True)), market, pj.LocalVol([1], [100], [[0.3]])
    )
    # A dividend at maturity only moves the strike.
    earlier = market.replace(dividends=pj.Dividends([73 / 365], [3]))
    expected = [
        quantlib.finite_differences(
            pj.European(k + 2 * (t == 1), t, kind), earlier, pj.BlackScholes(0.3)
        )[0]
        for k, t, kind in rows
    ]
    np.testing.assert_allclose(found, expected, atol=5e-4)


def test_a_vol_that_jumps_in_time_meets_black_and_a_bad_row_spoils_no_other():
    model, times = pj.LocalVol([0.1, 0.11, 1], [100], [[0.2], [0.9], [0.1]]), [0, 0.105, 2, np.nan]
    found = jax.jit(lambda t: pj.price(pj.European(95, t, "call"), pj.Market(100), model))(
        np.array(times)
    )
    expected = black(100, 95, 0.004 + np.array([0.81 * 0.005, 0.81 * 0.01 + 0.01 * 1.89]))[0]
    np.testing.assert_allclose(found, [5, *expected, np.nan], atol=5e-4)


@pytest.mark.slow
def test_gamma_sees_the_kinks_of_a_table_and_agrees_with_moving_the_spot():
    model = pj.LocalVol(
        [0.3, 1], [80, 97, 104, 125], [[0.45, 0.24, 0.15, 0.2], [0.3, 0.25, 0.14, 0.2]]
    )
    calls = pj.European([85, 100, 115], 0.7, "call")

    def price(spot=0, vol=0, time=0, rate=0):
        market = pj.Market(100 + spot, 0.05 + rate, time=time)
        return np.asarray(
            pj.price(calls, market, model.replace(values=model.values + vol), accuracy="high")
        )

    found = pj.greeks(calls, pj.Market(100, 0.05), model)
    up, middle, down = (price(spot=move) for move in (0.5, 0, -0.5))
    np.testing.assert_allclose(found.price, middle, atol=5e-4)
    np.testing.assert_allclose(found.delta, up - down, rtol=1e-3)
    np.testing.assert_allclose(found.gamma, 4 * (up + down - 2 * middle), rtol=2e-3)
    for name, move, step in (("vega", "vol", 2e-3), ("theta", "time", 2e-3), ("rho", "rate", 2e-3)):
        slope = (price(**{move: step}) - price(**{move: -step})) / (2 * step)
        np.testing.assert_allclose(getattr(found, name), slope, rtol=1e-3)
