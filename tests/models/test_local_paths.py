import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pijax as pj
from tests.models import pde
from tests.support import reference
from tests.support.greeks import as_dict, assert_agree, differences, sampled

SKEW = pj.LocalVol(
    times=[0.1, 0.37, 1],
    levels=[60, 80, 92, 97, 100, 104, 110, 130],
    values=[
        [0.9, 0.6, 0.35, 0.2, 0.16, 0.09, 0.12, 0.3],
        [0.7, 0.42, 0.22, 0.24, 0.15, 0.12, 0.1, 0.2],
        [0.5, 0.3, 0.27, 0.19, 0.2, 0.13, 0.11, 0.16],
    ],
)
RUINOUS = pj.CEV(vol=20, beta=0.25)  # one path in ten is absorbed within a year
MARKET = pj.Market(100, 0.05, 0.02)
SOBOL = pj.PathIntegral(paths=2**13, slices=24)
slow = pytest.mark.slow


def put(prices):
    return np.maximum(100 - prices, 0)


def by_differences(model, payoff, events=(), **barriers):
    def value(vol=0, time=0, rate=0):
        local, breaks = (lambda _, s: (20 + vol) * s**-0.75), []
        if model is SKEW:
            local, breaks = pde.of_table(model, vol)
        given = {"events": [*breaks, *events], "today": time} | barriers
        return pde.solve(local, payoff, 1, 0.05 + rate, 0.03 + rate, **given)

    return pde.greeks(value, 100)


def assert_sampled(contract, market, model, method, expected, noise):
    """Within four standard errors, each of which is small enough for that to mean something."""
    found, errors = sampled(contract, market, model, method)
    assert_agree(found, expected, errors)
    for name, most in noise.items():
        assert errors[name] < most * abs(expected[name]), name


@pytest.mark.parametrize("model", [SKEW, pytest.param(RUINOUS, marks=slow)])
def test_a_put_has_the_greeks_of_the_backward_equation(model):
    noise = {"price": 0.005, "delta": 0.03, "gamma": 0.15, "vega": 0.03}
    assert_sampled(
        pj.European(100, 1, "put"), MARKET, model, SOBOL, by_differences(model, put), noise
    )


@slow
def test_a_digital_with_a_cash_dividend_has_the_greeks_of_the_backward_equation():
    drop = 0.5, lambda s, value: np.interp(s - 3, s, value)
    expected = by_differences(SKEW, lambda s: 1.0 * (s < 100), [drop])
    market = MARKET.replace(dividends=pj.Dividends([0.5], [3]))
    noise = {"price": 0.01, "delta": 0.03, "vega": 0.15}
    assert_sampled(pj.Digital(100, 1, "put"), market, SKEW, SOBOL, expected, noise)


@slow
def test_a_continuous_touch_has_the_greeks_of_the_backward_equation():
    expected = by_differences(SKEW, np.zeros_like, low=88, rebate=1)
    touch, walk = pj.Touch(1, lower=88, paid="hit"), pj.RandomWalk(paths=2**14, slices=16)
    assert_sampled(touch, MARKET, SKEW, walk, expected, {"price": 0.02, "delta": 0.05, "vega": 0.1})


@slow
@pytest.mark.parametrize("contract", [pj.Asian(102, 1, "call", 12), pj.Lookback(102, 1, "call")])
def test_with_no_elasticity_an_average_and_a_maximum_are_those_of_brownian_motion(contract):
    def price(spot=0, vol=0, time=0, rate=0):
        """A rate of 0 moves with the yield here, so rho is left out."""
        fixings = np.arange(1, 13) / 12 - time
        variance, paths = np.mean(np.minimum.outer(fixings, fixings)), 1
        if isinstance(contract, pj.Lookback):
            variance, paths = 1 - time, 2  # by reflection
        spread, gain = (15 + vol) * np.sqrt(variance), spot - 2
        return paths * (gain * norm.cdf(gain / spread) + spread * norm.pdf(gain / spread))

    found, errors = sampled(contract, pj.Market(100), pj.CEV(15, 0), pj.PathIntegral(slices=12))
    del found["rho"]
    assert_agree(found, differences(price), errors)
    assert errors["delta"] < 0.005
    assert errors["vega"] < 0.005


@slow
def test_a_flat_table_with_curves_prices_a_forward_start_as_black_scholes_does():
    market = pj.Market(100, pj.Curve([0.5, 1], [0.02, 0.04]), 0.01)
    starts = pj.ForwardStart(1.05, [0, 0.4], 1, "call")
    found, errors = sampled(
        starts, market, pj.LocalVol([1], [100], [[0.2]]), pj.PathIntegral(2**11, 4)
    )
    assert_agree(found, as_dict(pj.greeks(starts, market, pj.BlackScholes(0.2))), errors)


@pytest.mark.parametrize("form", ["European", "continuous", pytest.param("dated", marks=slow)])
def test_the_reference_prices_under_cev(form):
    rows = pd.read_csv(reference.DATA / "diffusions.csv", dtype={"schedule": str})
    forms = rows.contract.mask(rows.contract == "Barrier", "continuous")
    batch = reference.batch(rows[forms.mask(rows.schedule.notna(), "dated") == form].reset_index())
    found = pj.estimate(*batch.option, method=pj.PathIntegral(slices=24))
    assert np.all(np.abs(found.value - batch.rows.price.to_numpy()) < 4 * found.error + 5e-4)
    assert np.all(found.error < 0.07)


def test_paths_keep_the_forward_and_stay_at_zero_once_they_reach_it():
    prices = np.asarray(pj.paths(MARKET, RUINOUS, 1.0, 4, SOBOL))
    forwards = 100 * np.exp(0.03 * np.arange(1, 5) / 4)
    np.testing.assert_allclose(prices.mean(axis=0), forwards, rtol=2e-3)
    ruined = prices < 1e-20
    assert ruined[:, -1].mean() > 0.03
    assert np.all(ruined[:, 1:] >= ruined[:, :-1])


@slow
def test_reverse_mode_in_float32_gives_bucket_vegas_that_sum_to_the_vega():
    asian, method = pj.Asian(100, 1, "call", 4), pj.PathIntegral(paths=512, slices=8)
    market = pj.Market(jnp.float32(100), 0.05, 0.02)
    skew = jax.tree.map(jnp.float32, SKEW)
    buckets = jax.grad(lambda model: pj.price(asian, market, model, method))(skew).values
    vega = pj.greeks(asian, market, skew, "vega", method).vega
    assert vega.dtype == jnp.float32
    assert float(buckets.sum()) == pytest.approx(float(vega), rel=1e-3)
