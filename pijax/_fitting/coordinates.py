"""Coordinates in which a model's valid region is the whole space.

A parameter with a lower bound, and a width that may be infinite, is

    lower + 1 / (e^-x + 1 / width).

Parameters are placed in the order of the model's region, so a bound may depend on earlier ones.
A curve of vols has the logarithms of its forward vols, so its total variance never falls.
A table of local vols has their logarithms.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from pijax._core.curve import Curve
from pijax._core.inputs import NON_NEGATIVE
from pijax._core.model import Model
from pijax._models.local_vol import LocalVol
from pijax._models.parametric import Parametric

# A start on a bound would be infinitely far away, so it moves this far inside.
_MARGIN = 0.01


class Coordinates(NamedTuple):
    """Of the parameters of `model` that are named in `free`. The others keep its values."""

    model: Model
    free: tuple[str, ...]

    def origin(self) -> Array:
        """The coordinates of `model` itself."""
        return ravel_pytree(self._located())[0]

    def at(self, x: Array) -> Model:
        located, model = ravel_pytree(self._located())[1](x), self.model
        for name in _in_order(model, self.free):
            value = getattr(model, name)
            if isinstance(value, Curve):
                value = value._with(values=_implied(located[name], value.times))
            else:
                value = _place(located[name], *_bounds(model, name))
            model = model._with(**{name: value})
        return model

    def is_positive(self, name: str) -> Array:
        """Whether the region keeps the parameter from being negative."""
        lower, _ = _bounds(self.model, name)
        return jnp.asarray(False) if lower is None else jnp.all(lower >= 0)

    def _located(self) -> dict[str, Array]:
        values = {name: getattr(self.model, name) for name in self.free}
        return {
            name: _log_forward_vols(value)
            if isinstance(value, Curve)
            else _locate(value, *_bounds(self.model, name))
            for name, value in values.items()
        }


def parameters(model: Model) -> tuple[str, ...]:
    """The names of the fields that can be fitted. Times and levels never move."""
    return ("values",) if isinstance(model, LocalVol) else model._names("number")


def values_of(model: Model, name: str) -> Array:
    """A parameter's numbers, whether or not it is a curve."""
    value = getattr(model, name)
    return value.values if isinstance(value, Curve) else value


def _in_order(model: Model, names: Sequence[str]) -> list[str]:
    listed = [name for name, _, _ in model.region()] if isinstance(model, Parametric) else []
    return sorted(names, key=lambda name: listed.index(name) if name in listed else -1)


def _bounds(model: Model, name: str) -> tuple[Array | None, Array | None]:
    region: Sequence[Any] = model.region() if isinstance(model, Parametric) else ()
    value = values_of(model, name)
    domain = next(field.metadata.get("domain") for field in model._fields() if field.name == name)
    if domain is NON_NEGATIVE or isinstance(model, LocalVol):
        region = [*region, (name, ">=", 0)]

    def tightest(side: str, pick: Any) -> Array | None:
        bounds = [
            jnp.asarray(bound, value.dtype)
            for field, relation, bound in region
            if field == name
            and relation[0] == side
            and not (isinstance(bound, float) and math.isinf(bound))
        ]
        return functools.reduce(pick, bounds) if bounds else None

    return tightest(">", jnp.maximum), tightest("<", jnp.minimum)


def _place(x: Array, lower: Array | None, upper: Array | None) -> Array:
    if lower is None:
        return x if upper is None else upper - jnp.exp(-x)
    return lower + (jnp.exp(x) if upper is None else 1 / (jnp.exp(-x) + 1 / (upper - lower)))


def _locate(value: Array, lower: Array | None, upper: Array | None) -> Array:
    if lower is None:
        return (
            value if upper is None else -jnp.log(jnp.where(value < upper, upper - value, _MARGIN))
        )
    width = jnp.inf if upper is None else upper - lower
    distance = jnp.where(value > lower, value - lower, _MARGIN * jnp.minimum(width, 1))
    distance = jnp.where(distance < width, distance, (1 - _MARGIN) * width)
    return -jnp.log(1 / distance - 1 / width)


def _log_forward_vols(curve: Curve) -> Array:
    gains, lengths = (jnp.diff(a, prepend=0) for a in (curve.times * curve.values**2, curve.times))
    variances = jnp.where(lengths > 0, gains / jnp.where(lengths > 0, lengths, 1), curve.values**2)
    return jnp.log(jnp.maximum(variances, _MARGIN**2)) / 2


def _implied(log_forward_vols: Array, times: Array) -> Array:
    variances = jnp.exp(2 * log_forward_vols)
    totals = jax.lax.cumsum(variances * jnp.diff(times, prepend=0))
    return jnp.sqrt(jnp.where(times > 0, totals / jnp.where(times > 0, times, 1), variances))
