import numpy as np
import pytest
from scipy.special import gamma

import pijax as pj
from tests.models import formulas
from tests.support import reference
from tests.support.greeks import as_dict, assert_agree, differences


def by_adams(z, life, v0, kappa, theta, xi, rho, hurst, steps):
    """The cumulant by the fractional trapezoidal rule on even steps, which pijax does not use."""
    alpha, dt, k = hurst + 0.5, life / steps, np.arange(steps + 1)
    scale, powers = dt**alpha / gamma(alpha + 2), k ** (alpha + 1)
    a, b = z * (z - 1) / 2, kappa - rho * xi * z
    h, rises = np.zeros((2, steps + 1, len(z)), complex)
    rises[0] = a
    for n in range(1, steps + 1):
        first = powers[n - 1] - (n - 1 - alpha) * n**alpha
        known = scale * (a + first * a + np.diff(powers[: n + 1], 2)[::-1] @ rises[1:n])
        pull = 1 + scale * b
        h[n] = 2 * known / (pull + np.sqrt(pull**2 - 2 * scale * xi**2 * known))
        rises[n] = a - b * h[n] + (xi * h[n]) ** 2 / 2
    return np.trapezoid(kappa * theta * h + v0 * rises, dx=dt, axis=0)


def test_the_reference_prices():
    batch = reference.batch(reference.read("smiles", "model == 'RoughHeston'").reset_index())
    np.testing.assert_allclose(pj.price(*batch.option), batch.rows.price, atol=1e-5)


def test_at_a_hurst_of_one_half_it_is_heston_from_a_day_to_ten_years():
    lives = np.array([1 / 365, 0.1, 1, 10, 1, 5])
    values = 0.05, 1.5, 0.08, np.array([0.3, 1.5, 0, 0.9, 1, 1]), np.array([-0.7] * 4 + [-1, 0.5])
    calls, market = (
        pj.European(100 * np.exp(-0.1 * lives**0.5), lives, "call"),
        pj.Market(100, 0.03),
    )
    found = pj.price(calls, market, pj.RoughHeston(*values, 0.5))
    np.testing.assert_allclose(found, pj.price(calls, market, pj.Heston(*values)), atol=2e-5)


@pytest.mark.slow
def test_every_greek_is_that_of_another_solver():
    strikes, others, solved = np.array([80, 100, 115]), (0.8, 0.05, 0.35, -0.6, 0.15), {}

    def price(spot=0, vol=0, time=0, rate=0):
        def cumulant(z):
            if (vol, time) not in solved:
                solved[vol, time] = by_adams(z[:, 0], 1 - time, (0.2 + vol) ** 2, *others, 300)
            return solved[vol, time][:, None]

        growth = np.exp((0.03 + rate) * (1 - time))
        return formulas.lewis(cumulant, (100 + spot) * growth, strikes, reach=150) / growth

    model = pj.RoughHeston(0.04, *others)
    found = pj.greeks(pj.European(strikes, 1, "call"), pj.Market(100, 0.03), model)
    assert_agree(as_dict(found), differences(price), price=2e-3)
