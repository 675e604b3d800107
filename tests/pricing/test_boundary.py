import numpy as np
import pytest

import pijax as pj

# A put, a call, a put with two boundaries, and a call that is never exercised.
CONTRACT = pj.American(100, 1, ["put", "call", "put", "call"])
MARKET = pj.Market(100, [0.05, 0.02, -0.01, 0.05], [0, 0.06, -0.04, 0])
MODEL = pj.BlackScholes([0.3, 0.3, 0.1, 0.3])
TIMES = [0, 0.5, 1, 1.5]


@pytest.fixture(scope="module")
def region():
    return pj.exercise_boundary(CONTRACT, MARKET, MODEL, TIMES)


def test_open_sides_empty_regions_and_the_limit_at_maturity(region):
    assert (region.lower[0, :3] == 0).all()
    assert (region.upper[1, :3] == np.inf).all()
    assert np.isnan([region.lower[3], region.upper[:, 3]]).all()
    at_maturity = region.upper[0, 2], region.lower[1, 2], region.lower[2, 2], region.upper[2, 2]
    np.testing.assert_allclose(at_maturity, [100, 100, 25, 100])


def test_the_price_leaves_the_payoff_at_the_boundary(region):
    edges = np.array([region.upper[0, 0], region.lower[1, 0], region.lower[2, 0], 100])
    outward = np.array([[1, -1, -1, 0]])
    spots = edges * (1 + np.array([[-0.003], [0.003]]) * outward)
    prices = np.asarray(pj.price(CONTRACT, MARKET.replace(spot=spots), MODEL, pj.Grid()))
    inside, outside = (prices - np.asarray(CONTRACT.kind) * (spots - 100))[:, :3]
    assert (inside == 0).all()
    assert (outside > 1e-6).all()


@pytest.mark.slow
def test_the_grid_finds_the_same_region(region):
    found = pj.exercise_boundary(CONTRACT, MARKET, MODEL, TIMES, pj.Grid())
    np.testing.assert_allclose([found.lower, found.upper], [region.lower, region.upper], rtol=5e-4)


@pytest.mark.slow
def test_a_bermudan_is_exercised_on_its_dates_where_the_european_is_worth_the_payoff():
    market, model = pj.Market(100, 0.05), pj.BlackScholes(0.3)
    edge = pj.exercise_boundary(pj.Bermudan(100, 1, "put", 2), market, model, [0.25, 0.5, 1]).upper
    assert np.isnan(edge[0])
    assert edge[2] == 100
    held = pj.price(pj.European(100, 0.5, "put"), market.replace(spot=edge[1]), model)
    assert abs(held - (100 - edge[1])) < 1e-6


@pytest.mark.slow
def test_a_surface_reads_from_its_table_what_single_options_integrate():
    levels, model = np.linspace(50, 150, 101), pj.BlackScholes(0.2)
    surface = pj.greeks(pj.American(levels[:, None], 0.5, "put"), pj.Market(levels, 0.05), model)
    row = pj.greeks(pj.American(levels[40], 0.5, "put"), pj.Market(levels, 0.05), model)
    for name in "price", "delta", "gamma", "vega", "theta", "rho":
        np.testing.assert_allclose(
            getattr(surface, name)[40], getattr(row, name), rtol=2e-4, atol=2e-5
        )


@pytest.mark.slow
def test_with_no_vol_a_put_waits_for_a_dividend_that_outweighs_the_interest():
    market = pj.Market(100, 0.05, dividends=pj.Dividends([0.5], [1]))
    # The strike earns 1 in the 0.199 years before the ex-date.
    times = [0.29, 0.31, 0.49, 0.51]
    edge = pj.exercise_boundary(pj.American(100, 1, "put"), market, pj.BlackScholes(0), times).upper
    np.testing.assert_allclose(edge, [100, np.nan, np.nan, 100])
