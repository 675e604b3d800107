import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pijax as pj
from tests.support import quantlib

BOX = {"spot": (70, 130), "maturity": (0.1, 1), "vol": (0.15, 0.45)}
SMALL = {"samples": 64, "layers": (16, 16), "steps": 1200}


@jax.jit
def put(spot, maturity, vol):
    option = pj.American(100, maturity, "put"), pj.Market(spot, 0.05), pj.BlackScholes(vol)
    return pj.price(*option, accuracy="fast")


@pytest.fixture(scope="module")
def network():
    return pj.train_surrogate(put, BOX, **SMALL)


def test_greeks_teach_the_network_more_than_prices_alone(network):
    plain = pj.train_surrogate(put, BOX, greeks=False, **SMALL)
    assert network.errors.rms < plain.errors.rms / 1.5
    assert network.errors.slopes["spot"] < plain.errors.slopes["spot"] / 1.5


def test_the_reported_errors_are_those_against_quantlib(network):
    def price(spot, maturity, vol):
        option = pj.American(100, maturity, "put"), pj.Market(spot, 0.05), pj.BlackScholes(vol)
        return quantlib.fixed_point(*option)

    random = np.random.default_rng(1)
    points = {name: random.uniform(*ends, 80) for name, ends in BOX.items()}
    points["maturity"] = np.ceil(365 * points["maturity"]) / 365
    misses = network(**points) - np.vectorize(price)(**points)
    assert np.sqrt(np.mean(np.square(misses))) == pytest.approx(float(network.errors.rms), rel=0.4)
    delta = jax.jit(jax.grad(lambda spot: network(spot=spot, maturity=0.6, vol=0.3)))(100.0)
    assert delta == pytest.approx(price(100.5, 0.6, 0.3) - price(99.5, 0.6, 0.3), abs=0.01)


def test_the_network_does_not_extrapolate(network):
    with pytest.raises(ValueError, match="spot must be in the trained range, 70 to 130"):
        network(spot=131, maturity=0.5, vol=0.3)
    traced = jax.jit(lambda net, spot: net(spot=spot, maturity=0.5, vol=0.3))
    assert np.isnan(traced(network, np.array([100.0, 131.0]))).tolist() == [False, True]
    with pytest.raises(TypeError, match="takes spot, maturity, vol"):
        network(spot=100)


def test_a_bad_box_is_refused():
    with pytest.raises(ValueError, match=r"x must be a range"):
        pj.train_surrogate(lambda x: x, {"x": (2, 1)})
    with pytest.raises(ValueError, match="no finite price or derivative at x=-"):
        pj.train_surrogate(lambda x: jnp.sqrt(x), {"x": (-1, 1)})
