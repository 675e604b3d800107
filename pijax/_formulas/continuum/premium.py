"""What early exercise adds to a European put: the carry earned inside the exercise region,

    int_0^1 ( r e^(-rs) Phi(-d-) - q e^x e^(-qs) Phi(-d+) ) ds,    d+- = d+-(s, x - b(1 - s)),

at a log spot x (Kim, 1990; Carr, Jarrow and Myneni, 1992).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option
from pijax._formulas.continuum.boundary import Boundary, Scheme
from pijax._methods.gaussian import european
from pijax._methods.put_call_symmetry import Put, unit_of
from pijax._numerics import normal
from pijax._numerics.linear import apply
from pijax._numerics.quadrature import gauss_legendre


class Rule(NamedTuple):
    """Points in the waiting time s. They move with the spot but are constants to autodiff."""

    root_wait: Array
    cube_root_left: Array
    weights: Array


def american(option: Option, unit_premium: Array, exercised: Array) -> Array:
    """The option's price, from the premium of its unit put."""
    held = european(option) + unit_of(option) * jnp.where(unit_premium < 0, 0, unit_premium)
    payoff = option.intrinsic
    return jnp.where(exercised | (held < payoff), payoff, held)


def premium(x: Array, put: Put, boundary: Boundary, scheme: Scheme) -> Array:
    rule = rule_for(x - boundary.last, x - boundary.start, -put.drift, put, scheme)
    return carry_below(boundary.at(rule.cube_root_left), x, put, rule, scheme)


def carry_below(level: Array, x: Array, put: Put, rule: Rule, scheme: Scheme) -> Array:
    """The integral above, with the boundary at `level` on the rule's points."""
    spread, wait = put.vol * rule.root_wait, rule.root_wait**2
    d = (level - x - put.drift * wait) / spread
    cash = put.rate * jnp.exp(-put.rate * wait) * normal.cdf(d, scheme.degree)
    stock = put.income * jnp.exp(x - put.income * wait) * normal.cdf(d - spread, scheme.degree)
    return apply(np.ones(len(d)), rule.weights * (cash - stock))


def rule_for(
    distance: Array,
    least_distance: Array,
    approach: Array,
    put: Put,
    scheme: Scheme,
    opens: Array | float = 0.0,
) -> Rule:
    """A rule for a spot at `distance` from today's boundary, drifting towards it at `approach`.

    Nothing is earned until the spot can have reached the boundary, and the integrand then rises
    steeply, the more so the nearer the spot. So the points start there and spread geometrically.
    `least_distance` is to the boundary at maturity, and the region `opens` after that wait.
    """
    distance, least_distance, approach, put, opens = jax.lax.stop_gradient(
        (distance, least_distance, approach, put, opens)
    )
    reach = put.vol * (4.5 + scheme.price_points / 40)

    def root_arrival(distance: Array) -> Array:
        distance = jnp.maximum(distance, 0)
        return 2 * distance / (reach + jnp.sqrt(reach**2 + 4 * jnp.maximum(approach, 0) * distance))

    first = jnp.minimum(root_arrival(distance), jnp.clip(root_arrival(least_distance), 0.5, 0.99))
    last = reach / jnp.maximum(-approach, reach)  # after this the drift has carried the spot away
    last = jnp.where(opens > 0, 1, last)
    first = jnp.maximum(jnp.minimum(first, last / 2 + (last == 1)), jnp.sqrt(opens))

    # In u, with (1 - s)^(1/3) = 1 - u^2, both sqrt(s) and the boundary are smooth.
    def to_u(root_wait: Array) -> Array:
        z = jnp.cbrt(1 - root_wait**2)
        return root_wait / jnp.sqrt(1 + z + z * z)

    begin, end = to_u(first), to_u(last)
    nodes, weights = (jnp.asarray(a, end.dtype) for a in gauss_legendre(scheme.price_points))
    scale = 4 * begin + 0.01 * end
    stretch = jnp.log1p((end - begin) / scale)
    grown = scale * jnp.exp(stretch * nodes)
    u = begin + (grown - scale)
    z = jnp.maximum(1 - u * u, jnp.finfo(u.dtype).eps)
    return Rule(u * jnp.sqrt(1 + z + z * z), z, 6 * z * z * u * stretch * grown * weights)
