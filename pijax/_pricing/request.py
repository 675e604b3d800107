"""Checking a call, and choosing its method, before anything is compiled."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.path_payoff import PathPayoff
from pijax._contracts.vanilla import Bermudan
from pijax._core.contract import Contract
from pijax._core.inputs import choice, is_concrete, warn_if_rounding
from pijax._core.market import Market
from pijax._core.method import PRESETS, Effort, Method
from pijax._core.model import Model
from pijax._core.option import Option
from pijax._core.record import numbers, shape_of
from pijax._formulas.closed_form import ClosedForm
from pijax._formulas.continuum import Continuum
from pijax._methods.fourier import Fourier
from pijax._methods.grid import Grid
from pijax._methods.quadrature import Quadrature
from pijax._methods.sampled.path_integral import PathIntegral
from pijax._methods.sampled.random_walk import RandomWalk
from pijax._methods.semi_analytic import SemiAnalytic

# The default for an option is the first of these that prices it.
_METHODS = (
    ClosedForm,
    Fourier,
    Continuum,
    Grid,
    Quadrature,
    PathIntegral,
    SemiAnalytic,
    RandomWalk,
)


def prepare(contract: Any, market: Any, model: Any, **others: Array) -> tuple[Option, list[Array]]:
    """The option and any other per-option numbers, checked and in one float type."""
    require("contract", contract, Contract, "American(strike=100, maturity=1, kind='put')")
    require("market", market, Market, "Market(spot=100)")
    require("model", model, Model, "BlackScholes(vol=0.2)")
    option = Option(contract, market, model)
    _check_shapes(option, others)

    # A kind is 1 or -1 in any precision, and a plain number takes that of the arrays beside it.
    sized = numbers((contract._with(kind=None), market, model, others))
    types = [jax.typeof(number) for number in sized]
    if not (chosen := [found.dtype for found in types if not found.weak_type]):
        warn_if_rounding()
    dtype = jnp.promote_types(jnp.result_type(*chosen, float), jnp.float32)

    option, rest = jax.tree.map(lambda leaf: _cast(leaf, dtype), (option, list(others.values())))
    _check_dates(option)
    return option, rest


def _cast(leaf: Any, dtype: Any) -> Any:
    if isinstance(leaf, jax.Array) and leaf.dtype == dtype and not leaf.weak_type:
        return leaf
    # NumPy casts a scalar in a tenth of JAX's time, which shows when one option is priced.
    is_plain = np.ndim(leaf) == 0 and is_concrete(leaf)
    return np.asarray(leaf, dtype) if is_plain else jnp.asarray(leaf, dtype)


def choose(method: Any, option: Option) -> Method:
    if method is not None:
        require("method", method, Method, "Grid()")
        if method._prices(option):
            return method
    able = able_methods(option)
    pair = _describe(option)
    if method is None and (default := next(able, None)):
        return default
    names = ", ".join(type(candidate).__name__ for candidate in able)
    if not names:
        raise ValueError(f"no method prices {pair}")
    raise ValueError(f"{type(method).__name__} cannot price {pair}; use one of {names}")


def able_methods(option: Option) -> Iterator[Method]:
    """The methods that price an option, the default first."""
    return (method for kind in _METHODS if (method := kind())._prices(option))


def _describe(option: Option) -> str:
    """The pair, with whatever else bears on which methods price it."""
    contract, words = option.contract, []
    if hasattr(contract, "schedule") and not isinstance(contract, Bermudan | PathPayoff):
        words.append("continuous" if contract._is_continuous else "dated")
    words += [
        getattr(contract, name) for name in ("average", "exercise") if hasattr(contract, name)
    ]
    given = {"curves": option.curves, "cash dividends": option.market.dividends}
    extras = " and ".join(name for name, value in given.items() if value)
    name = type(contract).__name__ + (f" ({', '.join(words)})" if words else "")
    return f"{name} under {type(option.model).__name__}" + (f" with {extras}" if extras else "")


def effort_for(accuracy: Any) -> Effort:
    return Effort(choice(*PRESETS)("accuracy", accuracy))


def require(name: str, value: Any, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be an object such as {example}, but is {value!r:.80}")


def _check_shapes(option: Option, others: dict[str, Array]) -> None:
    try:
        shape_of((option, others))
    except ValueError:
        fields = {name: getattr(part, name) for part in option for name in part._names("number")}
        shapes = ((name, shape_of(value)) for name, value in (others | fields).items())
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes if shape)
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None


def _check_dates(option: Option) -> None:
    if not is_concrete(option.contract.maturity, option.market.time):
        return
    maturity, time = np.broadcast_arrays(option.contract.maturity, option.market.time)
    if (expired := maturity < time).any():
        raise ValueError(
            f"maturity must be at least the market's time ({time[expired][0]}), "
            f"but is {maturity[expired][0]}"
        )
    fault, reason = option.contract._fault_in(option.market)
    if is_concrete(fault) and np.any(fault):
        raise ValueError(reason)
