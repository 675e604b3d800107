import numpy as np
import pytest

import pijax as pj
from pijax._models.smiles import SVISlices
from tests.models.formulas import black
from tests.support import quantlib
from tests.support.greeks import as_dict, assert_agree, differences

STRIKES = np.array([80.0, 100.0, 115.0])
SLICE = {"a": 0.02, "b": 0.15, "rho": -0.5, "m": 0.05, "sigma": 0.2}
ATM = pj.Curve([0.25, 2], [0.3, 0.22])


def svi(k, a, b, rho, m, sigma):
    return a + b * (rho * (k - m) + np.hypot(k - m, sigma))


def ssvi(k, theta, rho, eta, gamma):
    phi = eta / (theta**gamma * (1 + theta) ** (1 - gamma))
    return theta / 2 * (1 + rho * phi * k + np.sqrt((phi * k + rho) ** 2 + 1 - rho**2))


def test_ssvi_gives_the_greeks_of_a_smile_that_moves_with_the_spot():
    def price(spot=0, vol=0, time=0, rate=0):
        life, rate = 0.75 - time, 0.04 + rate
        forward = (100 + spot) * np.exp((rate - 0.01) * life)
        theta = 0.09 * (0.25 - time) + 0.5 * (2 * 0.22**2 - 0.25 * 0.09) / 1.75
        own = np.sqrt(ssvi(np.log(STRIKES / forward), theta, -0.6, 1.1, 0.4) / life) + vol
        return np.exp(-rate * life) * black(forward, STRIKES, own**2 * life)[0]

    model = pj.SSVI(ATM, rho=-0.6, eta=1.1, gamma=0.4)
    found = pj.greeks(pj.European(STRIKES, 0.75, "call"), pj.Market(100, 0.04, 0.01), model)
    assert_agree(as_dict(found), differences(price), share=1e-5, price=1e-12)


@pytest.mark.parametrize("pays", ["cash", "asset"])
def test_a_digital_is_the_limit_of_spreads_along_the_smile(pays):
    kind = np.array([-1, 1, 1])

    def price(spot=0, vol=0, time=0, rate=0):
        life, rate = 0.75 - time, 0.04 + rate
        forward = (100 + spot) * np.exp((rate - 0.01) * life)

        def call(strike):
            own = np.sqrt(svi(np.log(strike / forward), **SLICE) / 0.75) + vol
            return black(forward, strike, own**2 * life)[0]

        h = 0.1
        above = (
            8 * (call(STRIKES - h) - call(STRIKES + h))
            - call(STRIKES - 2 * h)
            + call(STRIKES + 2 * h)
        ) / (12 * h)
        above, always = (above, 1) if pays == "cash" else (call(STRIKES) + STRIKES * above, forward)
        return np.exp(-rate * life) * np.where(kind > 0, above, always - above)

    digitals = pj.Digital(STRIKES, 0.75, kind, pays)
    found = pj.greeks(digitals, pj.Market(100, 0.04, 0.01), pj.SVI(**SLICE))
    assert_agree(as_dict(found), differences(price), share=1e-4, price=1e-7)


def test_an_american_is_priced_at_its_own_vol_and_its_delta_follows_the_smile():
    def price(spot):
        vols = np.sqrt(svi(np.log(STRIKES / spot) - 0.06, **SLICE))
        options = zip(STRIKES, vols, strict=True)
        market = pj.Market(spot, 0.06)
        return np.array(
            [
                quantlib.fixed_point(pj.American(k, 1, "put"), market, pj.BlackScholes(v))
                for k, v in options
            ]
        )

    puts = pj.American(STRIKES, 1, "put")
    found = pj.greeks(puts, pj.Market(100, 0.06), pj.SVI(**SLICE), which="delta")
    np.testing.assert_allclose(found.price, price(100), atol=1e-4)
    np.testing.assert_allclose(found.delta, (price(100.05) - price(99.95)) / 0.1, atol=1e-4)


def test_a_smile_is_centred_on_the_forward_after_cash_dividends():
    put, market = (
        pj.American(90, 1, "put"),
        pj.Market(100, 0.05, dividends=pj.Dividends([0.4], [4])),
    )
    forward = 100 * np.exp(0.05) - 4 * np.exp(0.03)
    own = pj.BlackScholes(np.sqrt(svi(np.log(90 / forward), **SLICE)))
    exact = quantlib.finite_differences(put, market, own)[0]
    assert pj.price(put, market, pj.SVI(**SLICE)) == pytest.approx(exact, abs=5e-4)


def test_slices_are_linear_in_total_variance_between_expiries_and_flat_in_vol_outside():
    later = SLICE | {"a": 0.06, "rho": -0.3}
    model = SVISlices([0.5, 1.5], **{name: [SLICE[name], later[name]] for name in SLICE})
    first, last = (svi(np.log(0.9), **one) for one in (SLICE, later))
    totals = np.array([first / 5, first, (3 * first + last) / 4, 2 * last])
    prices = pj.price(pj.European(90, [0.1, 0.5, 0.75, 3, 0], "call"), pj.Market(100), model)
    np.testing.assert_allclose(prices, [*black(100, 90, totals)[0], 10], rtol=1e-12)


@pytest.mark.parametrize("gamma", [0, 0.25, 0.5])
@pytest.mark.parametrize("rho", [-0.95, 0, 0.6])
def test_ssvi_has_no_arbitrage_at_the_edge_of_its_region(rho, gamma):
    *_, (_, _, most) = pj.SSVI(ATM, rho, 0, gamma).region()
    with pytest.raises(ValueError, match="eta must be"):
        pj.SSVI(ATM, rho, 1.001 * most, gamma)
    strikes, theta = np.geomspace(0.02, 50, 801)[None, :], np.geomspace(1e-3, 20, 40)[:, None]
    calls = black(1, strikes, ssvi(np.log(strikes), theta, rho, float(most), gamma))[0]
    assert np.diff(np.diff(calls) / np.diff(strikes)).min() > -1e-11
    assert np.diff(calls, axis=0).min() > -1e-15


def test_what_a_smile_cannot_give_is_refused():
    market, model = pj.Market(100), pj.SVI(**SLICE)
    with pytest.raises(ValueError, match=r"no method prices Barrier.* under SVI.*local-vol"):
        pj.price(pj.Barrier(100, 1, "call", lower=80), market, model)
    with pytest.raises(ValueError, match="has no kernel"):
        pj.density(4.6, 1, market, model)
    with pytest.raises(ValueError, match=r"a must be >= -0\.02598"):
        model.replace(a=-0.03)
    with pytest.raises(ValueError, match="never falls"):
        pj.SSVI(pj.Curve([1, 2], [0.3, 0.1]), -0.5, 1, 0.5)
