import numpy as np
import pytest

import pijax as pj
from pijax._models.sabr import SABRSlices
from tests.models import formulas
from tests.support import reference
from tests.support.greeks import as_dict, assert_agree, differences

RATES = {"alpha": 0.05, "beta": 0.5, "rho": -0.3, "nu": 0.4, "shift": 0.03}


def hagan(forward, strike, time, alpha, beta, rho, nu, shift):
    """As the paper prints it, in extended precision, so that it can be differenced near 0 / 0."""
    forward, strike = np.longdouble(forward + shift), np.longdouble(strike + shift)
    logs, mean = np.log(forward / strike), (forward * strike) ** ((1 - beta) / 2)
    z = nu / alpha * mean * logs
    x = np.log((np.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho))
    ratio = np.where(np.abs(z) < 1e-9, 1 - rho * z / 2, z / np.where(x == 0, 1, x))
    wings = 1 + ((1 - beta) * logs) ** 2 / 24 + ((1 - beta) * logs) ** 4 / 1920
    rate = ((1 - beta) * alpha / mean) ** 2 / 24 + rho * beta * nu * alpha / (4 * mean)
    ageing = 1 + time * (rate + (2 - 3 * rho**2) * nu**2 / 24)
    return np.float64(alpha / (mean * wings) * ratio * ageing)


def call(spot, strike, life, rate, income, parameters, raised=0):
    forward, shift = spot * np.exp((rate - income) * life), parameters["shift"]
    vol = hagan(forward, strike, life, **parameters) + raised
    return np.exp(-rate * life) * formulas.black(forward + shift, strike + shift, vol**2 * life)[0]


def test_the_reference_prices():
    batch = reference.batch(reference.read("smiles", "model == 'SABR'").reset_index())
    np.testing.assert_allclose(pj.price(*batch.option), batch.rows.price, rtol=1e-12)


def test_every_greek_is_hagans_at_the_money_beside_it_and_below_zero():
    strikes = -0.004 * np.exp(0.02) + np.array([-0.02, -1e-4, 0, 1e-11, 0.004, 0.05])
    found = pj.greeks(
        pj.European(strikes, 2, "call"), pj.Market(-0.004, 0.03, 0.02), pj.SABR(**RATES)
    )

    def price(spot=0, vol=0, time=0, rate=0):
        return call(spot - 0.004, strikes, 2 - time, 0.03 + rate, 0.02, RATES, vol)

    assert_agree(as_dict(found), differences(price, 1e-5), share=1e-5, price=1e-15)


def test_a_digital_is_the_slope_in_the_strike_and_black_vol_has_no_shift():
    market, smile = pj.Market(0.02, 0.03, 0.03), pj.SABR(**RATES)
    low, middle, high = call(0.02, 0.025 + np.array([-1e-6, 0, 1e-6]), 1, 0.03, 0.03, RATES)
    digital = pj.price(pj.Digital(0.025, 1, "call"), market, smile)
    assert digital == pytest.approx((low - high) / 2e-6, rel=1e-6)
    vol = float(pj.black_vol(0.025, 1, market, smile))
    assert np.exp(-0.03) * formulas.black(0.02, 0.025, vol**2)[0] == pytest.approx(middle)


def test_a_strike_under_minus_the_shift_is_refused():
    with pytest.raises(ValueError, match="strike plus shift"):
        pj.price(pj.European(-0.04, 1, "call"), pj.Market(0.01), pj.SABR(**RATES))


def test_where_the_expansion_gives_no_vol_the_price_is_nan():
    prices = pj.price(
        pj.European(100, [1, 30], "call"), pj.Market(100), pj.SABR(0.3, 1, -0.95, 1.5)
    )
    assert np.isnan(prices).tolist() == [False, True]


def test_slices_meet_each_expirys_own_smile():
    lists = {"alpha": [2, 2.2], "beta": [0.5, 0.5], "rho": [-0.5, -0.2], "nu": [0.9, 0.4]}
    calls, market = pj.European(90, [0.5, 2], "call"), pj.Market(100, 0.05)
    each = {name: np.array(values) for name, values in lists.items()} | {"shift": 0}
    np.testing.assert_allclose(
        pj.price(calls, market, SABRSlices([0.5, 2], **lists)),
        call(100, 90, np.array([0.5, 2]), 0.05, 0, each),
    )


@pytest.mark.slow
def test_a_shifted_american_is_its_exercise_value_deep_in_the_money_and_a_call_is_european():
    options = pj.American([400, 100], 1, ["put", "call"])
    given = {"alpha": 0.2, "beta": 1, "rho": 0, "nu": 0.1, "shift": 20}
    found = pj.price(options, pj.Market(100, 0.05), pj.SABR(**given))
    np.testing.assert_allclose(found, [300, call(100, 100, 1, 0.05, 0, given)], atol=1e-4)
