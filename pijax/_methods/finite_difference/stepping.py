"""The steps between two dates.

A step is Alexander's (1977) two implicit solves with one matrix. It is of second order, and damps
the ringing from a kink. Each solve is for the change in the values, since in float32 the rounding
of the values themselves would pile up.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option
from pijax._methods.finite_difference.exercise import solve_with_exercise
from pijax._methods.finite_difference.mesh import Mesh
from pijax._methods.finite_difference.operator import Operator
from pijax._methods.finite_difference.timeline import Deflators, has_moving_nodes
from pijax._numerics.fusion import stored
from pijax._numerics.rows import with_rows_last
from pijax._numerics.tridiagonal import Tridiagonal

_IMPLICIT = 1 - math.sqrt(0.5)  # the fraction of a step that each solve takes
# A step's first solve goes between the first two of these fractions, and its second the last two.
_FRACTIONS = np.array([0, _IMPLICIT, 1 - _IMPLICIT, 1])


class _Step(NamedTuple):
    """With a leading axis, all the steps of a stage."""

    length: Array
    deflators: Deflators  # at each of the `_FRACTIONS`
    operator: Operator | None  # if it changes from step to step


class _Terms(NamedTuple):
    """What the contract pays at each node, before deflating."""

    stock: Array  # exercise pays this, less `cash`
    cash: Array
    on_barrier: Array | None
    paid_at_touch: Array | None


def step_back(
    option: Option, mesh: Mesh, operator: Operator | None, values: Array, times: Array, sides: int
) -> Array:
    """From the values at the first of `times` to those at the last.

    Args:
        operator: that of all these steps, or None if the vol moves from one to the next.
        sides: how many boundaries the exercise region may have.
    """
    lengths, changing = -jnp.diff(times), None
    solves = times[:-1, None] - _FRACTIONS.astype(times.dtype)[None, :] * lengths[:, None]
    if operator is None:
        changing = jax.vmap(functools.partial(Operator.of, option, mesh))(times[1:], times[:-1])
    terms = _Terms(option.kind * mesh.prices, option.kind * option.strike, None, None)
    if option.calendar.is_continuous:
        paid = option.rules.paid_at_touch(mesh.prices)
        terms = terms._replace(on_barrier=mesh.on_barrier, paid_at_touch=paid)

    def run(values: Array, steps: _Step, operator: Operator | None, terms: _Terms) -> Array:
        def back(state: tuple[Array, _Step], following: _Step) -> tuple[tuple[Array, _Step], None]:
            values, step = state
            step = step._replace(operator=step.operator or operator)
            return (_step(values, step, terms, sides, has_moving_nodes(option)), following), None

        # Each step is fetched one turn early, since XLA vectorises no loop that also slices it out.
        first = jax.tree.map(lambda a: a[0], steps)
        following = jax.tree.map(lambda a: jnp.roll(a, -1, axis=0), steps)
        # In reverse mode a step is run again, which is quicker than fetching all that it found.
        return jax.lax.scan(jax.checkpoint(back, prevent_cse=False), (values, first), following)[0][
            0
        ]

    steps = _Step(lengths, Deflators.at(option, solves), changing)
    return with_rows_last(run, values, steps, operator, terms)


def _step(values: Array, step: _Step, terms: _Terms, sides: int, nodes_move: bool) -> Array:
    """The nodes are the first axis, and there may be a second for the options."""
    (stock, cash), operator = step.deflators, step.operator
    assert operator is not None
    below, above = (_IMPLICIT * step.length * a for a in (operator.below, operator.above))
    couplings = below - operator.weight_below, above - operator.weight_above
    system = Tridiagonal.of(*couplings)
    mirrored = Tridiagonal.of(couplings[1][::-1], couplings[0][::-1]) if sides == 2 else None

    def differences(values: Array) -> Array:
        wider = jnp.concatenate([values[:1], values, values[-1:]])
        return above * (wider[2:] - values) + below * (wider[:-2] - values)

    def gain(k: int) -> Array:
        return stock[k] * terms.stock - cash[k] * terms.cash

    def change(start: Array, k: int) -> Array:
        right = differences(start)
        if terms.on_barrier is not None and terms.paid_at_touch is not None:
            # A barrier's row has no couplings, so this takes it to what a touch pays.
            right = jnp.where(terms.on_barrier, cash[k] * terms.paid_at_touch - start, right)
        if not sides:
            return system.solve(right)
        # A cut leaves a node or two under the payoff. Lifting them would undo its correction.
        gap = stored(gain(k) - start + jnp.minimum(values - gain(0), 0))
        carry = (stock[k] - stock[k - 1]) * terms.stock - (cash[k] - cash[k - 1]) * terms.cash
        if not nodes_move:
            carry -= stock[k] * differences(terms.stock)
        given = right, gap, carry, below + above
        found = solve_with_exercise(system, *given)
        if mirrored is None:
            return found
        # Each sweep is exact on one side of the region, and too low on the other.
        other = solve_with_exercise(mirrored, *(a[::-1] for a in given))[::-1]
        return jnp.where(other > found, other, found)

    start = values + (1 / _IMPLICIT - 1) * change(values, 1)
    return start + change(start, 3)
