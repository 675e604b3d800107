"""Dividends, curves, local vols and events that are hours away, against outside figures."""

import jax
import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq
from scipy.special import ndtr

import pijax as pj
from tests.support import quantlib, reference
from tests.support.greeks import as_dict, assert_agree, differences
from tests.support.reference import GENERAL

METHOD = pj.FiniteDifference()
MINUTE, HOUR, DAY = 1 / 525_600, 1 / 8760, 1 / 365


def test_listed_americans_meet_their_prices_and_greeks():
    (batch,) = reference.batches("listed")
    found = pj.greeks(*batch.option)
    assert batch.excess(found.price, GENERAL["standard"]).max() <= 1
    assert max(batch.greek_excess(found).values()) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("accuracy", ["fast", "high"])
def test_listed_americans_meet_the_other_presets(accuracy):
    (batch,) = reference.batches("listed")
    assert batch.excess(pj.price(*batch.option, accuracy=accuracy), GENERAL[accuracy]).max() <= 1


@pytest.mark.slow
def test_listed_americans_keep_their_digits_in_float32():
    (batch,) = reference.batches("listed")
    found = pj.greeks(*jax.tree.map(np.float32, batch.option), which="delta")
    assert found.price.dtype == np.float32
    np.testing.assert_allclose(found.price, batch.rows.price, atol=3e-3)
    np.testing.assert_allclose(found.delta, batch.rows.delta, atol=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "batch",
    reference.batches("hard", "model == 'BlackScholes'") + reference.batches("diffusions"),
    ids=lambda batch: f"{batch.rows.contract.iloc[0]}-{batch.rows.model.iloc[0]}",
)
def test_the_hard_cases_and_cev_meet_their_prices_and_greeks(batch):
    found = pj.greeks(*batch.option, which=batch.rows.dropna(axis=1).filter(reference.GREEKS))
    assert batch.excess(found.price, GENERAL["standard"]).max() <= 1
    assert max(batch.greek_excess(found).values(), default=0) <= 1


def test_seconds_from_a_watch_a_price_does_not_depend_on_its_batch():
    barrier = pj.Barrier(100, 10 / 60 * MINUTE, "put", lower=95, schedule=1)
    found = pj.estimate(barrier, pj.Market([1, 94.995, 10_000], 0.05), pj.BlackScholes(0.15))
    np.testing.assert_allclose(found.value, [0, 1.3319537, 0], atol=5e-4)
    assert abs(found.value[1] - 1.3319537) <= found.error[1] + 1e-7 < 2e-3


def call(spot, strike, time, rate, vol, above=None):
    """Black and Scholes's call, paid only `above` a price."""
    spread = vol * np.sqrt(time)
    d = (np.log(spot / (above or strike)) + rate * time) / spread + spread / 2
    return spot * ndtr(d) - strike * np.exp(-rate * time) * ndtr(d - spread)


def one_step(later, cut, spot, wait, rate, vol):
    """The discounted mean of `later(price)`, by Gauss's rule on each side of a kink or a jump."""
    mean, spread = np.log(spot) + (rate - vol**2 / 2) * wait, vol * np.sqrt(wait)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    middle, total = np.clip((np.log(cut) - mean) / spread, -8, 8), 0
    for low, high in ((-8, middle), (middle, 8)):
        z = (low + high) / 2 + (high - low) / 2 * nodes
        total += (high - low) / 2 * weights * np.exp(-z * z / 2) @ later(np.exp(mean + spread * z))
    return np.exp(-rate * wait) * total / np.sqrt(2 * np.pi)


def assert_meets(found, exact, spots, wait):
    """`exact(spot, rate, vol, time)` is differenced on the scale of the wait for the event."""

    def price(spot=0, vol=0, time=0, rate=0):
        shifted = 0.05 + rate, 0.25 + vol, time * wait
        return np.array([exact(each + spot, *shifted) for each in spots])

    expected = differences(price, spot_step=0.25 * np.sqrt(wait), step=1e-5)
    assert_agree(as_dict(found), expected | {"theta": expected["theta"] / wait})


@pytest.mark.parametrize(
    ("wait", "accuracy"),
    [(HOUR, "standard"), (DAY, "standard"), pytest.param(MINUTE, "high", marks=pytest.mark.slow)],
)
def test_a_call_just_before_its_one_ex_date_is_the_integral_over_that_date(wait, accuracy):
    """With a minute to go, gamma at `standard` is 0.4% off where the holder is indifferent."""

    def exact(spot, rate, vol, time):
        def held(price):
            return call(price - 3, 100, 0.3 - wait, rate, vol)

        def best(price):
            return np.maximum(held(price), price - 100)

        cut = brentq(lambda price: held(price) - price + 100, 100, 200)
        return one_step(best, cut, spot, wait - time, rate, vol)

    # The holder is indifferent at about 113.9.
    spots = np.append(113.9 * np.exp(0.25 * np.sqrt(wait) * np.linspace(-2, 2, 5)), [95, 105, 130])
    market = pj.Market(spots, 0.05, dividends=pj.Dividends([wait], [3]))
    found = pj.greeks(
        pj.American(100, 0.3, "call"), market, pj.BlackScholes(0.25), accuracy=accuracy
    )
    assert_meets(found, exact, spots, wait)


@pytest.mark.slow
@pytest.mark.parametrize("wait", [MINUTE, HOUR, DAY])
def test_a_barrier_just_before_a_watch_is_the_integral_over_that_date(wait):
    def exact(spot, rate, vol, time):
        def alive(price):
            return (price > 90) * call(price, 85, 0.25 - wait, rate, vol, above=90)

        return one_step(alive, 90, spot, wait - time, rate, vol)

    spots = 90 * np.exp(0.25 * np.sqrt(wait) * np.linspace(-2.1, 2, 8))
    barrier = pj.Barrier(85, 0.25, "call", lower=90, schedule=[wait, 0.25])
    found = pj.greeks(barrier, pj.Market(spots, 0.05), pj.BlackScholes(0.25))
    assert_meets(found, exact, spots, wait)


@pytest.mark.slow
def test_continuous_barriers_meet_their_formulas():
    for batch in reference.batches("barrier", "schedule != schedule and knock == 'in'"):
        assert batch.excess(pj.price(*batch.option, METHOD), GENERAL["standard"]).max() <= 1


def test_a_put_with_two_boundaries_is_right_on_both_sides_of_them():
    put, model = pj.American(100, 3, "put"), pj.BlackScholes(0.08)
    market = pj.Market(np.array([30, 40, 45, 70, 90, 100.0]), -0.02, -0.05)
    expected = [
        quantlib.finite_differences(put, market.replace(spot=s), model) for s in market.spot
    ]
    found = pj.price(put, market, model, METHOD)
    np.testing.assert_allclose(found, np.array(expected)[:, 0], atol=5e-4)


class Rising(pj.LocalVolModel):
    vol: float

    def local_vol(self, time, spot):
        return self.vol * (1 + time) * (spot / 100) ** -0.5


@pytest.mark.slow
def test_a_vol_that_moves_with_time_and_price_meets_quantlib():
    times, levels = np.linspace(0.0025, 1.1, 440), np.geomspace(5, 1000, 1500)
    vols = 0.2 * (1 + times)[None, :] * (levels[:, None] / 100) ** -0.5
    surface = ql.FixedLocalVolSurface(
        quantlib.TODAY, times.tolist(), levels.tolist(), ql.Matrix(vols.tolist()), quantlib.DAYS
    )
    surface.enableExtrapolation()
    put, market = pj.American(105, 1, "put"), pj.Market(100, 0.05, 0.01)
    flat = quantlib.process(market, pj.BlackScholes(0.4))
    curves = flat.dividendYield(), flat.riskFreeRate(), flat.blackVolatility()
    process = ql.GeneralizedBlackScholesProcess(
        flat.stateVariable(), *curves, ql.LocalVolTermStructureHandle(surface)
    )

    def solve(steps):
        scheme = ql.FdmSchemeDesc.Douglas()
        engine = ql.FdBlackScholesVanillaEngine(process, steps, 1200, 2, scheme, True)
        option = quantlib.vanilla(put, engine)
        return np.array([option.NPV(), option.delta(), option.gamma()])

    found = pj.greeks(put, market, Rising(0.2), which=("delta", "gamma"))
    expected = dict(zip(("price", "delta", "gamma"), 2 * solve(2000) - solve(1000), strict=True))
    assert_agree(as_dict(found), expected)


@pytest.mark.slow
def test_a_flat_table_of_local_vols_has_the_exercise_boundary_of_black_scholes():
    put, market, times = pj.American(100, 0.5, "put"), pj.Market(100, 0.1), [0, 0.25, 0.45]
    table = pj.LocalVol([0.2, 1], [80, 120], np.full((2, 2), 0.4))
    found, expected = (
        pj.exercise_boundary(put, market, model, times) for model in (table, pj.BlackScholes(0.4))
    )
    np.testing.assert_allclose(found.upper, expected.upper, rtol=1e-3)
    np.testing.assert_array_equal(found.lower, 0)


@pytest.mark.slow
def test_a_flat_table_of_local_vols_meets_the_most_volatile_americans():
    rows = reference.read("american")
    variances = rows.parameters.str.removeprefix("vol=").astype(float) ** 2 * rows.maturity
    batch = reference.batch(rows[variances > 1.4])

    def price(contract, market, model):
        flat = pj.LocalVol([0.5, 1], [50, 100, 200], model.vol * np.ones((2, 3)))
        return pj.price(contract, market, flat)

    option = jax.tree.map(lambda leaf: np.broadcast_to(leaf, len(batch.rows)), batch.option)
    assert batch.excess(jax.vmap(price)(*option), GENERAL["standard"]).max() <= 1
