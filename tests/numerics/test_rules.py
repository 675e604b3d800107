import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import log_ndtr, ndtr

from pijax._methods import bridge
from pijax._methods.grid.lattice import Lattice
from pijax._numerics import elementary, normal, sobol
from pijax._numerics.piecewise import piecewise


def test_the_normal_distribution_keeps_its_digits_in_the_tail():
    x = np.linspace(-37, 8, 500)
    np.testing.assert_allclose(normal.cdf(x), ndtr(x), rtol=1e-12)
    scaled = normal.scaled_cdf(jnp.array(-60.0), jnp.array(1800.0))
    assert float(scaled) == pytest.approx(np.exp(1800 + log_ndtr(-60)), rel=1e-11)


def test_the_logarithm_keeps_every_digit_and_its_limits():
    x = np.r_[np.geomspace(1e-300, 1e300, 601), 1 + np.linspace(-0.3, 0.5, 200), 1 + 1e-15]
    np.testing.assert_allclose(elementary.log(jnp.asarray(x)), np.log(x), rtol=5e-16)
    limits = elementary.log(jnp.array([0, 1, np.inf, -1, np.nan]))
    np.testing.assert_array_equal(limits, [-np.inf, 0, np.inf, np.nan, np.nan])


def test_a_table_of_polynomials_has_the_derivatives_of_the_polynomial_itself():
    table = jnp.asarray(np.random.default_rng(0).normal(size=(4, 3)))

    def second_derivatives(polynomial):
        return jax.hessian(lambda a: polynomial(a[0] ** 2 * table, a[1]))(jnp.array([0.7, 1.3]))

    np.testing.assert_allclose(
        second_derivatives(lambda table, x: piecewise(table, jnp.array(1), x)),
        second_derivatives(lambda table, x: jnp.polyval(table[::-1, 1], x)),
    )


def test_a_cut_between_nodes_is_integrated_to_high_order():
    def error(size):
        lattice = Lattice.covering(jnp.array(-9.0), jnp.array(9.0), size)
        summed = (
            jnp.sum(lattice.above(jnp.array(0.37)) * normal.pdf(lattice.nodes)) * lattice.spacing
        )
        return abs(summed - ndtr(-0.37))

    assert error(128) < error(64) / 200 < 1e-8


def test_scrambled_points_stay_a_net():
    points = sobol.points(jax.random.key(3), jnp.arange(256), 256, 2, jnp.float64)
    counts, _, _ = np.histogram2d(*np.asarray(points).T, bins=16, range=[[0, 1], [0, 1]])
    assert (counts == 1).all()


def test_the_bridges_modes_are_a_rotation():
    rotation = bridge.rotation(37)
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(37), atol=1e-12)


def test_the_fast_logarithm_has_its_second_derivative_inside_a_scan():
    """Reverse mode drops custom rules there, so the bare code is what is differentiated again."""

    def twice(x):
        return jax.lax.scan(lambda y, _: (elementary.log(y), None), x, length=2)[0]

    found = jax.grad(jax.grad(twice))(7.0)
    np.testing.assert_allclose(found, -(np.log(7) + 1) / (7 * np.log(7)) ** 2, rtol=1e-12)
