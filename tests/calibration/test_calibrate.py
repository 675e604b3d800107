import re
from pathlib import Path

import jax
import numpy as np
import optax
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import pijax as pj
from pijax._fitting.coordinates import Coordinates
from pijax._fitting.least_squares import Squares, Status, minimise
from tests.models.formulas import EXAMPLES, black, cumulant, lewis
from tests.models.test_smiles import SLICE, ssvi, svi
from tests.support import quantlib

DAX = Path(__file__).parents[3] / "shared/chains/dax_2002-07-05_implied_vols.csv"
MARKET = pj.Market(100, 0.03)
TIMES = np.array([0.1, 0.5, 1, 2])[:, None]
STRIKES = 100 * np.exp(np.linspace(-0.45, 0.35, 9)[None, :] * np.sqrt(TIMES))
CALLS = pj.European(STRIKES, TIMES, "call")

# One expiry, where a smile's vols need no pricer.
K = np.linspace(-0.6, 0.5, 21)
STRIP = pj.European(100 * np.exp(K), 1, "call"), pj.Market(100)
NOISY = np.sqrt(svi(K, **SLICE)) + np.random.default_rng(0).normal(0, 0.002, K.size)
ROUGH = pj.SVI(a=0.05, b=0.4, rho=0.2, m=-0.1, sigma=0.5)


class Bilateral(pj.LevyModel):
    """A user's model, whose region ties two of its parameters."""

    activity: float
    up: float
    down: float

    def exponent(self, z):
        return -self.activity * jax.numpy.log((1 - z / self.up) * (1 + z / self.down))

    def region(self):
        return [("activity", ">", 0), ("up", ">", 1), ("down", ">", 0), ("down", "<", self.up)]


STARTS = {
    "Merton": [(0.4, 0.1, -0.5, 0.05), (0.08, 3, -0.03, 0.5), (0.3, 1.5, 0.05, 0.1)],
    "Kou": [(0.3, 1, 0.6, 40, 3), (0.07, 6, 0.1, 6, 20), (0.25, 0.7, 0.5, 10, 10)],
    "VarianceGamma": [(0.5, 1, 0.2), (0.08, 0.03, -0.6), (0.3, 0.8, 0)],
    "NIG": [(30, 10, 0.1), (3, -1, 1.5), (20, -15, 1)],
    "CGMY": [(2, 10, 25, 0.1, 0.25), (0.1, 2, 4, 1.3, 0), (1, 8, 8, 1, 0.05)],
    "Heston": [(0.2, 0.4, 0.02, 0.2, 0.3), (0.01, 8, 0.3, 2, -0.95), (0.1, 1, 0.1, 0, 0)],
    "Bates": [
        (0.15, 0.6, 0.03, 0.3, 0, 0.2, -0.4, 0.1),
        (0.02, 5, 0.2, 1.5, -0.9, 2, -0.1, 0.3),
        (0.1, 1, 0.1, 0.5, -0.5, 0.1, 0, 0.1),
    ],
    "Bilateral": [(1, 40, 3), (20, 30, 29)],
}


@pytest.mark.parametrize(
    "name",
    [
        name if name in ("Heston", "Bilateral") else pytest.param(name, marks=pytest.mark.slow)
        for name in STARTS
    ],
)
def test_a_model_recovers_its_own_parameters_from_distant_starts(name):
    truth = getattr(pj, name)(**EXAMPLES[name]) if name in EXAMPLES else Bilateral(4, 18, 9)
    if name in ("VarianceGamma", "Bilateral"):
        # Their transforms decay too slowly for a plain integral.
        prices = pj.price(CALLS, MARKET, truth)
    else:
        times, strikes = np.repeat(TIMES, 9), (STRIKES * np.exp(-0.03 * TIMES)).ravel()
        prices = lewis(
            lambda z: cumulant(name, z, times, **EXAMPLES[name]), 100, strikes, 1000
        ).reshape(4, 9)
    for start in STARTS[name]:
        fit = pj.calibrate(type(truth)(*start), CALLS, MARKET, prices=prices)
        assert fit.converged, (start, fit.reason)
        np.testing.assert_allclose(jax.tree.leaves(fit.model), jax.tree.leaves(truth), rtol=1e-5)


def test_a_vol_curve_is_recovered_and_its_times_stay():
    vols = np.array([0.35, 0.22, 0.25, 0.2])
    prices = black(100, STRIKES * np.exp(-0.03 * TIMES), vols[:, None] ** 2 * TIMES)[0]
    for level in (0.05, 1.5):
        start = pj.BlackScholes(pj.Curve(TIMES[:, 0], [level] * 4))
        fit = pj.calibrate(start, CALLS, MARKET, prices=prices)
        np.testing.assert_allclose(fit.model.vol.values, vols, rtol=1e-8)
        np.testing.assert_array_equal(fit.model.vol.times, TIMES[:, 0])


def test_ssvi_is_recovered_and_stays_in_its_region_when_the_quotes_are_outside():
    atm, k = np.array([0.3, 0.25, 0.23, 0.22]), np.log(STRIKES / 100) - 0.03 * TIMES

    def fit(start, eta):
        vols = np.sqrt(ssvi(k, atm[:, None] ** 2 * TIMES, -0.6, eta, 0.4) / TIMES)
        model = pj.SSVI(pj.Curve(TIMES[:, 0], [start[0]] * 4), *start[1:])
        return pj.calibrate(model, CALLS, MARKET, vols=vols)

    for start in ((0.1, 0.5, 0.2, 0.1), (0.8, -0.9, 1.4, 0.5)):
        model = fit(start, 1.1).model
        found = [*model.atm.values, model.rho, model.eta, model.gamma]
        np.testing.assert_allclose(found, [*atm, -0.6, 1.1, 0.4], rtol=1e-7)
    steep = fit(start, 3.5)
    assert steep.converged
    assert steep.loss > 1e-3
    steep.model.replace(eta=steep.model.eta * (1 - 1e-12))
    with pytest.raises(ValueError, match="eta must be"):
        steep.model.replace(eta=1.001 * steep.model.eta)


def test_a_vol_is_recovered_from_quantlibs_american_prices():
    terms = [(strike, time) for strike in (90, 100, 110) for time in (0.2, 1)]
    prices = [
        quantlib.fixed_point(pj.American(*row, "put"), MARKET, pj.BlackScholes(0.27))
        for row in terms
    ]
    puts = pj.American(*np.transpose(terms), "put")
    for start in (0.08, 1.5):
        fit = pj.calibrate(pj.BlackScholes(start), puts, MARKET, prices=prices)
        assert fit.converged
        assert fit.model.vol == pytest.approx(0.27, abs=2e-6)


@pytest.mark.slow
def test_heston_is_recovered_from_quantlibs_american_prices():
    truth, market = (0.05, 2, 0.08, 0.5, -0.6), pj.Market(100, 0.05)

    def price(strike, time):
        return quantlib.heston(pj.American(strike, time, "put"), market, truth)[0]

    strikes, times = np.array([[80, 90, 100, 110]]), np.array([[0.2], [1], [2]])
    prices = np.vectorize(price)(strikes, times)
    puts, start = pj.American(strikes, times, "put"), pj.Heston(0.1, 1, 0.1, 0.3, -0.2)
    fit = pj.calibrate(start, puts, market, prices=prices, accuracy="fast")
    assert fit.converged
    np.testing.assert_allclose(jax.tree.leaves(fit.model), truth, rtol=0.04)


@pytest.mark.skipif(not DAX.exists(), reason="the DAX quotes are not part of the project")
def test_the_dax_benchmark_is_met():
    rows = pd.read_csv(DAX).sample(frac=1, random_state=0)
    calls, market = (
        pj.European(rows.strike, rows.test_maturity, "call"),
        pj.Market(4468.17, rows.test_zero_rate),
    )
    fit = pj.calibrate(pj.Heston(0.1, 1, 0.1, 0.5, -0.5), calls, market, vols=rows.implied_vol)
    assert fit.converged
    assert 177.2 < 1e4 * fit.loss < 177.3
    assert fit.steps <= 14
    np.testing.assert_allclose(
        jax.tree.leaves(fit.model), [0.1957, 15.66, 0.0746, 3.362, -0.5115], rtol=1e-3
    )


def scipy_fit(vols, weights):
    def model(k, *values):
        return np.sqrt(svi(k, *values))

    tight = {"ftol": 1e-14, "xtol": 1e-14}
    return curve_fit(
        model, K, vols, list(SLICE.values()), weights**-0.5, nan_policy="omit", **tight
    )


def test_the_result_is_scipys_with_weights_and_with_quotes_left_out():
    vols, weights = np.where(np.arange(K.size) % 8 == 3, np.nan, NOISY), np.linspace(1, 5, K.size)
    fit = pj.calibrate(ROUGH, *STRIP, vols=vols, weights=weights)
    values, covariance = scipy_fit(vols, weights)
    np.testing.assert_allclose(jax.tree.leaves(fit.model), values, rtol=1e-4)
    np.testing.assert_allclose(
        jax.tree.leaves(fit.standard_errors), np.diag(covariance) ** 0.5, rtol=1e-3
    )
    np.testing.assert_allclose(fit.residuals, np.sqrt(svi(K, *values)) - vols, atol=1e-7)
    assert (fit.left_out, fit.reason) == (3, "the loss is at a minimum")
    assert fit.loss == pytest.approx(np.nansum(weights * np.square(fit.residuals)))
    start = np.sqrt(svi(K, *map(float, jax.tree.leaves(ROUGH))))
    assert fit.history[0] == pytest.approx(np.nansum(weights * (start - vols) ** 2))
    assert (len(fit.history), fit.history[-1]) == (fit.steps + 1, pytest.approx(fit.loss))
    assert not fit.arbitrage


def test_an_svi_fit_reports_arbitrage():
    # Axel Vogt's smile, from Gatheral and Jacquier (2014): its density is negative near k = 0.9.
    vogt = {"a": -0.041, "b": 0.1331, "rho": 0.306, "m": 0.3586, "sigma": 0.4153}
    fit = pj.calibrate(ROUGH, *STRIP, vols=np.sqrt(svi(K, **vogt)), weights=np.ones(K.size))
    np.testing.assert_allclose(jax.tree.leaves(fit.model), list(vogt.values()), rtol=1e-5)
    assert fit.arbitrage.butterfly
    assert not fit.arbitrage.calendar


def test_slices_with_some_parameters_fixed_report_a_fall_in_variance():
    times, levels = np.array([[1], [0.5], [2]]), np.array([[0.01], [0.02], [0.05]])
    vols = np.sqrt(svi(K, **SLICE | {"a": levels}) / times)
    calls = pj.European(100 * np.exp(K), times, "call")
    start = pj.SVI(**SLICE | {"a": np.full((3, 1), 0.1)})
    fit = pj.calibrate(start, calls, STRIP[1], vols=vols, fixed=("b", "rho", "m", "sigma"))
    np.testing.assert_allclose(fit.model.a, levels, rtol=1e-8)
    assert (fit.model.b, fit.standard_errors.b) == (SLICE["b"], 0)
    assert fit.arbitrage.calendar.tolist() == [[True], [False], [False]]


@pytest.mark.parametrize("optimizer", [optax.adam(0.02), optax.lbfgs()], ids=["adam", "lbfgs"])
def test_other_optimisers_reach_the_same_minimum(optimizer):
    fit = pj.calibrate(ROUGH, *STRIP, vols=NOISY, optimizer=optimizer)
    assert fit.converged
    np.testing.assert_allclose(
        jax.tree.leaves(fit.model), scipy_fit(NOISY, np.ones(K.size))[0], rtol=1e-3
    )


def test_many_fits_run_at_once_and_each_says_why_it_stopped():
    @jax.jit
    @jax.vmap
    def fit(vol, prices):
        call = pj.European([150, 160], 0.5, "call")
        return pj.calibrate(pj.BlackScholes(vol), call, pj.Market(100), prices=prices, max_steps=6)

    fair = black(100, np.array([150, 160]), 0.5 * 0.4**2)[0]
    quotes = np.array([fair, 1.1 * fair, fair, fair, fair, np.nan * fair])
    fits = fit(np.array([0.42, 0.42, 9, 0.02, -1, 0.4]), quotes)
    assert fits.converged.tolist() == [True, True, False, False, False, False]
    words = ["matches", "minimum", "max_steps", "hardly respond", "not finite", "no quote"]
    assert [word in reason for word, reason in zip(words, fits.reason, strict=True)] == [True] * 6


def test_an_optimiser_that_never_moves_has_not_converged():
    fit = pj.calibrate(pj.BlackScholes(0.5), *STRIP, vols=NOISY, optimizer=optax.sgd(0.0))
    assert not fit.converged
    assert "no lower loss" in fit.reason
    assert fit.model.vol == pytest.approx(0.5)


def test_a_price_has_its_sensitivity_to_each_quote_through_the_fit():
    def price(vols):
        model = pj.calibrate(ROUGH, *STRIP, vols=vols).model
        return pj.price(pj.European(45, 1, "put"), STRIP[1], model)

    def by_scipy(vols):
        return black(100, 45, svi(np.log(0.45), *scipy_fit(vols, np.ones(K.size))[0]))[0]

    vols = np.where(np.arange(K.size) == 7, np.nan, NOISY)
    slopes = [
        (by_scipy(vols + bump) - by_scipy(vols - bump)) / 2e-4 for bump in 1e-4 * np.eye(K.size)
    ]
    traced = jax.jit(jax.grad(price)).trace(vols)
    np.testing.assert_allclose(traced.lower().compile()(vols), slopes, rtol=1e-3, atol=1e-4)
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either prices or vols"),
        ({"vols": NOISY, "prices": NOISY}, "either prices or vols"),
        ({"vols": NOISY[:5]}, "do not broadcast"),
        ({"vols": NOISY, "weights": -1}, "weights must be"),
        ({"vols": NOISY, "fixed": "kappa"}, "fixed must be one of a, b, rho, m, sigma"),
        ({"vols": NOISY, "fixed": SLICE}, "nothing to fit"),
        ({"vols": -NOISY, "weights": np.ones(K.size)}, "none of the 21 vols"),
    ],
)
def test_a_bad_call_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        pj.calibrate(ROUGH, *STRIP, **arguments)


def test_a_parameter_stranded_beside_its_bound_is_not_a_minimum():
    start = pj.Merton(vol=0.3, jump_rate=1e-30, jump_mean=-0.1, jump_vol=0.1)
    coordinates = Coordinates(start, ("vol", "jump_rate"))

    def squares(target):
        def errors(x):
            model = coordinates.at(x)
            return jax.numpy.array([model.vol, model.jump_rate]) - target

        return Squares(errors, np.ones(2), np.sum(target**2))

    status = jax.jit(
        lambda target: minimise(squares, target, coordinates.origin(), None, 50).status
    )
    assert status(np.array([0.2, -1.0])) == int(Status.MINIMUM)
    assert status(np.array([0.2, 1.0])) == int(Status.STALLED)


@pytest.mark.slow
def test_parameters_that_run_away_or_that_the_quotes_leave_open_are_named():
    """Heston's smile at one expiry cannot be so sharp, and gets nearest with no limit on xi."""
    vols = 0.2 + 0.25 * np.abs(K + 0.05) - 0.1 * K
    fit = pj.calibrate(pj.Heston(0.04, 1.5, 0.04, 0.6, -0.5), *STRIP, vols=vols)
    assert not fit.converged
    assert re.match("[^;]*xi ran away", fit.reason)
    assert "rho" not in fit.reason


@pytest.mark.slow
def test_adam_recovers_a_table_of_local_vols_and_its_knots_stay():
    truth = pj.LocalVol([0.5, 2], [80, 100, 120], [[0.3, 0.22, 0.2], [0.27, 0.2, 0.16]])
    prices = pj.price(CALLS, MARKET, truth, accuracy="fast")
    start = truth.replace(values=np.full((2, 3), 0.4))
    fit = pj.calibrate(start, CALLS, MARKET, prices, optimizer=optax.adam(0.02), accuracy="fast")
    assert fit.converged
    np.testing.assert_allclose(fit.model.values, truth.values, rtol=1e-4)
    np.testing.assert_array_equal(fit.standard_errors.levels, truth.levels)
