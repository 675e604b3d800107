import jax
import numpy as np
import pandas as pd
import pytest

import pijax as pj

PUT, MARKET, MODEL = pj.European(100, 1, "put"), pj.Market(100, 0.05), pj.BlackScholes(0.2)
PAYING = MARKET.replace(dividends=pj.Dividends([0.5], [1]))
AMERICAN = pj.American(100, 1, "put")

MISTAKES = {
    r"spot must be finite and positive \(> 0\), but is -1": lambda: pj.price(
        PUT, pj.Market(-1), MODEL
    ),
    r"strike must be .*positive.*0.0 at index \[1\]": lambda: pj.greeks(
        PUT.replace(strike=[1, 0]), MARKET, MODEL
    ),
    r"vol must be .*but is nan at index \[1\]": lambda: pj.BlackScholes([0.2, np.nan]),
    r"strike must be a real number.*'100'": lambda: pj.European("100", 1, "put"),
    r"kind must be .*but is Pot at index \[1\]": lambda: pj.European(100, 1, ["call", "Pot"]),
    "maturity must be finite": lambda: PUT.replace(maturity=-1),
    "maturity must be at least the market's time": lambda: pj.price(
        PUT, MARKET.replace(time=2), MODEL
    ),
    r"do not broadcast together: strike \(2,\), spot \(3,\)": lambda: pj.price(
        PUT.replace(strike=[1, 2]), pj.Market([1, 2, 3]), MODEL
    ),
    "schedule must be a whole number of steps": lambda: pj.Bermudan(100, 1, "put", 2.5),
    "schedule must be increasing": lambda: pj.Bermudan(100, 1, "put", [0.5, 0.2]),
    "schedule must be a whole number from 1 to 100,000": lambda: pj.Asian(100, 1, "put", 10**9),
    "slices must be a whole number from 1 to 20,000": lambda: pj.Grid(slices=0),
    "accuracy must be one of fast, standard, high": lambda: pj.price(
        PUT, MARKET, MODEL, None, "best"
    ),
    "which must be one of": lambda: pj.greeks(PUT, MARKET, MODEL, which=["zomma"]),
    "needs lower, upper or both": lambda: pj.Barrier(100, 1, "put"),
    "upper must be above lower": lambda: pj.Barrier(100, 1, "put", 120, 80),
    'exercise must be "european" for a knock-in': lambda: pj.Barrier(
        100, 1, "put", 80, knock="in", exercise="american"
    ),
    "a price in past_fixings for each date": lambda: pj.price(
        pj.Asian(100, 1, "put", 4), MARKET.replace(time=0.6), MODEL
    ),
    "at least one fixing": lambda: pj.price(pj.Asian(100, 1, "put", [2.0]), MARKET, MODEL),
    "have no weight": lambda: pj.price(pj.Asian(100, 1, "put", past_fixings=[9]), MARKET, MODEL),
    "payoff must return one amount": lambda: pj.price(
        pj.PathPayoff(lambda prices, _: prices[:2], 1, 4), MARKET, MODEL
    ),
    "values must have one entry for each": lambda: pj.Curve([1, 2], [0.1]),
    "total variance": lambda: pj.BlackScholes(pj.Curve([1, 2], [0.3, 0.1])),
    "amounts must be finite and non-negative": lambda: pj.Dividends([1], [-1]),
    "price American under BlackScholes; use one of Continuum, FiniteDifference, Grid": lambda: (
        pj.price(AMERICAN, MARKET, MODEL, pj.ClosedForm())
    ),
    "with cash dividends; use one of FiniteDifference, Grid": lambda: pj.price(
        AMERICAN, PAYING, MODEL, pj.Continuum()
    ),
    r"no method prices Lookback \(continuous\) under NIG": lambda: pj.price(
        pj.Lookback(None, 1, "put"), MARKET, pj.NIG(15, -5, 0.5)
    ),
    "density cannot honour cash dividends": lambda: pj.density(4.6, 1, PAYING, MODEL),
    "implied_vol takes European": lambda: pj.implied_vol(1, pj.Digital(100, 1, "put"), MARKET),
    "has no early exercise": lambda: pj.exercise_boundary(PUT, MARKET, MODEL, 0),
    "paths would return": lambda: pj.paths(MARKET, MODEL, 1, 10_000, pj.RandomWalk(10**7)),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(message):
    with pytest.raises(ValueError, match=message):
        MISTAKES[message]()


def test_a_traced_spot_or_strike_that_is_not_positive_costs_only_its_own_price():
    puts, market = PUT.replace(strike=[100, 0, 100]), MARKET.replace(spot=[100, 100, -1])
    assert np.isnan(jax.jit(pj.price)(puts, market, MODEL)).tolist() == [False, True, True]


def test_arguments_in_the_wrong_order_are_named():
    with pytest.raises(TypeError, match="market must be an object such as Market"):
        pj.price(PUT, MODEL, MARKET)


def test_lists_columns_and_whole_numbers_are_all_numbers():
    frame = pd.DataFrame({"strike": [90, 110], "kind": ["call", "put"]})
    from_frame = pj.price(pj.European(frame.strike, 1, frame.kind), MARKET, MODEL)
    from_lists = pj.price(pj.European([90.0, 110.0], 1.0, [1, -1]), MARKET, MODEL)
    np.testing.assert_array_equal(from_frame, from_lists)


@pytest.mark.parametrize("contract", [PUT, AMERICAN, pj.Bermudan(100, 1, "put", 2)], ids=type)
def test_an_empty_batch_gives_empty_results(contract):
    assert pj.price(contract.replace(strike=np.empty((0, 1))), pj.Market([1, 2]), MODEL).shape == (
        0,
        2,
    )
    assert pj.implied_vol([], contract, MARKET).shape == (0,)
