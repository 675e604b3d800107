"""Variants with no outside figure, against something that must equal them."""

import numpy as np
import pytest
import QuantLib as ql

import pijax as pj
from tests.support import quantlib

MARKET, MODEL = pj.Market(100, 0.05, 0.02), pj.BlackScholes(0.3)
KINDS = ["call", "put"]


def price(contract, market=MARKET, model=MODEL, **options):
    return np.asarray(pj.price(contract, market, model, **options))


EUROPEAN = pj.European(100, 1, KINDS)


@pytest.mark.parametrize("schedule", [None, [0.2, 0.5, 0.9]])
def test_in_plus_out_is_the_vanilla_even_past_the_barriers(schedule):
    market = MARKET.replace(spot=np.array([[60], [80], [100], [130]]))
    out = pj.Barrier(100, 1, KINDS, 80, 125, schedule=schedule)
    knocked_out, knocked_in = price(out, market), price(out.replace(knock="in"), market)
    np.testing.assert_allclose(knocked_in + knocked_out, price(EUROPEAN, market), atol=1e-6)
    assert (knocked_out[[0, 1, 3]] == 0).all() == (schedule is None)


def test_a_rebate_under_a_negative_rate_is_the_integral_of_the_first_passage():
    t = np.linspace(1e-6, 8, 400_001)
    level, drift = np.log(0.8), -0.03 + 0.04 - 0.02
    passage = (
        -level
        / (0.2 * np.sqrt(2 * np.pi * t**3))
        * np.exp(-((level - drift * t) ** 2) / (0.08 * t))
    )
    worthless = pj.Barrier(50, 8, "put", lower=80, rebate=1)
    found = price(worthless, pj.Market(100, -0.03, -0.04), pj.BlackScholes(0.2))
    assert found == pytest.approx(np.trapezoid(np.exp(0.03 * t) * passage, t), rel=1e-8)


def test_one_fixing_is_the_european_and_past_fixings_only_move_the_strike():
    np.testing.assert_allclose(price(pj.Asian(100, 1, KINDS, 1)), price(EUROPEAN), atol=1e-7)
    seasoned = pj.Asian([[95], [40]], 1, KINDS, 1, past_fixings=[90])
    certain = (100 * np.exp(-0.02) + (90 - 80) * np.exp(-0.05)) / 2
    np.testing.assert_allclose(price(seasoned), [price(EUROPEAN) / 2, [certain, 0]], atol=1e-7)


def test_a_lookback_seen_only_at_maturity_is_the_european():
    np.testing.assert_allclose(price(pj.Lookback(None, 1, KINDS, 1)), price(EUROPEAN), atol=1e-7)


def test_with_no_vol_each_contract_pays_what_the_forward_gives():
    still, forward, discount = pj.BlackScholes(0), 100 * np.exp(0.03), np.exp(-0.05)
    touch = np.log(1.02) / 0.03
    expected = {
        pj.Digital(101, 1, "call"): discount,
        pj.Barrier(100, 1, "call", upper=102, rebate=2): 2 * np.exp(-0.05 * touch),
        pj.Lookback(None, 1, "call"): discount * (forward - 100),
        pj.Asian(100, 1, "call", None, "geometric"): discount * 100 * np.expm1(0.015),
    }
    for contract, value in expected.items():
        assert price(contract, model=still) == pytest.approx(value, rel=1e-10), contract


@pytest.mark.slow
def test_an_american_knock_out_is_quantlibs_tree():
    def tree(barrier, level, kind):
        exercise = ql.AmericanExercise(quantlib.TODAY, quantlib.date(1))
        option = ql.BarrierOption(barrier, level, 0, ql.PlainVanillaPayoff(kind, 100), exercise)
        option.setPricingEngine(ql.BinomialCRRBarrierEngine(quantlib.process(MARKET, MODEL), 8000))
        return option.NPV()

    found = price(pj.Barrier(100, 1, "put", upper=115, exercise="american"))
    assert found == pytest.approx(tree(ql.Barrier.UpOut, 115, ql.Option.Put), abs=1e-3)


@pytest.mark.slow
def test_an_american_call_with_no_yield_is_exercised_only_at_its_upper_barrier():
    market = pj.Market([90, 100, 119.9], 0.05)
    american = pj.greeks(pj.Barrier(100, 1, "call", upper=120, exercise="american"), market, MODEL)
    rebated = pj.greeks(pj.Barrier(100, 1, "call", upper=120, rebate=20), market, MODEL)
    for name in "price", "delta", "gamma", "vega", "theta", "rho":
        np.testing.assert_allclose(
            getattr(american, name), getattr(rebated, name), rtol=1e-4, atol=1e-6
        )


@pytest.mark.slow
def test_an_american_with_a_dated_barrier_is_a_plain_recursion():
    """The check has the barrier midway between nodes, and is extrapolated in its step."""

    def recursion(steps):
        x = np.log(115) + 2e-4 * (np.arange(-9000, 5000) + 0.5)
        payoff, step = np.maximum(100 - np.exp(x), 0), 1 / steps
        moves = 2e-4 * np.arange(-700, 701)
        kernel = np.exp(-((moves + 0.015 * step) ** 2) / (0.18 * step))
        values = payoff
        for k in range(steps, 0, -1):
            values = np.where(x < np.log(115), values, 0) if k % (steps // 4) == 0 else values
            values = np.correlate(
                np.pad(np.maximum(values, payoff), 700, "edge"), kernel / kernel.sum()
            )
            values *= np.exp(-0.05 * step)
        return np.interp(np.log(100), x, values)

    found = price(pj.Barrier(100, 1, "put", upper=115, schedule=4, exercise="american"))
    assert found == pytest.approx(2 * recursion(400) - recursion(200), abs=5e-4)
