"""Outside figures, at every preset. `scripts/accuracy.py` runs the rows that are left out here."""

import numpy as np
import pytest

import pijax as pj
from tests.support import reference
from tests.support.reference import AMERICAN_WITH_JUMPS, FLAT_AMERICAN, GENERAL, GREEKS

PRESETS = ("fast", "standard", "high")
# Each different schedule is a compilation, so these are the ones that hold the most rows.
SAMPLES = {
    "bermudan": ("bermudan", "schedule == '4'", GENERAL),
    "dated barrier": ("barrier", "schedule == '50' and upper != upper", GENERAL),
    "dated Asian": ("asian", "schedule == '12' and past_fixings == '100.0'", GENERAL),
    "continuous Asian": ("asian", "schedule != schedule", GENERAL),
    "dividends": ("dividends", "contract == 'American' and dividend_amounts == '7.0'", GENERAL),
    "ruinous dividends": ("dividends", "contract == 'European' and maturity == 7", GENERAL),
    "Levy barrier": ("levy", "model == 'NIG' and schedule == '12' and lower == 80", GENERAL),
    "Levy American": ("levy", "contract == 'American' and model == 'Merton'", AMERICAN_WITH_JUMPS),
    "Heston American": ("heston", "spot == spot", AMERICAN_WITH_JUMPS),
}


@pytest.mark.parametrize(
    "accuracy",
    [pytest.param(p, marks=() if p == "standard" else pytest.mark.slow) for p in PRESETS],
)
@pytest.mark.parametrize("sample", SAMPLES)
def test_the_default_method_meets_each_preset(sample, accuracy):
    name, query, allowance = SAMPLES[sample]
    batch = max(reference.batches(name, query), key=lambda batch: len(batch.rows))
    assert batch.excess(pj.price(*batch.option, accuracy=accuracy), allowance[accuracy]).max() <= 1


@pytest.mark.parametrize("accuracy", ["fast", "high"])
def test_americans_meet_each_preset(accuracy):
    (batch,) = reference.batches("american")
    prices = pj.price(*batch.option, accuracy=accuracy)
    assert batch.excess(prices, FLAT_AMERICAN[accuracy]).max() <= 1


@pytest.mark.parametrize(
    ("method", "allowance"), [(None, 1e-4), pytest.param(pj.Grid(), 5e-4, marks=pytest.mark.slow)]
)
def test_americans_meet_their_greeks(method, allowance):
    rows = reference.read("american")
    batch = reference.batch(rows if method is None else rows[::4])
    found = pj.greeks(*batch.option, method=method)
    assert batch.excess(found.price, allowance).max() <= 1
    assert max(batch.greek_excess(found).values()) <= 1


@pytest.mark.parametrize(
    ("method", "rounding"), [(pj.ClosedForm(), 1e-9), (pj.Quadrature(), 1e-6)], ids=repr
)
def test_europeans_keep_their_digits_far_into_the_wings(method, rounding):
    """Deep in the money, a derivative of the density integrates to a small difference."""
    (batch,) = reference.batches("european")
    names = ("price", *GREEKS, "vanna", "volga")
    found = pj.greeks(*batch.option, which=names, method=method)
    np.testing.assert_allclose(found.price, batch.rows.price, rtol=1e-9)
    for name in names:
        np.testing.assert_allclose(getattr(found, name), batch.rows[name], rtol=1e-8, atol=rounding)


@pytest.mark.parametrize(
    ("name", "query"),
    [
        ("digital", None),
        ("lookback", None),
        ("barrier", "schedule != schedule"),
        ("asian", "average == 'geometric' and (schedule == '12' or maturity == 3)"),
    ],
)
def test_closed_forms_are_at_machine_precision(name, query):
    for batch in reference.batches(name, query):
        assert batch.excess(pj.price(*batch.option), 1e-11).max() <= 1


@pytest.mark.parametrize(
    "batch",
    reference.batches("edges", "model == 'BlackScholes'"),
    ids=lambda batch: batch.rows.source.iloc[0][:30],
)
def test_reported_edge_cases_are_met(batch):
    exact = "dividend_times" not in batch.rows.iloc[0].dropna()
    if batch.rows[list(GREEKS)].isna().all(axis=None):
        prices = pj.price(*batch.option)
    else:
        prices = (found := pj.greeks(*batch.option)).price
        for name in GREEKS:
            given = batch.rows[name].notna().to_numpy()
            np.testing.assert_allclose(
                getattr(found, name)[given], batch.rows[name][given], atol=1e-8
            )
    assert batch.excess(prices, 1e-4 if exact else 5e-4).max() <= 1


def test_touches_digital_barriers_and_forward_starts_are_at_machine_precision():
    for batch in reference.batches("touch"):
        assert batch.excess(pj.price(*batch.option), 1e-11).max() <= 1


@pytest.mark.slow
@pytest.mark.parametrize("model", ["BlackScholes", "Merton", "Heston"])
def test_the_inputs_of_quantlibs_own_suite_are_met(model):
    for batch in reference.batches("quantlib_suite", f"model == '{model}'"):
        contract = batch.rows.contract.iloc[0]
        allowance = FLAT_AMERICAN["standard"] if contract == "American" else 1e-7
        if model == "Heston" and contract in ("Barrier", "Touch"):
            allowance = AMERICAN_WITH_JUMPS["standard"]
        assert batch.excess(pj.price(*batch.option), allowance).max() <= 1, contract
