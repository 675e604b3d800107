"""Optax transformations that use the Gauss-Newton curvature of a sum of squares.

Each `update` takes the loss as `value`, the matrix 2 J'J as `curvature` and the loss function as
`value_fn`. Each steps back by itself from a point whose loss is higher or NaN.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import optax
from jax import Array

from pijax._numerics import linear
from pijax._numerics.linear import apply

Tree = TypeVar("Tree")

_FIRST_DAMPING = 0.03
_CORRECTIONS = 2
# No coordinate moves further in one step. Most are logarithms, so this is a factor of 7.
_LONGEST_STEP = 2
# Adam at a rate of 0.02 crosses a unit distance, and settles, in about this many steps.
EPOCH = 100


class Point(NamedTuple):
    params: Array
    value: Array
    grad: Array
    curvature: Array

    @classmethod
    def unseen(cls, params: Array) -> "Point":
        worst = jnp.asarray(jnp.inf, params.dtype)
        return cls(params, worst, jnp.zeros_like(params), jnp.eye(len(params), dtype=params.dtype))

    @property
    def is_finite(self) -> Array:
        return jnp.isfinite(self.value + jnp.sum(self.grad) + jnp.sum(self.curvature))

    def beats(self, other: "Point") -> Array:
        return self.is_finite & (self.value < other.value)


def either(condition: Array, first: Tree, second: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)


class _Damped(NamedTuple):
    best: Point
    # In units of the loss, so that it fades as a fit becomes exact (Yamashita and Fukushima, 2001).
    damping: Array
    growth: Array
    promised: Array
    corrections: Array


def levenberg_marquardt() -> optax.GradientTransformationExtraArgs:
    """Steps by -(curvature + damping)^-1 grad, with the damping rule of Nielsen (1999).

    A step along a curved valley climbs its wall. So before one is rejected, it is corrected by
    steps that are damped much more, which move only the stiff way: back to the valley's floor.
    """

    def init(params: Array) -> _Damped:
        numbers = (jnp.asarray(n, params.dtype) for n in (_FIRST_DAMPING, 2, 1, 0))
        return _Damped(Point.unseen(params), *numbers)

    def update(
        grad: Array, state: _Damped, params: Array, *, value: Array, curvature: Array, **_: Any
    ) -> tuple[Array, _Damped]:
        here = Point(params, value, grad, curvature)
        accepted = here.beats(state.best)
        correcting = ~accepted & here.is_finite & (state.corrections < _CORRECTIONS)
        best, base = (
            either(accepted, here, state.best),
            either(accepted | correcting, here, state.best),
        )
        gain = jnp.minimum((state.best.value - value) / state.promised, 1)
        relief = jnp.maximum(1 - (2 * gain - 1) ** 3, 0.1)
        damping = state.damping * jnp.where(accepted, relief, state.growth)

        # Where a coordinate is a logarithm, |grad| is the curvature that Gauss-Newton leaves out.
        # A little of it lets the others move on while one parameter runs towards a bound.
        ridge = jnp.where(correcting, 30 * state.damping, damping) * best.value
        curvature = jnp.where(accepted, _with_secant(here, state.best), base.curvature)
        step = -solve(curvature, ridge + jnp.abs(base.grad) / 20, base.grad)
        step /= jnp.maximum(jnp.max(jnp.abs(step)) / _LONGEST_STEP, 1)
        promised = -jnp.sum(step * (base.grad + apply(curvature, step) / 2))
        growth = jnp.where(accepted, 2, 2 * state.growth)
        return base.params + step - params, either(
            correcting,
            state._replace(corrections=state.corrections + 1),
            _Damped(best, damping, growth, promised, jnp.zeros_like(promised)),
        )

    return optax.GradientTransformationExtraArgs(init, update)


def _with_secant(here: Point, before: Point) -> Array:
    """The curvature, with what the last step showed of the part that Gauss-Newton leaves out.

    That part grows with the errors, and without it a fit to noisy quotes ends only linearly. This
    is one BFGS update, which keeps the matrix positive. It is trusted only near the minimum.
    """
    step, turn = here.params - before.params, here.grad - before.grad
    expected = apply(here.curvature, step)
    shown, assumed = jnp.sum(turn * step), jnp.sum(expected * step)
    update = jnp.outer(turn, turn) / shown - jnp.outer(expected, expected) / assumed
    trusted = (here.value > 0.9 * before.value) & (jnp.abs(shown - assumed) < assumed / 2)
    return here.curvature + jnp.where(trusted, update, 0)


class _Frame(NamedTuple):
    """The parameters are anchor.params + axes y, and the loss is in units of `scale`."""

    anchor: Point
    axes: Array
    scale: Array
    trust: Array


class _Framed(NamedTuple):
    best: Point
    frame: _Frame
    y: Array
    inner: Any
    age: Array


def preconditioned(
    optimizer: optax.GradientTransformation,
) -> optax.GradientTransformationExtraArgs:
    """`optimizer`, run in coordinates in which the loss is about |y - a unit vector|^2 / 2.

    So one learning rate suits every model and every size of quote, and a constant rate converges.
    Each epoch restarts the optimiser from the best point so far, in new coordinates.
    """
    optimizer = optax.with_extra_args_support(optimizer)

    def init(params: Array) -> _Framed:
        unseen, one, y = Point.unseen(params), jnp.ones((), params.dtype), jnp.zeros_like(params)
        frame = _Frame(unseen, unseen.curvature, one, one)
        return _Framed(unseen, frame, y, optimizer.init(y), jnp.asarray(EPOCH, jnp.int32))

    def restart(state: _Framed) -> _Framed:
        best, frame, y = state.best, state.frame, jnp.zeros_like(state.y)
        trust = jnp.where(
            best.beats(frame.anchor), jnp.minimum(2 * frame.trust, 1), frame.trust / 4
        )
        strengths, directions = linear.eigh(best.curvature + jnp.diag(jnp.abs(best.grad)))
        strengths = jnp.maximum(strengths, 0) + 1e-4 * best.value + jnp.finfo(y.dtype).tiny
        # This keeps every axis under a unit long. Adam moves as far along a flat one as any other.
        strengths += jnp.sum(apply(directions.T, best.grad) ** 2 / strengths)
        whitening = directions / jnp.sqrt(strengths)[None, :]
        scale = jnp.sum(apply(whitening.T, best.grad) ** 2)
        frame = _Frame(best, trust * jnp.sqrt(scale) * whitening, trust * scale, trust)
        inner = jax.tree.map(
            lambda old, new: old if _is_schedule(old) else new,
            state.inner,
            optimizer.init(y),
            is_leaf=_is_schedule,
        )
        return _Framed(best, frame, y, _like(inner, state.inner), jnp.zeros_like(state.age))

    def update(
        grad: Array,
        state: _Framed,
        params: Array,
        *,
        value: Array,
        curvature: Array,
        value_fn: Callable[[Array], Array],
    ) -> tuple[Array, _Framed]:
        here = Point(params, value, grad, curvature)
        state = state._replace(best=either(here.beats(state.best), here, state.best))
        over = (state.age >= EPOCH) | ~here.is_finite
        state, here = jax.lax.cond(
            over, lambda: (restart(state), state.best), lambda: (state, here)
        )
        anchor, axes, scale, _ = state.frame

        def loss(y: Array) -> Array:
            return (value_fn(anchor.params + apply(axes, y)) - anchor.value) / scale

        slope, height = apply(axes.T, here.grad) / scale, (here.value - anchor.value) / scale
        step, inner = optimizer.update(
            slope, state.inner, state.y, value=height, grad=slope, value_fn=loss
        )
        y = optax.apply_updates(state.y, step)
        # An optimiser with a line search has arrived long before the epoch is over.
        age = jnp.where(jnp.max(jnp.abs(slope)) < 1e-3, EPOCH, state.age + 1)
        state = state._replace(y=y, inner=_like(inner, state.inner), age=age)
        return anchor.params + apply(axes, y) - params, state

    return optax.GradientTransformationExtraArgs(init, update)


def solve(matrix: Array, ridge: Array, right: Array) -> Array:
    """Solves (matrix + diag(ridge)) x = right, with enough more ridge to keep that regular."""
    limits = jnp.finfo(matrix.dtype)
    ridge = ridge + 4 * len(right) * limits.eps * jnp.abs(jnp.diag(matrix)) + limits.tiny**0.5
    return linear.solve(matrix + jnp.diag(ridge), right)


def _is_schedule(state: Any) -> bool:
    return isinstance(state, optax.ScaleByScheduleState)


def _like(state: Tree, before: Tree) -> Tree:
    """Some optimisers promote their state's types, which a compiled loop does not allow."""
    return jax.tree.map(lambda new, old: jnp.asarray(new, jnp.result_type(old)), state, before)
