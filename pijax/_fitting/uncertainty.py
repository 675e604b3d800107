"""How well the quotes determine each parameter.

The covariance of the coordinates is s^2 (J'J)^-1, with s^2 the loss for each spare quote.
"""

import enum
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.curve import Curve
from pijax._core.model import Model
from pijax._fitting.coordinates import Coordinates, values_of
from pijax._fitting.optimizers import Point
from pijax._numerics import linear


class Doubt(enum.IntEnum):
    NONE = 0
    UNDETERMINED = 1
    RAN_AWAY = 2


def standard_errors(coordinates: Coordinates, best: Point, quotes: Array) -> Model:
    """A model whose fields hold them. They are NaN with no more quotes than parameters."""
    scatter = jnp.sqrt(_variance(best, quotes))
    return _scaled(coordinates, _unit_errors(coordinates, best), scatter)


def doubts(coordinates: Coordinates, best: Point, quotes: Array, size: Array) -> Array:
    """A `Doubt` for each free parameter. `size` is the weighted sum of the squared quotes.

    A parameter is undetermined if its standard error is larger than itself. It has run away if it
    is also far larger than where it started, or than any model of a market has it.
    """
    # A model can match a few quotes exactly, so they are taken to have at least this much noise.
    scatter = jnp.sqrt(jnp.fmax(_variance(best, quotes), 1e-10 * size / quotes))
    errors = _unit_errors(coordinates, best)
    model, found = jax.lax.stop_gradient(coordinates.at(best.params)), []
    for name in coordinates.free:
        value, first = (jnp.abs(values_of(one, name)) for one in (model, coordinates.model))
        # Zero is an ordinary value of a correlation or a drift, and the edge for a vol or a rate.
        least = jnp.where(coordinates.is_positive(name), 0.01, 0.2)
        is_open = scatter * values_of(errors, name) > jnp.maximum(value, least)
        is_far = value > jnp.clip(50 * first, 10, 100)
        found.append(jnp.max(is_open * jnp.where(is_far, 2, 1)))
    return jnp.stack(found)


def _variance(best: Point, quotes: Array) -> Array:
    spare = quotes - len(best.params)
    return jax.lax.stop_gradient(jnp.where(spare > 0, best.value / spare, jnp.nan))


def _unit_errors(coordinates: Coordinates, best: Point) -> Model:
    """The standard errors if s were 1."""
    start, best = jax.lax.stop_gradient((coordinates.model, best))
    limits = jnp.finfo(best.value.dtype)
    sizes = jnp.sqrt(jnp.diag(best.curvature) / 2) + limits.tiny**0.25
    strengths, directions = linear.eigh(best.curvature / 2 / jnp.outer(sizes, sizes))
    shocks = directions.T / jnp.sqrt(jnp.maximum(strengths, limits.eps))[:, None] / sizes[None, :]
    at = coordinates._replace(model=start).at
    moves = jax.vmap(lambda shock: jax.jvp(at, (best.params,), (shock,))[1])(shocks)
    return jax.tree.map(lambda move: jnp.sqrt(jnp.sum(move**2, axis=0)), moves)


def _scaled(coordinates: Coordinates, errors: Model, scatter: Array) -> Model:
    """A fixed parameter has no error, and the knots of a curve or a table stay as they are."""
    start = jax.lax.stop_gradient(coordinates.model)
    fields: dict[str, Any] = {name: getattr(start, name) for name in start._names("shared")}
    for name in (*start._names("number"), *coordinates.free):
        error = values_of(errors, name) * (scatter if name in coordinates.free else 1)
        own = getattr(start, name)
        fields[name] = own._with(values=error) if isinstance(own, Curve) else error
    return errors._with(**fields)
