import re
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pijax as pj
from tests.models import formulas
from tests.models.formulas import EXAMPLES, black, lewis
from tests.support import reference
from tests.support.greeks import as_dict, assert_agree, differences

ROWS = 64
STRIKES = 100 * np.exp([-3, -1, -0.3, -0.1, -0.02, -1e-3, 0, 1e-3, 0.02, 0.1, 0.3, 2])


def calls(model, strike, maturity):
    """On a spot of 100 with no rates."""
    return prices(pj.European(strike, maturity, "call"), pj.Market(100), model)


def prices(*option):
    """With every number spread to one length, so that each model compiles once."""
    shape = np.broadcast_shapes(*map(np.shape, jax.tree.leaves(option)))
    spread = jax.tree.map(lambda a: np.resize(np.broadcast_to(a, shape), ROWS), option)
    return np.asarray(pj.price(*spread))[: np.prod(shape, dtype=int)].reshape(shape)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_reference_prices_are_met(name):
    rows = pd.read_csv(Path(__file__).with_name("europeans.csv"))
    batch = reference.batch(rows[rows["model"] == name])
    assert batch.excess(prices(*batch.option), 1e-9).max() <= 1


@pytest.mark.parametrize("name", EXAMPLES)
def test_fresh_parameters_agree_with_a_plain_integral(name):
    random = np.random.default_rng(5)
    fresh = {
        field: value * random.uniform(0.7, 1.4, ROWS) for field, value in EXAMPLES[name].items()
    }
    strike, maturity = random.uniform(50, 200, ROWS), np.geomspace(1, 30, ROWS)
    exact = lewis(lambda z: formulas.cumulant(name, z, maturity, **fresh), 100, strike, reach=800)
    np.testing.assert_allclose(
        calls(getattr(pj, name)(**fresh), strike, maturity), exact, atol=1e-8, rtol=0
    )


@pytest.mark.parametrize(("xi", "rho"), [(0.5, -0.7), (3, -0.95), (1, 0.9)])
def test_heston_is_right_and_not_negative_at_one_day(xi, rho):
    values = EXAMPLES["Heston"] | {"xi": xi, "rho": rho}
    exact = lewis(lambda z: formulas.cumulant("Heston", z, 1 / 365, **values), 100, STRIKES, 8000)
    found = calls(pj.Heston(**values), STRIKES, 1 / 365)
    np.testing.assert_allclose(found, exact, atol=1e-8, rtol=0)
    assert np.all(found >= np.maximum(100 - STRIKES, 0))


@pytest.mark.parametrize(
    ("values", "maturity"),
    [
        pytest.param((0, 1, -0.2, 0.1), 0.02, id="an atom"),
        pytest.param((0.1, 2, -0.3, 0), 1 / 365, id="jumps of one size"),
        pytest.param((0.02, 9, 0.27, 0.015), 8, id="a transform that vanishes and revives"),
    ],
)
def test_merton_agrees_with_its_series_where_the_transform_is_awkward(values, maturity):
    vol, rate, mean, width = values
    growth, n = mean + width**2 / 2, np.arange(250)[:, None]
    forwards = 100 * np.exp(n * growth - rate * maturity * np.expm1(growth))
    given = black(forwards, STRIKES, vol**2 * maturity + n * width**2 + 1e-200)[0]
    exact = np.sum(stats.poisson.pmf(n, rate * maturity) * given, axis=0)
    np.testing.assert_allclose(
        calls(pj.Merton(*values), STRIKES, maturity), exact, atol=1e-8, rtol=0
    )


def test_variance_gamma_is_right_at_one_day_though_its_transform_hardly_decays():
    vol, nu, theta, maturity = 0.2, 0.5, -0.2, 1 / 365
    # Black-Scholes, given the gamma clock. Below the first node the clock is as good as 0.
    clock = np.exp(np.arange(-60, 4, 0.05))[:, None]
    chances = 0.05 * clock * stats.gamma.pdf(clock, maturity / nu, scale=nu)
    chances[0] += 1 - chances.sum()
    drift = np.log(1 - theta * nu - vol**2 * nu / 2) / nu * maturity
    given = black(100 * np.exp(drift + (theta + vol**2 / 2) * clock), STRIKES, vol**2 * clock)
    call, above, density = np.sum(chances * given, axis=1)

    model, market = pj.VarianceGamma(vol, nu, theta), pj.Market(100)
    np.testing.assert_allclose(calls(model, STRIKES, maturity), call, atol=1e-8, rtol=0)
    digital = pj.price(pj.Digital(STRIKES, maturity, "call"), market, model)
    np.testing.assert_allclose(digital, above, atol=1e-9, rtol=0)
    found = pj.density(np.log([*STRIKES, 1e-100]), maturity, market, model)
    np.testing.assert_allclose(found.value, [*density, 0], atol=2e-6, rtol=1e-7)
    assert found.error.max() < 1e-4


def test_an_asset_digital_under_curves_has_the_greeks_of_its_closed_form():
    digitals = pj.Digital(STRIKES[None, :], [[0.01], [1.3]], [["call"], ["put"]], pays="asset")
    market = pj.Market(100, pj.Curve([0.5, 2], [0.02, 0.05]), pj.Curve([1, 3], [0.03, 0.01]))
    option = digitals, market, pj.BlackScholes(pj.Curve([0.5, 2], [0.3, 0.2]))
    found, exact = (
        pj.greeks(*option, ("delta", "theta"), method) for method in (pj.Fourier(), pj.ClosedForm())
    )
    assert_agree(as_dict(found), as_dict(exact), share=1e-7, price=1e-8)


def test_greeks_and_gradients_under_bates_agree_with_differences_of_a_plain_integral():
    values, strikes = EXAMPLES["Bates"], STRIKES[2:-1]

    def price(spot=0, vol=0, time=0, rate=0, **changes):
        life, rate = 0.8 - time, 0.04 + rate
        moved = values | {"v0": (values["v0"] ** 0.5 + vol) ** 2} | changes
        forward = (100 + spot) * np.exp((rate - 0.01) * life)
        call = lewis(lambda z: formulas.cumulant("Bates", z, life, **moved), forward, strikes)
        return np.exp(-rate * life) * (call - forward + strikes)

    puts, market, model = (
        pj.European(strikes, 0.8, "put"),
        pj.Market(100, 0.04, 0.01),
        pj.Bates(**values),
    )
    assert_agree(
        as_dict(pj.greeks(puts, market, model)), differences(price), share=1e-5, price=1e-9
    )
    gradient = jax.jit(jax.grad(lambda model: pj.price(puts, market, model).sum()))(model)
    for name, value in values.items():
        slope = (price(**{name: value + 1e-5}) - price(**{name: value - 1e-5})).sum() / 2e-5
        assert getattr(gradient, name) == pytest.approx(slope, rel=1e-6)


class Meixner(pj.LevyModel):
    """Its cosine overflows at high frequencies, and it has no vol."""

    a: float
    b: float
    d: float

    def exponent(self, z):
        return 2 * self.d * jnp.log(jnp.cos(self.b / 2) / jnp.cos((self.a * z + self.b) / 2))

    def region(self):
        return [("a", ">", 0), ("b", ">", -np.pi), ("b", "<", np.pi - self.a), ("d", ">=", 0)]


def test_a_users_model_is_priced_with_its_limits_and_its_region():
    def exponent(z):
        return 2 * 0.8 * np.log(np.cos(-0.5) / np.cos((0.4 * z - 1) / 2))

    @jax.jit
    def risk(b, d, maturity):
        return pj.greeks(
            pj.European(90, maturity, "call"), pj.Market(100), Meixner(0.4, b, d), ["delta", "vega"]
        )

    found = risk(*np.array([[-1, 0.8, 1], [-1, 0, 1], [-1, 0.8, 0], [3, 0.8, 1]]).T)
    up, exact, down = lewis(
        lambda z: exponent(z) - z * exponent(1), np.array([100.001, 100, 99.999]), 90
    )
    np.testing.assert_allclose(found.price, [exact, 10, 10, np.nan], atol=1e-9)
    np.testing.assert_allclose(found.delta, [(up - down) / 0.002, 1, 1, np.nan], atol=1e-7)
    assert found.vega is None


def test_float32_keeps_its_type_and_four_digits():
    model = pj.Heston(**EXAMPLES["Heston"])
    option = pj.European(STRIKES[None, :], [[1 / 365], [1], [30]], "call"), pj.Market(100), model
    found = pj.greeks(*jax.tree.map(np.float32, option), which="gamma")
    assert found.price.dtype == np.float32
    np.testing.assert_allclose(found.price, prices(*option), atol=5e-4)
    assert np.isfinite(found.gamma).all()


def test_a_surface_evaluates_one_transform_and_lowers_for_cuda():
    levels = np.linspace(80, 120, 17)
    contract = pj.European(levels[:, None], 1, np.resize([1, -1], 17)[:, None])
    option = contract, pj.Market(levels), pj.Heston(**EXAMPLES["Heston"])
    module = jax.jit(pj.price).trace(*option).lower(lowering_platforms=("cuda",)).as_text()
    lengths = {n for shape in re.findall(r"<([\dx]*)complex", module) for n in shape.split("x")}
    assert "192" in lengths
    assert not lengths & {"17", "289"}
