"""The derivatives that are written by hand, against differences, in both modes."""

import jax
import numpy as np
import pytest
from jax.test_util import check_grads

from pijax._models.local_vol import _interpolate
from pijax._numerics.fusion import stored
from pijax._numerics.recurrence import recurrence
from pijax._numerics.tridiagonal import Tridiagonal


@pytest.mark.parametrize("has_floor", [False, True])
def test_a_tridiagonal_solve_has_the_derivatives_of_its_values(has_floor):
    def solve(below, above, right, floor):
        system = Tridiagonal.of(below, above)
        return system.substitute(system.reduce(right), floor if has_floor else None)

    check_grads(solve, tuple(np.random.default_rng(0).uniform(size=(4, 7, 2))), order=1, eps=1e-6)


@pytest.mark.parametrize("reverse", [False, True])
def test_a_recurrence_is_its_triangular_system_under_every_transform(reverse):
    def swept(terms, factors):
        return recurrence(stored(terms), factors, reverse)

    terms, factors = np.random.default_rng(0).uniform(size=(2, 3, 6))
    system = np.eye(6) - factors[0][:, None] * np.eye(6, k=1 if reverse else -1)
    batched = jax.jit(jax.vmap(swept, (0, None)))(terms, factors[0])
    np.testing.assert_allclose(batched, np.linalg.solve(system, terms.T).T)
    check_grads(jax.vmap(swept, (None, 0)), (terms[0], factors), order=2, eps=1e-5)


def test_a_table_of_vols_has_the_derivatives_of_its_values():
    points, knots = np.array([-1, 0.2, 1.7, 5]), np.array([0.0, 1, 3])
    check_grads(_interpolate, (points, knots, np.array([0.3, 0.2, 0.25])), order=1, eps=1e-6)
