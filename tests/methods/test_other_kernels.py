"""Early exercise and path dependence under jumps and stochastic variance."""

import jax
import numpy as np
import pytest

import pijax as pj
from tests.support import quantlib
from tests.support.greeks import NAMES

MARKET, PUT = pj.Market(100, 0.05, 0.01), pj.American(105, 0.5, "put")


class Brownian(pj.LevyModel):
    """A user's own model, which pijax cannot know to be Gaussian."""

    vol: float

    def exponent(self, z):
        return (self.vol * z) ** 2 / 2

    def region(self):
        return [("vol", ">=", 0)]


@pytest.mark.parametrize(
    ("contract", "allowance"),
    [
        (pj.Asian(100, 1, "call", 12), 1e-6),
        (pj.Barrier(100, 1, "call", 85, schedule=12), 1e-6),
        pytest.param(pj.Lookback(None, 1, "put", 12), 1e-5, marks=pytest.mark.slow),
        pytest.param(PUT, 2e-3, marks=pytest.mark.slow),
        pytest.param(pj.PathPayoff(lambda s, _: s.max(), 1, 4), 2e-3, marks=pytest.mark.slow),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_users_model_prices_every_contract(contract, allowance):
    found, expected = (
        pj.price(contract, MARKET, model(0.3)) for model in (Brownian, pj.BlackScholes)
    )
    assert abs(found - expected) < allowance


def test_heston_with_a_still_variance_is_black_scholes():
    found = pj.price(PUT, MARKET, pj.Heston(0.09, 2, 0.09, 0, -0.5))
    assert abs(found - pj.price(PUT, MARKET, pj.BlackScholes(0.3))) < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "model"),
    [
        (PUT, pj.Heston(0.06, 2, 0.08, 0.5, -0.6)),
        (PUT, pj.Merton(0.2, 0.8, -0.1, 0.15)),
        (pj.Barrier(100, 1, "call", 85, schedule=12), pj.CGMY(1, 5, 8, 0.7, 0.1)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_each_parameters_sensitivity_is_the_slope_of_a_finer_price(contract, model):
    values, structure = jax.tree.flatten(model)
    values = np.array(values)
    steps = 2e-3 * np.diag(np.abs(values))
    moved = structure.unflatten(np.concatenate([values + steps, values - steps]).T)
    up, down = pj.price(contract, MARKET, moved, pj.Grid(points=31)).reshape(2, -1)
    found = jax.tree.leaves(jax.grad(pj.price, argnums=2)(contract, MARKET, model))
    np.testing.assert_allclose(found, (up - down) / (2 * steps.diagonal()), rtol=2e-3, atol=1e-3)


@pytest.mark.slow
def test_an_american_under_heston_has_quantlibs_greeks():
    others = 2, 0.08, 0.5, -0.6

    def peer(vol=0.22, time=0, rate=0.05):
        put, market = pj.American(100, 1 - time, "put"), pj.Market(100, rate)
        return quantlib.heston(put, market, (vol**2, *others), 60, 300, 50)

    def slope(name, at, step):
        return (peer(**{name: at + step}) - peer(**{name: at - step}))[0] / (2 * step)

    slopes = slope("vol", 0.22, 0.005), slope("time", 0, 5 / 365), slope("rate", 0.05, 0.002)
    found = pj.greeks(pj.American(100, 1, "put"), pj.Market(100, 0.05), pj.Heston(0.22**2, *others))
    np.testing.assert_allclose([getattr(found, n) for n in NAMES], [*peer(), *slopes], rtol=2e-3)
