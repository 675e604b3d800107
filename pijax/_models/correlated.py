"""Several assets, each with a model of its own, driven by correlated Brownian motions."""

from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.assets import HasCorrelation
from pijax._core.inputs import REAL, Domain, Numbers, is_concrete
from pijax._core.model import Model
from pijax._core.protocols import has
from pijax._core.record import number, shared
from pijax._numerics.linear import eigh


def _read_models(name: str, models: Any) -> tuple[Model, ...]:
    parts = models if isinstance(models, list | tuple) else ()
    if not parts or not all(isinstance(m, Model) and not has(m, HasCorrelation) for m in parts):
        raise ValueError(
            f"{name} must be a list with a one-asset model for each asset, such as "
            f"[BlackScholes(0.2), BlackScholes(0.3)], but is {models!r:.80}"
        )
    return tuple(parts)


class Correlated(Model):
    """Several assets. The market is then a tuple of `Market`s, with one rate and one time.

    Delta and vega get a last axis for the asset, and gamma two.

    Args:
        models: for each asset, `BlackScholes` or a local-vol model.
        correlation: that of the assets' Brownian motions: a matrix, or one number for every pair.
            It may be singular, as with a correlation of 1.

    >>> markets = pj.Market(spot=100, rate=0.05), pj.Market(spot=100, rate=0.05)
    >>> model = pj.Correlated([pj.BlackScholes(0.2), pj.BlackScholes(0.3)], correlation=0.5)
    >>> best_of = pj.Basket(strike=100, maturity=1, kind="call", weights=[1, 1], on="max")
    >>> print(pj.greeks(best_of, markets, model, which="delta").delta.round(3))
    [0.38  0.474]
    """

    models: Any = number(read=_read_models)
    correlation: Numbers = shared(REAL.read)

    def __post_init__(self) -> None:
        super().__post_init__()
        count, shape = len(self.models), self.correlation.shape
        if shape not in ((), (count, count)):
            raise ValueError(
                f"correlation must be one number, or a {count} by {count} matrix for the {count} "
                f"models, but has the shape {shape}"
            )
        if is_concrete(self.correlation):
            _check(np.asarray(self.correlation), count)

    def _marginals(self) -> tuple[Model, ...]:
        return self.models

    def _with_marginals(self, models: tuple[Model, ...]) -> Self:
        return self._with(models=models)

    def _correlation(self) -> Array:
        between = (self.correlation + self.correlation.T) / 2
        return jnp.where(np.eye(len(self.models), dtype=bool), 1, between)

    def _is_valid(self) -> Array:
        given, matrix = self.correlation, self._correlation()
        rounding = _rounding(given.dtype, len(matrix))
        valid = super()._is_valid() & (eigh(matrix)[0][0] >= -rounding)
        return valid & jnp.all(jnp.abs(given - matrix) <= rounding) if given.ndim else valid


def _check(given: np.ndarray, count: int) -> None:
    rounding = _rounding(given.dtype, count)
    Domain("from -1 to 1", lambda rho: abs(rho) <= 1 + rounding).check("correlation", given)
    if given.ndim == 0:
        if 1 + (count - 1) * given < -rounding:
            raise ValueError(
                f"correlation must be at least {-1 / (count - 1):.6g} between every pair of "
                f"{count} assets, or the matrix is not positive semi-definite, but is {given}"
            )
        return
    is_one = Domain("1 on its diagonal", lambda rho: abs(rho - 1) <= rounding)
    is_one.check("correlation", np.diagonal(given))
    if (apart := abs(given - given.T)).max() > rounding:
        i, j = np.unravel_index(apart.argmax(), apart.shape)
        raise ValueError(
            f"correlation must be symmetric, but has {given[i, j]} at [{i}, {j}] and "
            f"{given[j, i]} at [{j}, {i}]"
        )
    if (least := np.linalg.eigvalsh(given.astype(float))[0]) < -rounding:
        raise ValueError(
            f"correlation must be positive semi-definite, but has the eigenvalue {least:.3g}: "
            "some portfolio of the assets would have a negative variance"
        )


def _rounding(dtype: Any, count: int) -> float:
    return max(4 * count * float(jnp.finfo(dtype).eps), 1e-10)
