"""Cash dividends and curves."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pijax as pj
from tests.support import quantlib
from tests.support.greeks import as_dict, assert_agree, moved

MODEL = pj.BlackScholes(0.3)


def years(*days):
    return np.array(days) / 365


def paying(time, amount, **others):
    return pj.Market(100, 0.05, dividends=pj.Dividends([time], [amount]), **others)


def black(spot, life, kind):
    spread = 0.3 * np.sqrt(life)
    d = (np.log(max(spot, 1e-300) / 100) + 0.05 * life) / spread + spread / 2
    return kind * (
        spot * norm.cdf(kind * d) - 100 * np.exp(-0.05 * life) * norm.cdf(kind * (d - spread))
    )


def over_the_ex_date(value, time, kinks):
    """The discounted mean of a function of the spot just before the drop."""
    mean, spread = np.log(100) + 0.005 * time, 0.3 * np.sqrt(time)
    points = [(np.log(kink) - mean) / spread for kink in kinks]
    found = quad(
        lambda z: value(np.exp(mean + spread * z)) * norm.pdf(z),
        -9,
        9,
        points=np.clip(points, -8, 8),
        limit=200,
    )
    return np.exp(-0.05 * time) * found[0]


@pytest.mark.parametrize(
    ("time", "amount"), [(1 / 365, 2), (0.5, 5), (0.5, 90), (0.5, 150), (364 / 365, 2), (1, 4)]
)
def test_one_dividend_is_an_integral_over_the_spot_on_its_date(time, amount):
    def european(spot, kind):
        return black(max(spot - amount, 0), max(1 - time, 1e-18), kind)

    kinks, market = [amount, 100, 100 + amount], paying(time, amount)
    exact = [over_the_ex_date(lambda s, k=kind: european(s, k), time, kinks) for kind in (1, -1)]
    np.testing.assert_allclose(
        pj.price(pj.European(100, 1, [1, -1]), market, MODEL), exact, atol=2e-5
    )
    # A call is exercised, if at all, just before the drop.
    early = over_the_ex_date(lambda s: max(european(s, 1), s - 100), time, kinks)
    assert abs(pj.price(pj.American(100, 1, "call"), market, MODEL) - early) < 5e-4


@pytest.mark.parametrize("time", [0, 1.01])
def test_a_dividend_today_or_after_maturity_does_not_count(time):
    prices = pj.price(pj.European(100, 1, [1, -1]), paying(time, 5), MODEL)
    np.testing.assert_allclose(prices, [black(100, 1, 1), black(100, 1, -1)], atol=1e-7)


def test_with_no_vol_a_put_is_exercised_after_the_drop_and_a_call_before_it():
    prices = [
        pj.price(pj.American(100, 1, kind), paying(0.5, 10), pj.BlackScholes(0)) for kind in (1, -1)
    ]
    discount = np.exp(-0.025)
    np.testing.assert_allclose(prices, [100 - 100 * discount, 110 * discount - 100], rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["put", "call"])
def test_american_greeks_with_dividends_and_curves_are_quantlibs(kind):
    rates = pj.Curve(years(73, 219, 730), [0.02, 0.035, 0.05])
    market = pj.Market(100, rates, 0.01, pj.Dividends(years(46, 137, 228, 319), [1, 1.5, 1, 2]))
    contract, model = (
        pj.American(105, 1, kind),
        pj.BlackScholes(pj.Curve(years(146, 730), [0.32, 0.27])),
    )

    def theirs(**shifts):
        return quantlib.finite_differences(contract, *moved(market, model, **shifts))

    price, delta, gamma = theirs()
    expected = {"price": price, "delta": delta, "gamma": gamma}
    expected["vega"] = (theirs(vol=2e-3)[0] - theirs(vol=-2e-3)[0]) / 4e-3
    expected["rho"] = (theirs(rate=1e-3)[0] - theirs(rate=-1e-3)[0]) / 2e-3
    expected["theta"] = 0.02 * price - 0.01 * 100 * delta - (0.32 * 100) ** 2 * gamma / 2
    assert_agree(as_dict(pj.greeks(contract, market, model)), expected)


def test_flat_curves_are_the_plain_numbers():
    def flat(value):
        return pj.Curve([0, 0.3, 0.7], [value] * 3)

    put = pj.European(105, 1, "put")
    plain = pj.greeks(put, pj.Market(100, 0.05, 0.02, time=0.3), MODEL)
    curved = pj.greeks(
        put, pj.Market(100, flat(0.05), flat(0.02), time=0.3), pj.BlackScholes(flat(0.3))
    )
    assert_agree(as_dict(curved), as_dict(plain), share=1e-12, price=1e-12)


@pytest.mark.slow
def test_implied_vol_honours_dividends_and_curves():
    contract, vols = (
        pj.American([80, 100, 120], 1, ["call", "put", "put"]),
        np.array([0.2, 0.45, 0.3]),
    )
    market = paying(0.4, 3).replace(rate=pj.Curve([0.5, 1], [0.02, 0.04]))
    prices = pj.price(contract, market, pj.BlackScholes(vols))
    np.testing.assert_allclose(pj.implied_vol(prices, contract, market), vols, rtol=1e-8)
