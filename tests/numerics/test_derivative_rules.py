"""The derivatives that are written by hand, against differences, in both modes."""

import numpy as np
import pytest
from jax.test_util import check_grads

from pijax._models.local_vol import _interpolate
from pijax._numerics.tridiagonal import Tridiagonal


@pytest.mark.parametrize("has_floor", [False, True])
def test_a_tridiagonal_solve_has_the_derivatives_of_its_values(has_floor):
    def solve(below, above, right, floor):
        system = Tridiagonal.of(below, above)
        return system.substitute(system.reduce(right), floor if has_floor else None)

    check_grads(solve, tuple(np.random.default_rng(0).uniform(size=(4, 7, 2))), order=1, eps=1e-6)


def test_a_table_of_vols_has_the_derivatives_of_its_values():
    points, knots = np.array([-1, 0.2, 1.7, 5]), np.array([0.0, 1, 3])
    check_grads(_interpolate, (points, knots, np.array([0.3, 0.2, 0.25])), order=1, eps=1e-6)
