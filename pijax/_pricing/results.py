"""What the pricing functions return. Each is a pytree of arrays in the batch's shape."""

import dataclasses

import jax
from jax import Array

from pijax._record import show


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Greeks:
    """A price and its derivatives. Those that were not asked for are None."""

    price: Array | None = None
    delta: Array | None = None
    gamma: Array | None = None
    vega: Array | None = None
    theta: Array | None = None
    rho: Array | None = None
    vanna: Array | None = None
    volga: Array | None = None
    charm: Array | None = None
    speed: Array | None = None
    dividend_rho: Array | None = None

    def __repr__(self) -> str:
        shown = (f"{name}={show(value)}" for name, value in vars(self).items() if value is not None)
        return f"Greeks({', '.join(shown)})"


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Estimate:
    """A value with its error: one standard error if sampled, else the absolute error."""

    value: Array
    error: Array

    def __repr__(self) -> str:
        return f"Estimate(value={show(self.value)}, error={show(self.error)})"


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class ExerciseBoundary:
    """The ends of the exercise region: 0 or inf for an open side, and NaN where it is empty."""

    lower: Array
    upper: Array

    def __repr__(self) -> str:
        return f"ExerciseBoundary(lower={show(self.lower)}, upper={show(self.upper)})"
