"""Options that a shared lattice cannot see, and the Grid in float32."""

import jax
import numpy as np
import pytest

import pijax as pj
from tests.support import reference

HARD = reference.read("hard")


def test_a_heston_american_far_from_fellers_condition_is_its_european():
    batch = reference.batch(HARD.query("model == 'Heston'"))
    assert batch.excess(pj.price(*batch.option), 2e-3).max() <= 1


@pytest.mark.parametrize(
    "query",
    [
        "model == 'Merton'",
        "contract == 'Barrier' and spot == 90.05",
        pytest.param("contract == 'American' and spot == 148.5", marks=pytest.mark.slow),
    ],
    ids=["beside a boundary", "minutes before a watch", "an hour before an ex-date"],
)
def test_the_grid_meets_the_price_and_gamma_of_a_hard_option(query):
    batch = reference.batch(HARD.query(query))
    found, rows = pj.greeks(*batch.option, "gamma", pj.Grid()), batch.rows
    assert batch.excess(found.price, 5e-4).max() <= 1
    np.testing.assert_allclose(found.gamma, rows.gamma, rtol=1e-3)


def test_a_barrier_with_seconds_left_does_not_depend_on_its_batch():
    row = HARD.iloc[-1]
    contract = pj.Barrier(100, row.maturity, "put", lower=95, schedule=1)
    market = pj.Market([1, row.spot, 10_000], 0.05)
    found = pj.estimate(contract, market, pj.BlackScholes(0.15), method=pj.Grid())
    np.testing.assert_allclose(found.value, [0, row.price, 0], atol=5e-4)
    assert found.error.max() < 5e-4


def test_estimate_does_not_vouch_for_a_watch_that_no_lattice_sees():
    contract = pj.Barrier(85, 1, "call", lower=90, schedule=[2e-9, 1])
    found = pj.estimate(contract, pj.Market(90.0001, 0.05), pj.BlackScholes(0.25), method=pj.Grid())
    assert found.error == np.inf


@pytest.mark.parametrize(
    ("name", "query"),
    [("levy", "contract == 'American' and model == 'Merton'"), ("asian", "schedule != schedule")],
)
def test_float32_keeps_three_tenths_of_a_cent(name, query):
    batch = max(reference.batches(name, query), key=lambda batch: len(batch.rows))
    single = jax.tree.map(lambda a: np.asarray(a, np.float32), batch.option)
    assert batch.excess(pj.price(*single, pj.Grid()), 3e-3).max() <= 1
