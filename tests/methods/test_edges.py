"""Each kind of hard input, for each contract, under every method that accepts it.

Two methods that share no integral must agree, and the first must have finite Greeks.
`test_every_method.py` takes the Hessian of the others at the limits.
"""

import jax
import numpy as np
import pytest

import pijax as pj
from tests.support.greeks import NAMES

# Maturity, vol, rate and yield.
KINDS = {
    "no maturity": (0, 0.2, 0.05, 0.02),
    "tiny maturity": (1e-8, 0.2, 0.05, 0.02),
    "no vol": (1, 0, 0.05, 0.02),
    "tiny vol": (1, 1e-6, 0.05, 0.02),
    "huge vol": (1, 3, 0.05, 0.02),
    "no rates": (1, 0.2, 0, 0),
    "tiny rate": (1, 0.2, 1e-12, 0),
    "no carry": (1, 0.2, 0.04, 0.04),
    "negative rates": (1, 0.2, -0.01, -0.03),
}
MATURITY, VOL, RATE, YIELD = np.transpose(list(KINDS.values()))[:, :, None, None]
# Past the barrier, at it, at the strike, and beyond.
SPOT, KIND = np.array([70, 85, 100, 130])[:, None], np.array([1, -1])

CONTRACTS = {
    "European": lambda: pj.European(100, MATURITY, KIND),
    "American": lambda: pj.American(100, MATURITY, KIND),
    "Bermudan": lambda: pj.Bermudan(100, MATURITY, KIND, 4),
    "digital": lambda: pj.Digital(101, MATURITY, KIND, pays="asset"),
    "barrier": lambda: pj.Barrier(100, MATURITY, KIND, lower=85, rebate=1),
    "dated barrier": lambda: pj.Barrier(100, MATURITY, KIND, lower=86, rebate=1, schedule=3),
    "geometric": lambda: pj.Asian(100, MATURITY, KIND, 4, average="geometric"),
    "Asian": lambda: pj.Asian(100, MATURITY, KIND, 4),
    "lookback": lambda: pj.Lookback(100, MATURITY, KIND),
    "dated lookback": lambda: pj.Lookback(None, MATURITY, KIND, schedule=4),
}
MODELS = {
    "flat": lambda: pj.BlackScholes(VOL),
    "cash": lambda: pj.BlackScholes(VOL),
    "Merton": lambda: pj.Merton(VOL, 5 * np.minimum(VOL, 0.2), -0.1, 0.15),
    "Heston": lambda: pj.Heston(VOL**2, 2, VOL**2, 2 * np.minimum(VOL, 0.2), -0.5),
}
# The first method of a row is the one that the others must agree with.
ROWS = {
    ("European", "flat"): "ClosedForm Fourier Grid Quadrature PathIntegral SemiAnalytic RandomWalk",
    ("American", "flat"): "Continuum FiniteDifference Grid SemiAnalytic",
    ("digital", "flat"): "ClosedForm Fourier Grid Quadrature PathIntegral",
    ("barrier", "flat"): "ClosedForm FiniteDifference Grid PathIntegral RandomWalk",
    ("dated barrier", "flat"): "Grid PathIntegral",
    ("geometric", "flat"): "ClosedForm Grid PathIntegral",
    ("Asian", "flat"): "Grid PathIntegral RandomWalk",
    ("lookback", "flat"): "ClosedForm PathIntegral",
    ("dated lookback", "flat"): "Grid PathIntegral",
    ("European", "cash"): "Grid PathIntegral",
    ("American", "cash"): "FiniteDifference Grid",
    ("Bermudan", "Heston"): "Grid",
    ("European", "Merton"): "Fourier Grid PathIntegral",
    ("European", "Heston"): "Fourier Grid PathIntegral",
}
SIZES = {"PathIntegral": {"paths": 2048}, "RandomWalk": {"paths": 4096}}
# What a method may miss by, beside five of its standard errors.
ALLOWANCE = {"SemiAnalytic": 0.05, ("Heston", "Grid"): 6e-3}


def option(contract, model):
    cash = pj.Dividends([0.4], [2]) if model == "cash" else None
    return CONTRACTS[contract](), pj.Market(SPOT, RATE, YIELD, cash), MODELS[model]()


def kinds_where(failed):
    return [kind for kind, rows in zip(KINDS, np.asarray(failed), strict=True) if rows.any()]


@pytest.mark.slow
@pytest.mark.parametrize(("contract", "model"), ROWS)
def test_the_first_method_has_finite_greeks_and_the_others_agree_with_it(contract, model):
    given = option(contract, model)
    first, *others = (getattr(pj, n)(**SIZES.get(n, {})) for n in ROWS[contract, model].split())
    found = pj.greeks(*given, which=[*NAMES, "vanna", "charm"], method=first)
    assert not kinds_where(~np.isfinite(jax.tree.leaves(found)).all(axis=0))
    assert not kinds_where(found.price < 0)

    for method in others:
        name = type(method).__name__
        if name in SIZES:
            sample = pj.estimate(*given, method=method)
            error = np.abs(sample.value - found.price) - 5 * sample.error
        else:
            error = np.abs(pj.price(*given, method) - found.price)
        allowed = ALLOWANCE.get(name) or ALLOWANCE.get((model, name), 2e-3)
        assert not kinds_where(~(error <= allowed)), (name, error.max(axis=(1, 2)))


@pytest.mark.parametrize(
    ("contract", "cash"),
    [
        (pj.American([[40], [250]], 0.25, [["put"], ["call"]]), None),
        (pj.Bermudan([[40], [250]], 0.25, [["put"], ["call"]], 3), None),
        (pj.European([[40], [250]], 0.25, [["put"], ["call"]]), pj.Dividends([0.1], [1])),
    ],
    ids=["American", "Bermudan", "dividends"],
)
def test_the_far_wings_are_tiny_positive_and_invertible(contract, cash):
    market, vols = pj.Market(100, 0.05, 0.02, cash), np.array([[0.08, 0.15, 0.22]])
    prices = pj.price(contract, market, pj.BlackScholes(vols))
    assert ((prices > 0) & (prices < 1e-12)).all()
    np.testing.assert_allclose(pj.implied_vol(prices, contract, market) / vols, 1, rtol=1e-6)


def test_no_dividends_and_no_options_are_ordinary_input():
    market = pj.Market(100, 0.05, dividends=pj.Dividends([], []))
    assert market.dividends is None
    nothing = pj.American(np.zeros(0), 1, "put")
    assert pj.greeks(nothing, market, pj.BlackScholes(0.2)).gamma.shape == (0,)
    assert pj.implied_vol(np.zeros(0), nothing, market).shape == (0,)
