import numpy as np
import pytest
from scipy.stats import norm

import pijax as pj

MARKET, MODEL = pj.Market(100, 0.05, 0.01), pj.BlackScholes(0.3)


@pytest.mark.parametrize(
    "method", [pj.PathIntegral(slices=100), pj.RandomWalk(2**14, 20)], ids=type
)
def test_the_density_is_the_gaussian_to_within_its_error(method):
    x = np.log(100) + np.linspace(-0.7, 0.7, 9)
    found = pj.density(x, 2, MARKET, MODEL, method)
    exact = norm.pdf(x, np.log(100) + 2 * (0.04 - 0.045), 0.3 * np.sqrt(2))
    assert (np.abs(found.value - exact) <= 4 * found.error + 1e-11).all()
    assert (found.error < 0.05 * exact).all()


@pytest.mark.parametrize(
    "model",
    [MODEL, pj.NIG(15, -5, 0.5), pj.Bates(0.04, 1, 0.09, 0.9, -0.7, 1, -0.1, 0.1)],
    ids=type,
)
def test_sampled_paths_have_the_models_forwards_and_puts(model):
    times = np.array([0.1, 0.5, 1])
    prices = pj.paths(MARKET, model, 1, times, pj.PathIntegral(2**14))
    assert prices.shape == (2**14, 3)
    np.testing.assert_allclose(prices.mean(axis=0), 100 * np.exp(0.04 * times), rtol=2e-3)
    puts = np.exp(-0.05 * times) * np.maximum(100 - np.asarray(prices), 0).mean(axis=0)
    np.testing.assert_allclose(
        puts, pj.price(pj.European(100, times, "put"), MARKET, model), rtol=0.02
    )


def test_a_path_drops_by_the_dividend_and_stands_still_after_maturity():
    market = pj.Market(100, dividends=pj.Dividends([0.5, 0.7], [3, 200]))
    prices = pj.paths(market, pj.BlackScholes(0), 0.8, [0.25, 0.5, 0.75, 1], pj.RandomWalk(2))
    np.testing.assert_allclose(prices[0], [100, 97, 0, 0], atol=1e-12)
