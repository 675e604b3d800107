import numpy as np
from scipy.special import erf, erfinv

from pijax._chains.proxy_search import search


def test_vols_take_about_two_prices_and_a_quote_that_the_proxy_cannot_follow_is_left():
    def price(rows, vols):
        asked.append(len(rows))
        return erf(scale[rows] * vols) + premium[rows]

    vols, asked = np.linspace(0.1, 0.9, 50), []
    scale, premium = np.linspace(1.005, 1.02, 50), np.full(50, 1e-4)
    premium[-1] = 2  # beyond any price of the proxy's
    found = search(erf(scale * vols) + premium, price, lambda rows, prices: erfinv(prices))
    np.testing.assert_allclose(found[:-1], vols[:-1], rtol=1e-7)
    assert np.isnan(found[-1])
    assert sum(asked) <= 2 * len(vols)
