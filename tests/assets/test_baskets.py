"""Baskets by the deterministic methods and by regression."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

import pijax as pj
from pijax._numerics.orthant import orthant
from tests.support.assets import GREEKS, World, differenced, in_correlation, quantlib_basket
from tests.support.reference import DATA

TWO = World.of([100, 95], [0.2, 0.3], 0.4)
THREE = World.of([100, 95, 104], [0.2, 0.3, 0.35], [[1, 0.5, 0.2], [0.5, 1, 0.3], [0.2, 0.3, 1]])
REFERENCE = pd.read_csv(DATA / "assets.csv", dtype={"initial": str})
SLOW = pytest.mark.slow


def listed(cell):
    return [float(word) for word in cell.split()]


def from_row(row):
    parts = map(listed, (row.spots, row.vols))
    world = World.of(*parts, row.correlation, listed(row.dividend_yields), row.rate)
    schedule = None if np.isnan(row.schedule) else int(row.schedule)
    if row.contract == "Basket":
        terms = row.strike, row.maturity, row.kind, listed(row.weights), row.on, schedule
        return pj.Basket(*terms), world.markets, world.model
    terms = listed(row.initial), row.trigger, row.coupon, row.protection
    return pj.Autocallable(row.maturity, schedule, *terms), world.markets, world.model


@pytest.mark.parametrize("index", [0, 1, 2, pytest.param(3, marks=SLOW), 4, 5, 6, 7, 10, 11])
def test_a_basket_meets_its_reference(index):
    row = REFERENCE.iloc[index]
    allowed = row.tolerance + (5e-4 if np.isnan(row.schedule) else 2e-3)
    assert pj.price(*from_row(row)) == pytest.approx(row.price, abs=allowed)


@pytest.mark.parametrize("index", [pytest.param(8, marks=SLOW), 9])
def test_an_autocallable_meets_its_reference(index):
    row = REFERENCE.iloc[index]
    found = pj.estimate(*from_row(row))
    assert found.error < 2e-4
    assert abs(found.value - row.price) < row.tolerance + 5e-6 + 4 * found.error


@SLOW
def test_regression_brackets_the_bermudan_on_five_assets():
    row = REFERENCE.iloc[12]
    found = pj.estimate(*from_row(row))
    assert "LowerBound" in repr(found)
    assert abs(found.value - row.price) < row.tolerance + 4 * found.standard_error
    assert row.price - 0.05 < found.upper < row.price + 0.1
    assert found.standard_error <= found.error < 0.15


@pytest.mark.parametrize(
    ("world", "terms", "method", "names"),
    [
        (TWO, (100, 365, "put", [1, 1], "min"), None, GREEKS),
        pytest.param(
            THREE,
            (5, 365, "call", [1, -0.6, -0.4]),
            None,
            ("delta", "gamma", "vega", "theta", "rho"),
            marks=SLOW,
        ),
        pytest.param(
            TWO,
            (100, 365, "call", [1, 1], "max"),
            pj.Grid(),
            ("delta", "gamma", "vega", "theta"),
            marks=SLOW,
        ),
    ],
    ids=["worst-of", "spread", "lattice"],
)
def test_the_greeks_of_a_european_are_quantlibs_differences(world, terms, method, names):
    basket = pj.Basket(terms[0], terms[1] / 365, *terms[2:])
    found = pj.greeks(basket, world.markets, world.model, names, method)
    for name in names:
        truth = differenced(lambda world: quantlib_basket(world, *terms), world, name)
        assert getattr(found, name) == pytest.approx(truth, abs=3e-4 * np.abs(truth).max()), name


def test_sensitivities_has_a_row_for_each_pair():
    terms = 100, 365, "call", [1, 1], "max"
    frame = pj.sensitivities(pj.Basket(100, 1, *terms[2:]), TWO.markets, TWO.model)
    pairs = frame[frame.input == "correlation"]
    assert pairs[["asset", "other"]].to_numpy().tolist() == [[0, 1]]
    truth = in_correlation(lambda world: quantlib_basket(world, *terms), TWO)
    assert pairs.value.to_numpy() == pytest.approx(truth, rel=1e-5)
    rho = differenced(lambda world: quantlib_basket(world, *terms), TWO, "rho")
    assert frame[frame.input == "rate"].value.tolist() == pytest.approx([rho], rel=1e-5)


@SLOW
def test_the_greeks_of_a_bermudan_by_lattice_and_by_regression_are_quantlibs_differences():
    def outside(world):
        return quantlib_basket(world, 100, 365, "put", [0.5, 0.5], "sum", [73, 219, 365], 100)

    put = pj.Basket(100, 1, "put", [0.5, 0.5], schedule=[0.2, 0.6, 1])
    names = "delta", "gamma", "vega", "theta", "rho"
    lattice, regression = (
        pj.greeks(put, TWO.markets, TWO.model, names, method)
        for method in (None, pj.PathIntegral())
    )
    for name in ("price", *names):
        # QuantLib's mesh moves with the spot, so a second difference needs a wide step.
        truth = differenced(outside, TWO, name, spots=2 if name == "gamma" else 0.2)
        assert getattr(lattice, name) == pytest.approx(truth, rel=1e-2 if name == "gamma" else 4e-3)
        assert getattr(regression, name) == pytest.approx(
            truth, rel=3e-2 if name == "gamma" else 4e-3
        )


@pytest.mark.parametrize(("correlation", "weights", "strike"), [(1, [1, -1], 5), (-1, [1, 1], 195)])
def test_a_singular_correlation_is_a_value(correlation, weights, strike):
    """Both sums cross the strike twice along their one factor."""
    world = TWO._replace(correlation=np.array([[1, correlation], [correlation, 1.0]]))
    loadings = world.vols * [1, correlation]

    def paid(z):
        prices = world.spots * np.exp(loadings * z - loadings**2 / 2 - world.yields)
        return max(prices @ weights - strike * np.exp(-world.rate), 0) * norm.pdf(z)

    found = pj.price(pj.Basket(strike, 1, "call", weights), world.markets, world.model)
    assert found == pytest.approx(quad(paid, -9, 9, limit=400)[0], abs=1e-6)


def test_vols_that_rise_and_fall_apart_lower_the_correlation():
    early, late = pj.Curve([0.5, 1], [0.4, 0.3]), pj.Curve([0.25, 1], [0.1, 0.3])
    forwards = np.sqrt([[0.16, 0.16, 0.02], [0.01, 0.0875 / 0.75, 0.0875 / 0.75]])
    rho = 0.8 * np.prod(forwards, axis=0) @ [0.25, 0.25, 0.5] / 0.09
    truth = quantlib_basket(World.of([100, 95], [0.3, 0.3], rho), 100, 365, "put", [1, 1], "min")
    model = pj.Correlated([pj.BlackScholes(early), pj.BlackScholes(late)], 0.8)
    found = pj.price(pj.Basket(100, 1, "put", [1, 1], "min"), TWO.markets, model)
    assert found == pytest.approx(truth, abs=1e-6)


def test_with_no_time_left_a_basket_is_its_payoff():
    for on, level in (("sum", 195), ("min", 95)):
        calls = pj.Basket(90.0, 0.0, "call", [1, 1], on)
        assert pj.price(calls, TWO.markets, TWO.model) == pytest.approx(level - 90)


@pytest.mark.parametrize("size", [3, pytest.param(5, marks=SLOW)])
def test_orthants_are_scipys(size):
    draws = np.random.default_rng(size).normal(size=(size, size + 1))
    matrix, limits = np.corrcoef(draws), draws[:, 0]
    truth = multivariate_normal(cov=matrix, seed=0).cdf(limits)
    found = jax.jit(orthant, static_argnums=2)(limits, matrix, 32)
    assert found == pytest.approx(truth, abs=3e-5)


def test_a_basket_of_one_is_a_european():
    market, model = pj.Market(100, 0.05, 0.02), pj.BlackScholes(0.3)
    call = pj.greeks(pj.European(90, 1, "call"), market, model)
    short = pj.greeks(pj.Basket(-180, 1, "put", [-2]), market, model)
    assert np.array(jax.tree.leaves(short)) == pytest.approx(2 * np.array(jax.tree.leaves(call)))
    alone = pj.price(pj.Basket(90, 1, "call", [1]), (market,), pj.Correlated([model], 1))
    assert alone == pytest.approx(float(call.price), abs=1e-10)


@SLOW
def test_a_bermudan_basket_of_one_is_a_bermudan():
    market, model = pj.Market(100, 0.05), pj.BlackScholes(0.3)
    basket = pj.price(pj.Basket(110, 1, "put", [1], schedule=4), market, model)
    assert abs(basket - pj.price(pj.Bermudan(110, 1, "put", 4), market, model)) < 1e-10


@SLOW
def test_at_maturity_the_lattice_has_the_theta_of_a_forward():
    put = pj.Basket(100, 0, "put", [0.5, 0.5], schedule=2)
    found = pj.greeks(put, TWO.markets, TWO.model, "theta", accuracy="fast")
    assert found.theta == pytest.approx(100 * TWO.rate - TWO.spots @ TWO.yields / 2)
