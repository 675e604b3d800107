"""The minimum of a sum of squares: a compiled loop around any optax optimiser.

Whatever the optimiser, the loop judges convergence itself, by how much of the loss a Gauss-Newton
step could still remove. The minimum is differentiated implicitly, through grad = 0.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

from pijax._fitting import optimizers
from pijax._fitting.optimizers import Point, either, solve
from pijax._numerics.linear import apply
from pijax._numerics.roots import implicit


class Status(enum.IntEnum):
    EXACT = 0
    MINIMUM = 1
    OUT_OF_STEPS = 2
    STALLED = 3
    FLAT = 4
    BAD_START = 5
    NO_QUOTES = 6


class Squares(NamedTuple):
    """The loss sum(weights * errors(x)^2). `size` is what it would be if the model gave zeros."""

    errors: Callable[[Array], Array]
    weights: Array
    size: Array

    def at(self, x: Array) -> tuple[Point, Array]:
        """The loss with its derivatives, and the errors."""
        # There are few parameters and many quotes, which suits forward mode.
        errors, slopes = jax.vmap(lambda d: jax.jvp(self.errors, (x,), (d,)), out_axes=(None, 0))(
            jnp.eye(len(x), dtype=x.dtype)
        )
        weighted = 2 * slopes * self.weights[None, :]
        curvature = jnp.matmul(weighted, slopes.T, precision=jax.lax.Precision.HIGHEST)
        value = jnp.sum(self.weights * errors**2)
        return Point(x, value, apply(weighted, errors), curvature), errors


class Solution(NamedTuple):
    best: Point
    errors: Array
    history: Array
    steps: Array
    status: Array


def minimise(
    squares: Callable[[Any], Squares],
    data: Any,
    start: Array,
    optimizer: optax.GradientTransformation | None,
    most_steps: int,
) -> Solution:
    """The minimum of `squares(data)`. Its parameters and errors are differentiable in `data`."""
    found = _descend(
        squares(jax.lax.stop_gradient(data)), jax.lax.stop_gradient(start), optimizer, most_steps
    )
    count = len(start)

    # The errors are part of the root, which spares pricing them once more.
    def conditions(root: Array, data: Any) -> Array:
        point, errors = squares(data[1]).at(root[:count])
        return jnp.concatenate([point.grad, root[count:] - errors])

    def newton_step(root: Array, data: Any, change: Array) -> Array:
        columns = jax.jacfwd(lambda x: conditions(root.at[:count].set(x), data))(root[:count])
        shift = solve(columns[:count], jnp.zeros((), root.dtype), change[:count])
        return jnp.concatenate([shift, change[count:] - apply(columns[count:], shift)])

    root = jnp.concatenate([found.best.params, found.errors])
    root = implicit(lambda data: data[0], conditions, newton_step, (root, data))
    return found._replace(best=found.best._replace(params=root[:count]), errors=root[count:])


class _Descent(NamedTuple):
    x: Array
    state: Any
    found: Solution
    idle: Array
    over: Array


def _descend(
    squares: Squares, start: Array, given: optax.GradientTransformation | None, most_steps: int
) -> Solution:
    if given is None:
        # By then the damping has grown 2^55-fold.
        optimizer, patience = optimizers.levenberg_marquardt(), 30
    else:
        optimizer, patience = optimizers.preconditioned(given), 5 * optimizers.EPOCH
    eps = float(jnp.finfo(start.dtype).eps)

    @jax.custom_jvp
    def loss(x: Array) -> Array:
        return squares.at(x)[0].value

    @loss.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        point, _ = squares.at(*primals)
        return point.value, jnp.sum(point.grad * tangents[0])

    def step(now: _Descent) -> _Descent:
        (here, errors), found = squares.at(now.x), now.found
        improved = here.beats(found.best) | (found.steps == 0)
        best, errors = either(improved, (here, errors), (found.best, found.errors))
        history = found.history.at[found.steps].set(best.value)
        idle = jnp.where(improved, 0, now.idle + 1)
        # The aim is well past what `_judge` asks, so that the minimum is smooth in the quotes.
        arrived = is_minimum(best, squares.size, share=eps**0.5, noise=eps**0.7)
        over = arrived | (idle >= patience) | (found.steps >= most_steps) | ~best.is_finite
        change, state = optimizer.update(
            here.grad, now.state, now.x, value=here.value, curvature=here.curvature, value_fn=loss
        )
        found = Solution(best, errors, history, found.steps + 1, found.status)
        return _Descent(optax.apply_updates(now.x, change), state, found, idle, over)

    zero, history = jnp.zeros((), jnp.int32), jnp.zeros(most_steps + 1, start.dtype)
    nothing = Solution(Point.unseen(start), jnp.zeros_like(squares.weights), history, zero, zero)
    first = _Descent(start, optimizer.init(start), nothing, zero, jnp.asarray(False))
    found = jax.lax.while_loop(lambda now: ~now.over, step, first).found
    return found._replace(
        history=jnp.where(
            jnp.arange(most_steps + 1) < found.steps, found.history, found.best.value
        ),
        steps=found.steps - 1,
        status=_judge(found.best, squares, out_of_steps=found.steps > most_steps),
    )


def is_minimum(point: Point, size: Array, share: float, noise: float) -> Array:
    """Whether less than a share of the loss is left to gain, or only noise in the quotes' size.

    The ridge discounts gains that lie more than a unit away, such as at a bound. But a coordinate
    that is far out, where its slope is faint, must have nothing to gain by coming back.
    """
    negligible = share * point.value + noise**2 * size
    nearby = jnp.sum(point.grad * solve(point.curvature, negligible, point.grad)) / 2
    returning = (jnp.abs(point.params) > 5) & (point.grad * point.params > 0)
    stranded = returning & (point.grad**2 > 2 * negligible * jnp.diag(point.curvature))
    return (nearby <= negligible) & ~jnp.any(stranded)


def _judge(best: Point, squares: Squares, out_of_steps: Array) -> Array:
    # A share of 1e-6 leaves the parameters a thousandth of their own scatter from the minimum
    # (Bates and Watts, 1981). The noise is what a price has, at 1e-7 in double precision.
    eps = float(jnp.finfo(best.value.dtype).eps)
    share, noise = max(1e-6, 1e4 * eps), max(1e-7, 100 * eps)
    verdicts = {
        Status.NO_QUOTES: ~jnp.any(squares.weights > 0),
        Status.BAD_START: ~best.is_finite,
        Status.EXACT: best.value <= noise**2 * squares.size,
        Status.FLAT: jnp.trace(best.curvature) <= 1e-6 * best.value,
        Status.MINIMUM: is_minimum(best, squares.size, share, noise),
        Status.OUT_OF_STEPS: out_of_steps,
    }
    return jnp.select(list(verdicts.values()), list(map(int, verdicts)), int(Status.STALLED))
