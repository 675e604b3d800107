"""The paper's backward recursion (sections 2.1 and 3.2), in units of the strike:

    V(t) = rule at t, applied to e^(-r dt) E[V(t + dt)].

The model gives the expectation (`kernel`) and the contract the rule (`events`). An American is
extrapolated from three Bermudans of different steps, and `layer` mends it next to its boundary.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.method import Effort
from pijax._core.option import Option
from pijax._core.protocols import HasVarianceState, has
from pijax._methods import zero_variance
from pijax._methods.gaussian import european
from pijax._methods.grid.events import Date, has_touched
from pijax._methods.grid.extent import extent
from pijax._methods.grid.kernel import Absorbing, Kernel, Slice
from pijax._methods.grid.lattice import Lattice
from pijax._methods.grid.layer import Exercise
from pijax._methods.grid.resolution import Resolution
from pijax._methods.grid.sizes import STRIDES, Sizes, has_own_extent, scales
from pijax._methods.grid.timeline import Timeline, extrapolate
from pijax._methods.grid.variance import VarianceKernel
from pijax._numerics.branching import cond_any


class Solution(NamedTuple):
    lattice: Lattice
    values: Array  # of holding on today
    exercise: Exercise | None
    vanilla: Array | None  # what a knock-in becomes
    resolution: Resolution


def solve(option: Option, sizes: Sizes, effort: Effort) -> Solution:
    lattice = Lattice.covering(*extent(option, sizes.nodes), sizes.nodes)
    timeline = Timeline.of(option, sizes, lattice)
    if option.exercise == "american":
        strides = jnp.array(STRIDES, jnp.int32)
        sweeps = jax.lax.map(lambda n: _sweep(option, lattice, timeline.every(n), sizes), strides)
        values, finest = extrapolate(sweeps), sweeps[-1]
    else:
        values = finest = _sweep(option, lattice, timeline, sizes)
    exercise = vanilla = None
    if knocked_in := option.rules.knocked_in:
        plain = option.european(knocked_in)
        steps = Timeline.of(plain, sizes._replace(slices=1), lattice)
        vanilla = _sweep(plain, lattice, steps, sizes)
        values += vanilla
    elif option.exercise != "european":
        exercise = Exercise.of(option, lattice, timeline, finest, values)
    resolution = Resolution.of(option, lattice, values, sizes, effort)
    return Solution(lattice, values, exercise, vanilla, resolution)


def read(solution: Solution, option: Option) -> Array:
    lattice, x = solution.lattice, option.moneyness
    is_cash = scales(option) and option.rules.payoff.unit_leg in ("cash", "bond")
    unit = 1 if is_cash else option.strike
    held = unit * lattice.interpolate(solution.values, x)
    if solution.exercise is not None and option.exercise == "american":
        held = _larger(solution.exercise.mend(held, option), option.intrinsic)
    if has_own_extent(option):
        floor = european(option)
        if option.exercise == "european":
            return jnp.where(lattice.contains(x) & (held > 0), held, floor)
        floor = _larger(floor, zero_variance.value(option))
        return jnp.where(lattice.contains(x), _larger(held, floor), floor)
    if option.is_call_or_put and option.is_gaussian:
        # The far wings are under the lattice's noise. The formula keeps them positive and ordered.
        wing, eps = european(option.without_cash()), jnp.finfo(option.dtype).eps
        held = jnp.where((wing < eps**0.7 * unit) & (held < eps**0.5 * unit), wing, held)
    if (barriers := option.barriers) and option.calendar.is_continuous:
        touched = barriers.rebate
        if solution.vanilla is not None:
            touched += unit * lattice.interpolate(solution.vanilla, x)
        held = jnp.where(has_touched(option), touched, held)
    return jnp.where((held < 0) & option.rules.is_never_negative, 0, held)


def _sweep(option: Option, lattice: Lattice, timeline: Timeline, sizes: Sizes) -> Array:
    """Today's value of holding on, at each node."""
    kernel, (dates, exercisable, regular) = _kernel(option, lattice, timeline, sizes), timeline
    later = dates.ends > option.market.time
    events = (
        later if option.calendar.is_continuous else dates.observed,
        dates.dividends,
        exercisable,
    )

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def step(values: Array, given: tuple[Slice, tuple]) -> tuple[Array, None]:
        this, (watched, cash, exercisable) = given

        def earlier() -> Array:
            date = Date(option, lattice, this.start, watched, cash)
            return date.settle(kernel.expectation(values, this), exercisable)

        return cond_any(this.end > this.start, earlier, values), None

    last = Date(option, lattice, dates.ends[-1], *jax.tree.map(lambda a: a[-1], events[:2]))
    # Each slice settles its start. Nothing happens today, so those values stay smooth.
    at_starts = jax.tree.map(lambda a: jnp.pad(a[:-1], (1, 0)), events)
    # The slices before a first date stretch as today moves.
    even = jnp.pad(jnp.cumsum(dates.observed[:-1]) > 0, (1, 0))
    slices = Slice(dates.starts, dates.ends, even & (regular is not None))
    values = kernel.in_each_state(last.at_maturity())
    return kernel.in_todays_state(jax.lax.scan(step, values, (slices, at_starts), reverse=True)[0])


def _kernel(option: Option, lattice: Lattice, timeline: Timeline, sizes: Sizes) -> Kernel:
    if has(option.model, HasVarianceState):
        return VarianceKernel(option, lattice, sizes.variances, timeline.regular)
    return (Absorbing if option.calendar.is_continuous else Kernel)(option, lattice)


def _larger(first: Array, second: Array) -> Array:
    """Unlike `maximum`, this does not average the derivatives of a tie."""
    return jnp.where(first < second, second, first)
