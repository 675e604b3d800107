import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pijax as pj
from pijax._core.option import Option
from tests.models import formulas
from tests.models.formulas import EXAMPLES

Z = np.array([0, 1, 0.5, 0.5 + 0.004j, 0.5 + 3j, 0.2 - 40j])


@jax.jit
def describe(model, time):
    """The cumulant at Z, the variance, and whether the model is valid."""
    return (
        Option(None, None, model).cumulant(jnp.asarray(Z), 0 * time, time),
        model._variance(0 * time, time),
        model._is_valid(),
    )


def example(name, **changes):
    return getattr(pj, name)(**EXAMPLES[name] | changes)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_cumulant_is_the_printed_one_and_the_forward_is_a_martingale(name):
    cumulant, variance, valid = describe(example(name), 0.7)
    np.testing.assert_allclose(cumulant[:2], 0, atol=1e-14)
    np.testing.assert_allclose(
        cumulant, formulas.cumulant(name, Z, 0.7, **EXAMPLES[name]), atol=1e-12
    )
    assert variance == pytest.approx(-8 * float(cumulant[2].real), rel=0.1)
    assert valid


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("Merton", {"vol": 0.2, "jump_rate": 0}),
        ("Kou", {"vol": 0.2, "jump_rate": 0}),
        ("VarianceGamma", {"vol": 0.2, "nu": 0}),
        ("NIG", {"alpha": 1e9, "beta": 0, "delta": 0.04e9}),
        ("CGMY", {"vol": 0.2, "C": 0}),
        ("Heston", {"v0": 0.04, "theta": 0.04, "xi": 0}),
        ("Heston", {"v0": 0.04, "kappa": 0, "xi": 0}),
        ("Bates", {"v0": 0.04, "theta": 0.04, "xi": 0, "jump_rate": 0}),
    ],
)
def test_each_model_has_black_scholes_as_a_limit(name, limit):
    cumulant, variance, _ = describe(example(name, **limit), 2.0)
    np.testing.assert_allclose(cumulant, 0.04 * Z * (Z - 1), rtol=1e-10, atol=1e-14)
    assert variance == pytest.approx(0.08)


@pytest.mark.parametrize(
    "values",
    [
        (0.04, 0.3, 0.05, 1.5, -0.9),
        (0.04, 0.5, 0.04, 1, 0.7),
        (0.1, 0, 0.2, 0.6, -1),
        (0, 2, 0.1, 1e-7, 1),
    ],
)
def test_heston_solves_its_riccati_equations_for_thirty_years(values):
    v0, kappa, theta, xi, rho = values

    def slopes(_, state):
        b = state[: len(Z)]
        rise = Z * (Z - 1) / 2 - (kappa - rho * xi * Z) * b + (xi * b) ** 2 / 2
        return np.concatenate([rise, kappa * theta * b])

    start = np.zeros(2 * len(Z), complex)
    b, a = np.split(solve_ivp(slopes, (0, 30), start, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1], 2)
    np.testing.assert_allclose(
        describe(pj.Heston(*values), 30.0)[0], a + b * v0, rtol=1e-8, atol=1e-10
    )


@pytest.mark.parametrize("power", [0.0, 0.5, 1.0])
def test_cgmy_is_smooth_through_the_poles_of_its_gamma_function(power):
    def printed(step):
        up, down = (formulas.cgmy(Z, **EXAMPLES["CGMY"] | {"Y": power + s}) for s in (step, -step))
        return np.array([(up + down) / 2, (up - down) / (2 * step)])

    found = with_slope_in_y(example("CGMY", Y=power))
    np.testing.assert_allclose(found, (4 * printed(1e-3) - printed(2e-3)) / 3, rtol=1e-6, atol=1e-8)


@jax.jit
def with_slope_in_y(model):
    return jax.jvp(lambda Y: model.replace(Y=Y).exponent(jnp.asarray(Z)), (model.Y,), (1.0,))


@pytest.mark.parametrize(
    ("name", "still"),
    [
        ("Merton", {"vol": 0, "jump_rate": 0}),
        ("VarianceGamma", {"vol": 0, "theta": 0}),
        ("NIG", {"delta": 0}),
        ("Heston", {"v0": 0, "theta": 0}),
    ],
)
def test_only_a_certain_path_has_no_variance_and_its_stand_in_has_some(name, still):
    option = Option(pj.European(100, 1, "call"), pj.Market(100), example(name, **still))
    certain, stand_in = jax.jit(lambda one: (one.is_certain, one.uncertain().variance()))(option)
    assert certain
    assert stand_in > 0.01
    for field in still:
        assert describe(example(name, **still | {field: EXAMPLES[name][field]}), 1.0)[1] > 1e-3


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("Merton", {"jump_vol": -0.1}, "jump_vol must be >= 0, but is -0.1"),
        ("Kou", {"up_decay": 1}, "up_decay must be > 1, but is 1.0"),
        ("Kou", {"up_probability": 1.5}, "up_probability must be >= 0 and <= 1, but is 1.5"),
        ("VarianceGamma", {"theta": 4.98}, "nu must be >= 0 and < 0.2 for the given vol, theta"),
        ("NIG", {"beta": 8.5}, "beta must be > -9 and < 8 for the given alpha"),
        ("CGMY", {"Y": 2}, "Y must be < 2"),
        ("Heston", {"rho": -1.01}, "rho must be >= -1 and <= 1"),
        ("Bates", {"xi": np.nan}, "xi must be finite"),
    ],
)
def test_a_bad_value_raises_if_it_is_concrete_and_is_invalid_if_traced(name, change, message):
    with pytest.raises(ValueError, match=message):
        example(name, **change)
    traced = jax.jit(lambda change: example(name, **change))(jax.tree.map(float, change))
    assert not describe(traced, 1.0)[2]


def test_a_bad_element_is_named_by_its_index_even_beside_a_traced_field():
    with pytest.raises(ValueError, match=r"but is 5\.0 at index \[1, 0\]"):
        jax.jit(lambda delta: pj.NIG([[9], [4]], [5, 1], delta))(0.5)


def test_a_region_with_a_slip_is_refused():
    class Slip(pj.LevyModel):
        vol: float = 0.2

        def region(self):
            return [("sigma", ">", 0)]

    with pytest.raises(ValueError, match=r"region must list .* \('sigma', '>'\)"):
        Slip()
