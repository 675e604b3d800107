"""Models whose fields are plain numbers, with a valid region that is declared once.

The region is a list of inequalities. The constructor raises by it, traced values become NaN by it,
and calibration builds its coordinates from it.
"""

import dataclasses
import inspect
import operator
from collections.abc import Sequence
from typing import Any, Self, TypeAlias

import jax
import numpy as np
from jax import Array

from pijax._core.inputs import as_floats, is_concrete
from pijax._core.model import Model
from pijax._core.record import Record, number

Inequality: TypeAlias = tuple[str, str, Any]

_RELATIONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}


class Parametric(Model):
    def __init_subclass__(cls) -> None:
        for name, annotation in inspect.get_annotations(cls).items():
            default = vars(cls).get(name, dataclasses.MISSING)
            if "ClassVar" not in str(annotation) and not isinstance(default, dataclasses.Field):
                setattr(cls, name, number(default=default))
        super().__init_subclass__()

    def region(self) -> Sequence[Inequality]:
        """The valid parameters, as inequalities such as `("beta", "<", self.alpha - 1)`.

        Each has a field's name, one of `>`, `>=`, `<` and `<=`, and a bound. The bound may depend
        on the fields that come earlier in the list, and on those that are not in it.
        """
        return ()

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in self._names("number")}
        super().__post_init__()
        # A traced value is unknown, and as NaN it leaves the bounds that depend on it unknown too.
        known = {
            name: _if_known(as_floats(name, value))
            for name, value in given.items()
            if not isinstance(value, Record)
        }
        with jax.ensure_compile_time_eval(), np.errstate(all="ignore"):
            self._with(**known)._check_region()

    def _check_region(self) -> None:
        with jax.numpy_rank_promotion("allow"):
            region = list(self.region())
        for name, relation, bound in region:
            if name not in self._names("number") or relation not in _RELATIONS:
                raise ValueError(
                    f"region must list (field, relation, bound) with a relation among "
                    f"{', '.join(_RELATIONS)}, but has {(name, relation)!r}"
                )
            value, bound = np.broadcast_arrays(getattr(self, name), bound)
            broken = ~_RELATIONS[relation](value, bound) & ~np.isnan(value) & ~np.isnan(bound)
            if broken.any():
                raise ValueError(self._complaint(name, region, broken))

    def _complaint(self, name: str, region: Sequence[Inequality], broken: np.ndarray) -> str:
        limits = [(relation, bound) for field, relation, bound in region if field == name]
        broken, value, *bounds = np.broadcast_arrays(
            broken, getattr(self, name), *(bound for _, bound in limits)
        )
        index = np.unravel_index(broken.argmax(), broken.shape)
        allowed = " and ".join(
            f"{relation} {bound[index]:.8g}"
            for (relation, _), bound in zip(limits, bounds, strict=True)
            if np.isfinite(bound[index])
        )
        tied = not all(type(bound) in (int, float) for _, bound in limits)
        others = ", ".join(other for other in self._names("number") if other != name)
        given = f" for the given {others}" if tied else ""
        place = f" at index {list(map(int, index))}" if index else ""
        return f"{name} must be {allowed}{given}, but is {value[index]}{place}"

    def _is_valid(self) -> Array:
        valid = super()._is_valid()
        for name, relation, bound in self.region():
            valid &= _RELATIONS[relation](getattr(self, name), bound)
        return valid


class VegaInVol(Parametric):
    """A model that has a vega if, and only if, it has a parameter named `vol`."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_with_vol_shifted" not in vars(cls):
            shift = VegaInVol._with_vol_shifted if "vol" in cls._names("number") else None
            cls._with_vol_shifted = shift  # type: ignore[assignment]

    def _with_vol_shifted(self, by: Array) -> Self:
        return self._with(vol=self.vol + by)  # type: ignore[attr-defined]


def _if_known(value: Any) -> np.ndarray:
    return np.asarray(value if is_concrete(value) else np.nan)
