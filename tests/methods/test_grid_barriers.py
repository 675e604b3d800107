"""Continuous barriers under stochastic variance and under jumps."""

import numpy as np
import pytest

import pijax as pj
from tests.support import reference
from tests.support.greeks import as_dict, assert_agree
from tests.support.reference import AMERICAN_WITH_JUMPS

SPOTS = np.array([86, 90, 100, 110, 119])


@pytest.mark.parametrize("accuracy", ["standard", pytest.param("fast", marks=pytest.mark.slow)])
def test_heston_barriers_meet_quantlibs(accuracy):
    batch = reference.batches("heston_barriers")[0]
    prices = pj.price(*batch.option, accuracy=accuracy)
    assert batch.excess(prices, AMERICAN_WITH_JUMPS[accuracy]).max() <= 1


@pytest.mark.slow
def test_with_no_carry_or_correlation_a_heston_barrier_is_a_call_less_its_reflection():
    market, model = pj.Market(SPOTS, 0.03, 0.03), pj.Heston(0.04, 1.5, 0.05, 0.6, 0)
    names = "delta", "gamma", "vega", "theta"
    found, call, put = (
        as_dict(pj.greeks(contract, market, model, names))
        for contract in (
            pj.Barrier(100, 1, "call", lower=85),
            pj.European(100, 1, "call"),
            pj.European(85**2 / 100, 1, "put"),
        )
    )
    assert_agree(found, {name: call[name] - 100 / 85 * put[name] for name in found}, price=2e-3)


def test_a_levy_model_with_no_jumps_has_the_formulas_barrier():
    contract = pj.Barrier(100, 0.5, "put", lower=85, upper=120, knock="in", rebate=1)
    found, expected = (
        as_dict(pj.greeks(contract, pj.Market(SPOTS, 0.05, 0.02), model, ["delta", "gamma"]))
        for model in (pj.Merton(0.2, 0, 0, 0.1), pj.BlackScholes(0.2))
    )
    assert_agree(found, expected)


@pytest.mark.slow
def test_bates_with_a_still_variance_has_mertons_barrier():
    """The two share no numerical step: one is by ADI, and the other by Wiener-Hopf."""
    contract = pj.Barrier(100, 1, "put", lower=70, upper=120, rebate=2)
    market, jumps = pj.Market(SPOTS, pj.Curve([0.3, 2], [0.02, 0.05]), 0.01), (1, -0.1, 0.15)
    bates, merton = pj.Bates(0.04, 1, 0.04, 0, 0, *jumps), pj.Merton(0.2, *jumps)
    found, expected = (pj.price(contract, market, model) for model in (bates, merton))
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.slow
def test_a_pure_jump_barrier_is_the_limit_of_dated_ones():
    """Variance gamma drifts away from this barrier, so a dated one errs as 1 / dates."""
    given = pj.Market([95, 100, 110], 0.05, 0.02), pj.VarianceGamma(vol=0.12, nu=0.2, theta=-0.14)
    always, coarse, fine = (
        pj.price(pj.Barrier(100, 1, "call", lower=90, schedule=dates), *given, pj.Grid(points=33))
        for dates in (None, 200, 400)
    )
    np.testing.assert_allclose(always, 2 * fine - coarse, atol=2e-3)


def test_an_american_barrier_under_jumps_is_refused():
    contract = pj.Barrier(100, 1, "put", lower=80, exercise="american")
    with pytest.raises(ValueError, match="a schedule for an American's barrier"):
        pj.price(contract, pj.Market(100, 0.05), pj.NIG(15, -5, 0.5))
