"""The one way by which prices and Greeks are run.

Under a trace, one program holds every rare case beside the usual one, since the numbers are not
known. When they are, the usual program says which options it hands over, and only those go to
another, which is compiled then.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.method import Effort, Method, Regime
from pijax._core.option import Option
from pijax._core.record import map_numbers, shape_of
from pijax._formulas.continuum import Continuum
from pijax._methods.finite_difference import FiniteDifference
from pijax._methods.sampled.sampler import Sampler
from pijax._pricing import batching, evaluate, sharding
from pijax._pricing.compiled import Work, in_tiles, is_at_hand, plan_for, programs, tiles
from pijax._pricing.compiled.haste import Haste

Values = dict[str, Any]


def values(
    option: Option, method: Method, effort: Effort, names: Sequence[str], errors: bool = False
) -> dict[str, Array]:
    """The named Greeks of a batch. With `errors`, also "error": the first one's standard error."""
    asked = effort, tuple(names), errors
    if not is_at_hand((option, method)):
        return _complete(option, method, *asked)
    return tiles.to_device(_by_cases(option, method, *asked))


def in_two_passes(
    function: Callable[[Any, Method, Effort], Array], work: Callable[[Any, Method, Effort], Work]
) -> Callable[[Any, Method, Effort], Array]:
    """A compiled function that prices many times inside a loop, as a search does.

    It first runs with an effort that hands nothing over, so that a rare case is priced as NaN. It
    must give infinity for an option that met one, and is then run again for those options alone.
    """
    traced = sharding.jit(function)

    def run(batch: Any, method: Method, effort: Effort) -> Any:
        return in_tiles(function, plan_for(work, batch, method, effort), batch, method, effort)

    def call(batch: Any, method: Method, effort: Effort) -> Array:
        if not is_at_hand((batch, method)):
            return traced(batch, method, effort)
        found = run(batch, method, effort._replace(hands_over=False))
        if (rows := np.isinf(np.asarray(found))).any():
            found = np.array(found)
            found[rows] = run(_listed(batch, rows), method, effort)
        return tiles.to_device(found)

    return call


def suits_threads(method: Method) -> bool:
    """Whether its loops are too short for XLA to share among cores, and call no threaded library.

    Two library calls that each wait on XLA's one pool of threads could wait for ever.
    """
    return isinstance(method, Continuum | FiniteDifference)


def standard_error(replicas: Array) -> Array:
    """That of the mean over a last axis of independent replicas."""
    variance = jnp.var(replicas, axis=-1, ddof=1) / replicas.shape[-1]
    # The square root has no derivative at zero.
    return jnp.where(variance == 0, 0, jnp.sqrt(jnp.where(variance == 0, 1, variance)))


def program_for_one(
    option: Option, method: Method, effort: Effort, names: tuple[str, ...], errors: bool = False
) -> tuple[programs.Program, np.ndarray] | None:
    """`usual` as a program of one vector, and that vector, if the call has nothing but scalars."""
    leaves, structure = jax.tree.flatten((option, method))
    if any(leaf.shape or leaf.dtype != option.dtype for leaf in leaves):
        return None
    numbers = np.array([np.asarray(leaf) for leaf in leaves])
    haste = plan_for(_work, option, method, effort).haste
    if haste and isinstance(method, Continuum) and names == ("price",):
        haste = Haste.TINY
    static = structure, effort, names, errors
    return programs.program_for(_unpacked, (numbers,), static, haste, (option, method)), numbers


def _unpacked(numbers: Array, structure: Any, *asked: Any) -> tuple[Values, Array]:
    option, method = structure.unflatten(list(numbers))
    return usual(option, method, *asked)


def usual(
    option: Option, method: Method, effort: Effort, names: tuple[str, ...], errors: bool
) -> tuple[Values, Array]:
    """The values by the method itself, and the case of each option: 0 where those values hold."""
    found, cases = evaluate.usual(option, method, effort, names)
    return _summary(found, method, names, errors), cases


@sharding.jit
def _complete(
    option: Option, method: Method, effort: Effort, names: tuple[str, ...], errors: bool
) -> Values:
    return _summary(evaluate.replicas(option, method, effort, names), method, names, errors)


def _summary(found: Values, method: Method, names: tuple[str, ...], errors: bool) -> Values:
    if not isinstance(method, Sampler):
        return found | ({"error": 0 * found[names[0]]} if errors else {})
    means = {name: replicas.mean(axis=-1) for name, replicas in found.items()}
    return means | ({"error": standard_error(found[names[0]])} if errors else {})


def _by_cases(option: Option, method: Method, *asked: Any) -> Values:
    found, cases = _usual_now(option, method, *asked)
    if not (cases := np.asarray(cases)).any():
        return found
    found = {name: np.array(value) for name, value in found.items()}
    for case, other in enumerate(evaluate.hand_overs(method, option), start=1):
        if (rows := cases == case).any():
            for name, value in _handed_over(option, other, rows, *asked).items():
                found[name][rows] = value
    return found


def _usual_now(option: Option, method: Method, effort: Effort, *asked: Any) -> tuple[Values, Any]:
    if alone := program_for_one(option, method, effort, *asked):
        return alone[0](alone[1])
    plan = plan_for(_work, option, method, effort)
    if plan.strip is None:
        return in_tiles(usual, plan, option, method, effort, *asked)
    # The solve costs no more for a longer batch, so its lengths are far apart.
    whole = plan._replace(tile=tuple(2 ** (length - 1).bit_length() for length in plan.merged))
    static = effort._replace(readings=math.prod(whole.tile)), *asked
    solution = programs.run(_solution, (tiles.padded(option, whole), method), static)
    read = programs.for_tiles(_readings, (method, solution), static, Haste.NONE)
    return tiles.apply(read, option, plan._replace(tile=plan.strip))


def _solution(
    option: Option, method: Method, effort: Effort, names: tuple[str, ...], errors: bool
) -> Any:
    solve, _ = evaluate.stages(option, method, effort, names)
    common = evaluate.shared_part(option, method, effort)[0]
    return solve(map_numbers(lambda number: number.reshape(()), common))


def _readings(
    option: Option,
    method: Method,
    solution: Any,
    effort: Effort,
    names: tuple[str, ...],
    errors: bool,
) -> tuple[Values, Array]:
    _, read = evaluate.stages(option, method, effort, names)
    load = method._load(evaluate.as_priced(option), effort).read
    found, cases = batching.for_each(lambda one: read(solution, one), option, load)
    return _summary(found, method, names, errors), cases


def _handed_over(option: Option, other: Method, rows: np.ndarray, *asked: Any) -> Values:
    """The values of the options that `rows` marks, in order."""
    if not rows.ndim:
        return _by_cases(option, other, *asked)
    # A regime can share its solves, if the marked options are most of a block of the batch.
    lines = [np.unique(places) for places in np.nonzero(rows)]
    if isinstance(other, Regime) and math.prod(map(len, lines)) <= 2 * np.count_nonzero(rows):
        block = map_numbers(lambda number: _take(np.asarray(number), lines), option)
        found = _by_cases(block, other, *asked)
        return {name: np.asarray(value)[rows[np.ix_(*lines)]] for name, value in found.items()}
    return _by_cases(_listed(option, rows), other, *asked)


def _listed(batch: Any, rows: np.ndarray) -> Any:
    """The marked options, each with every number of its own, so that they share no work."""
    return map_numbers(lambda a: np.broadcast_to(np.asarray(a), rows.shape)[rows], batch)


def _take(number: np.ndarray, lines: list[np.ndarray]) -> np.ndarray:
    number = number.reshape(batching.with_rank(number.shape, len(lines)))
    pairs = zip(lines, number.shape, strict=True)
    return number[np.ix_(*(line if length > 1 else [0] for line, length in pairs))]


def _work(option: Option, method: Method, effort: Effort) -> Work:
    common, effort = evaluate.shared_part(option, method, effort)
    return Work(
        method._load(evaluate.as_priced(option), effort), shape_of(common), suits_threads(method)
    )
