"""`unconstrained`: a model as a point of flat space, for a user's own optimiser."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.dated import Dated
from pijax._core.dating import has_dates
from pijax._core.inputs import REAL, choice
from pijax._core.model import Model
from pijax._fitting.coordinates import Coordinates, parameters
from pijax._pricing.request import require

Fitted = TypeVar("Fitted", bound=Model)

# Of the way from the start to a point, the first fraction that gives a valid model is taken.
_FRACTIONS = np.append(0.8 ** np.arange(95), 0)


def unconstrained(
    model: Fitted, fixed: str | Iterable[str] = ()
) -> tuple[Array, Callable[[Array], Fitted]]:
    """A model as a flat array, and a function from any such array to a valid model.

    The coordinates are those of `calibrate`: the logarithm of what must be positive, and the like.
    A start that lies on a bound moves just inside it. A point so far out that it overflows, or
    that would put a `fixed` parameter out of range, is drawn back toward the start.

    Args:
        model: where to start. The knots of a curve or a table never move.
        fixed: the names of parameters to hold.

    Returns:
        `(x, rebuild)`. `rebuild` works under `jax.jit`, `jax.grad` and `jax.vmap`.

    >>> start = pj.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.5, rho=-0.7)
    >>> x, rebuild = pj.unconstrained(start, fixed="kappa")
    >>> print(x.shape, f"{rebuild(x).rho:.1f}", -1 <= rebuild(x + 100).rho <= 1)
    (4,) -0.7 True
    """
    require("model", model, Model, "Heston(0.04, 2, 0.04, 0.5, -0.7)")
    names = parameters(model)
    if not names or any(isinstance(getattr(model, name), tuple) for name in names):
        raise ValueError(f"{type(model).__name__} has no parameters of its own that can be fitted")
    listed = [fixed] if isinstance(fixed, str) else fixed
    held = {choice(*names)("fixed", name) for name in listed}
    if not (free := tuple(name for name in names if name not in held)):
        raise ValueError("fixed names every parameter, so there is nothing to fit")
    start, dates = _without_dates(model)
    origin = Coordinates(start, free).origin()

    def rebuild(x: Array) -> Fitted:
        x = REAL.read("x", x)
        if x.shape != origin.shape:
            raise ValueError(f"x must have the shape {origin.shape}, but has {x.shape}")
        return _valid_model(start, origin, x.astype(origin.dtype), free)._with(**dates)

    return origin, rebuild


def _without_dates(model: Any) -> tuple[Any, dict[str, Dated]]:
    """A table's values are valid whenever its knots fall, so any times can stand in for dates."""
    dates = {}
    if isinstance(times := getattr(model, "times", None), Dated):
        model, dates = model._with(times=jnp.arange(1.0, len(times) + 1)), {"times": times}
    if has_dates(model):
        raise ValueError(
            "which vols a curve may have depends on the years between today and its knots, "
            "so unconstrained needs those as years or tenors, and not as dates"
        )
    return model, dates


@functools.partial(jax.jit, static_argnames="free")
def _valid_model(start: Model, origin: Array, x: Array, free: tuple[str, ...]) -> Any:
    def at(fraction: Array) -> Model:
        return Coordinates(start, free).at(fraction * x + (1 - fraction) * origin)

    def is_valid(fraction: Array) -> Array:
        """With room to spare, so that rounding cannot put a parameter on its bound."""
        model, room = at(fraction), 64 * float(jnp.finfo(x.dtype).eps)
        nudged = [
            model._with(**{name: jax.tree.map(scaled, getattr(model, name))})
            for name in free
            for scaled in (lambda a: a * (1 - room), lambda a: a * (1 + room))
        ]
        return jnp.stack([jnp.all(near._is_valid()) for near in nudged]).all()

    fractions = jnp.asarray(_FRACTIONS, x.dtype)
    with jax.numpy_rank_promotion("allow"):
        return at(fractions[jnp.argmax(jax.vmap(is_valid)(fractions).at[-1].set(True))])
