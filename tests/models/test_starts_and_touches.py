"""Forward starts, touches and digital barriers, against integrals done in NumPy."""

import numpy as np
import pytest
from scipy.stats import ncx2

import pijax as pj
from tests.models import formulas, pde
from tests.models.formulas import EXAMPLES
from tests.support.greeks import as_dict, assert_agree, differences, sampled

MARKET = pj.Market(100, 0.05, 0.02)
SOBOL, WALK = pj.PathIntegral(paths=2**14), pj.RandomWalk(paths=2**15)
slow = pytest.mark.slow


def shifted(name, vol):
    given = dict(EXAMPLES[name])
    if "v0" in given:
        given["v0"] = (given["v0"] ** 0.5 + vol) ** 2
    elif "vol" in given:
        given["vol"] += vol
    return given


def forward_start(name):
    """Under Heston, a mean over the variance at the start, with the stock as numeraire."""

    def price(spot=0, vol=0, time=0, rate=0):
        given, wait, growth = shifted(name, vol), 0.4 - time, np.exp((0.03 + rate) * 0.6)
        weights = np.ones(1)
        if "v0" in given:
            v0, kappa, theta, xi, rho = (given[field] for field in EXAMPLES["Heston"])
            pull = kappa - rho * xi
            scale = xi**2 * -np.expm1(-pull * wait) / (4 * pull)
            law = ncx2(4 * kappa * theta / xi**2, v0 * np.exp(-pull * wait) / scale, scale=scale)
            nodes, weights = np.polynomial.legendre.leggauss(40)
            roots = (nodes + 1) / 2
            given["v0"] = 1.5 * roots**4
            weights = weights * 3 * roots**3 * law.pdf(given["v0"])
        calls = formulas.lewis(lambda z: formulas.cumulant(name, z, 0.6, **given), growth, 1.05)
        return (100 + spot) * np.exp(-0.02 * wait - (0.05 + rate) * 0.6) * (weights @ calls)

    return differences(price)


def watched_once(name, pays):
    """A touch of 90 that is watched at 0.8 alone, or the stock if it ends between 90 and 110."""

    def price(spot=0, vol=0, time=0, rate=0):
        life, given = (0.8 if pays == "touch" else 1) - time, shifted(name, vol)
        strikes = np.array([89.99, 90.01, 109.99, 110.01])
        forward = (100 + spot) * np.exp((0.03 + rate) * life)
        calls = formulas.lewis(
            lambda z: formulas.cumulant(name, z, life, **given), forward, strikes
        )
        above = (calls[::2] - calls[1::2]) / 0.02
        stock = (calls[::2] + calls[1::2]) / 2 + np.array([90, 110]) * above
        value = 1 - above[0] if pays == "touch" else stock[0] - stock[1]
        return np.exp(-(0.05 + rate) * (1 - time)) * value

    return differences(price, spot_step=0.1)


def assert_sampled(contract, model, method, expected):
    found, errors = sampled(contract, MARKET, model, method)
    assert_agree(found, expected, errors, price=5e-6 * expected["price"])
    assert errors["price"] < 0.02 * expected["price"]


def example(name):
    return getattr(pj, name)(**EXAMPLES[name])


@pytest.mark.parametrize("name", ["Kou", pytest.param("Bates", marks=slow)])
def test_a_forward_start_by_fourier(name):
    found = pj.greeks(pj.ForwardStart(1.05, 0.4, 1, "call"), MARKET, example(name))
    assert_agree(as_dict(found), forward_start(name), share=1e-4, price=1e-6)


@slow
def test_a_sampled_forward_start_under_heston():
    start = pj.ForwardStart(1.05, 0.4, 1, "call")
    assert_sampled(start, example("Heston"), SOBOL, forward_start("Heston"))


@slow
def test_a_dated_touch_with_jumps():
    touch = pj.Touch(1, lower=90, schedule=[0.8])
    assert_sampled(touch, example("Merton"), WALK, watched_once("Merton", "touch"))


def continuous(payoff, **barriers):
    def value(vol=0, time=0, rate=0):
        given = {"today": time} | barriers
        return pde.solve(lambda *_: 0.2 + vol, payoff, 1, 0.05 + rate, 0.03 + rate, **given)

    return pde.greeks(value, 100)


@slow
def test_a_continuous_barrier_that_pays_the_asset():
    expected = continuous(lambda s: s * (s < 105), low=85, high=125, rebate=2)
    barrier = pj.Barrier(105, 1, "put", 85, 125, rebate=2, pays="asset")
    assert_sampled(barrier, pj.BlackScholes(0.2), SOBOL, expected)
