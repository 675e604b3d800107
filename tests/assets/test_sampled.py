"""Sampled prices on several assets, and their Greeks across triggers and kinks."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtri
from scipy.stats import norm

import pijax as pj
from pijax._numerics.quantile import quantile
from tests.support.assets import (
    DAYS,
    TODAY,
    World,
    differenced,
    in_correlation,
    quantlib_basket,
    two_date_note,
)

TWO = World.of([100, 95], [0.2, 0.3], 0.4)
NOTE = pj.Autocallable(1, 2, initial=100, trigger=1, coupon=0.08, protection=0.75)
SLOW = pytest.mark.slow


def note_price(world):
    return two_date_note(world, 0.5, 1, 0.08, 0.75)


def assert_near(found, outside, world, shares):
    """Each Greek within its share of its largest entry."""
    for name, share in shares.items():
        truth = differenced(outside, world, name)
        assert getattr(found, name) == pytest.approx(truth, abs=share * np.abs(truth).max()), name


def test_the_greeks_of_an_autocallable_are_right_across_its_triggers():
    shares = {"price": 1e-4, "delta": 2e-3, "vega": 2e-3, "theta": 2e-3, "rho": 2e-3}
    shares |= {"gamma": 1e-2, "vanna": 1e-2}
    assert_near(pj.greeks(NOTE, TWO.markets, TWO.model, shares), note_price, TWO, shares)


@SLOW
def test_a_users_own_hessian_is_right_too():
    def value(point):
        markets = [market.replace(spot=point[k]) for k, market in enumerate(TWO.markets)]
        models = [pj.BlackScholes(point[2]), pj.BlackScholes(point[3])]
        return pj.price(NOTE, markets, pj.Correlated(models, 0.4))

    found = jax.jit(jax.hessian(value))(jnp.concatenate([TWO.spots, TWO.vols]))
    for block, name in ((found[:2, :2], "gamma"), (found[2:, 2:], "volga")):
        truth = differenced(note_price, TWO, name)
        assert block == pytest.approx(truth, abs=1e-2 * np.abs(truth).max())


@SLOW
def test_an_autocallables_sensitivity_to_correlation_is_right():
    frame = pj.sensitivities(NOTE, TWO.markets, TWO.model)
    found = frame[frame.input == "correlation"].value.to_numpy()
    assert found == pytest.approx(in_correlation(note_price, TWO), rel=3e-3)


def test_a_path_payoff_sees_dates_by_assets_and_its_jump_has_greeks():
    def first_leads(prices, _):
        return prices[-1, 0] > prices[-1, 1]

    def formula(world):
        spread = np.sqrt(world.vols @ (world.correlation * [[1, -1], [-1, 1]]) @ world.vols)
        means = np.log(world.spots) - world.yields - world.vols**2 / 2
        return np.exp(-world.rate) * norm.cdf((means[0] - means[1]) / spread)

    shares = {"price": 2e-3, "delta": 5e-3, "vega": 5e-2}
    found = pj.greeks(pj.PathPayoff(first_leads, 1, 3), TWO.markets, TWO.model, shares)
    assert_near(found, formula, TWO, shares)


@SLOW
def test_a_sampled_worst_of_has_the_gamma_of_its_kinks():
    put, shares = pj.Basket(100, 1, "put", [1, 1], "min"), {"delta": 1e-2, "gamma": 3e-2}
    found = pj.greeks(put, TWO.markets, TWO.model, shares, pj.RandomWalk(2**18))
    assert_near(found, lambda w: quantlib_basket(w, 100, 365, "put", [1, 1], "min"), TWO, shares)


@SLOW
def test_each_asset_keeps_its_own_local_vol_and_dividends():
    """A basket that holds only one of them is a European on it."""

    def outside(spot):
        ql.Settings.instance().evaluationDate = TODAY
        put = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Put, 95), ql.EuropeanExercise(TODAY + 365)
        )
        flat = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, DAYS))
        put.setPricingEngine(ql.AnalyticCEVEngine(spot, 3.0, 0.5, flat))
        return put.NPV()

    markets = pj.Market(100), pj.Market(50, dividends=pj.Dividends([0.4], [3]))
    model = pj.Correlated([pj.CEV(3.0, 0.5), pj.BlackScholes(0.3)], 0.6)
    put, method = pj.Basket(95, 1, "put", [1, 0]), pj.PathIntegral(2**14)
    found = pj.greeks(put, markets, model, ("delta", "gamma"), method)
    down, price, up = map(outside, (99.5, 100, 100.5))
    assert found.price == pytest.approx(price, abs=2e-2)
    assert found.delta == pytest.approx(np.array([up - down, 0]), abs=4e-3)
    assert found.gamma[0, 0] == pytest.approx(4 * (up - 2 * price + down), rel=3e-2)


def test_paths_have_the_forwards_and_the_correlation():
    markets = pj.Market(100, 0.05), pj.Market(50, 0.05, dividends=pj.Dividends([0.75], [3]))
    prices = np.asarray(pj.paths(markets, TWO.model, 1.0, 2, pj.PathIntegral(4096)))
    assert prices.shape == (4096, 2, 2)
    forwards = np.array([100, 50 - 3 * np.exp(-0.0375)]) * np.exp(0.05)
    assert prices[:, -1].mean(axis=0) == pytest.approx(forwards, rel=1e-3)
    assert np.corrcoef(np.log(prices[:, 0]).T)[0, 1] == pytest.approx(0.4, abs=5e-3)


def test_an_autocallable_on_one_asset_is_priced_under_any_model():
    """With one date it is made of digitals, which `Fourier` prices."""
    market, model = pj.Market(100, 0.03), pj.Merton(0.2, 0.5, -0.1, 0.15)
    cash = pj.price(pj.Digital([105, 75], 1, "call"), market, model)
    asset = 100 - pj.price(pj.Digital([105, 75], 1, "call", pays="asset"), market, model)[1]
    found = pj.estimate(pj.Autocallable(1, 1, 100, 1.05, 0.08, 0.75), market, model)
    assert abs(found.value - (0.08 * cash[0] + cash[1] + asset / 100)) < 4 * found.error
    assert found.error < 1e-3


@SLOW
def test_a_singular_correlation_gives_a_price_and_deltas_but_no_made_up_gamma():
    twins = World.of([100, 110], [0.3, 0.3], 1, yields=[0.01, 0.01])
    found = pj.greeks(NOTE, twins.markets, twins.model, ("delta", "gamma"))
    alone = pj.greeks(NOTE, twins.markets[0], pj.BlackScholes(0.3), "delta")
    assert found.price == pytest.approx(float(alone.price), abs=2e-5)
    assert found.delta == pytest.approx(np.array([alone.delta, 0]), abs=1e-5)
    assert np.isnan(found.gamma).all()


def test_the_sampling_quantile_has_eight_digits():
    chances = np.concatenate([np.logspace(-32, -1, 200), np.linspace(0.01, 0.99, 99)])
    assert quantile(chances) == pytest.approx(ndtri(chances), abs=2e-8)
