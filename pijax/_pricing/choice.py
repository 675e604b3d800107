"""Which method prices an option, or why none does."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp

import pijax
from pijax._core.method import Effort, Method
from pijax._core.option import Option
from pijax._core.protocols import IsSmile, has
from pijax._formulas.bachelier_american import NormalContinuum
from pijax._formulas.closed_form import ClosedForm
from pijax._formulas.continuum import Continuum
from pijax._methods.finite_difference import FiniteDifference
from pijax._methods.forward_equation import ForwardEquation
from pijax._methods.fourier import Fourier
from pijax._methods.grid import Grid
from pijax._methods.quadrature import Quadrature
from pijax._methods.sampled.path_integral import PathIntegral
from pijax._methods.sampled.random_walk import RandomWalk
from pijax._methods.semi_analytic import SemiAnalytic
from pijax._pricing.compiled import from_shapes
from pijax._pricing.evaluate import as_priced, is_at_own_vol, shared_part
from pijax._pricing.request import require

# The default for an option is the first of these that prices it.
_METHODS: tuple[type[Method], ...] = (
    ClosedForm,
    Fourier,
    ForwardEquation,
    Continuum,
    NormalContinuum,
    FiniteDifference,
    Grid,
    Quadrature,
    PathIntegral,
    SemiAnalytic,
    RandomWalk,
)
# Where no method prices an option, these are the ones that say why.
_GENERAL: tuple[type[Method], ...] = (Grid, FiniteDifference, PathIntegral)
# A solve of the Grid costs about as much as this many options by finite differences.
_WORTH_A_GRID = 16


class _GridFirst(Grid):
    """The Grid where it resolves an option, and finite differences where it does not."""

    def _fallback(self, option: Option) -> Method | None:
        return super()._fallback(option) and FiniteDifference()


def choose(method: Any, option: Option) -> Method:
    """The given method or else the default, if it can price the option."""
    if method is not None:
        require("method", method, Method, "Grid()")
        if method._prices(as_priced(option)):
            return method
    able = able_methods(option)
    if method is None and (default := next(able, None)):
        return _GridFirst() if _suits_the_grid(default, option) else default
    pair = _describe(option)
    names = ", ".join(_name(candidate) for candidate in able)
    if not names:
        raise ValueError(f"no method prices {pair}. {_why_none(method, option)}")
    raise ValueError(
        f"{type(method).__name__} cannot price {pair}; use one of {names}. "
        + _why_not(method, option)
    )


def _suits_the_grid(default: Method, option: Option) -> bool:
    """The Gaussian kernel crosses a whole interval in one step, and one solve serves a surface.

    Its FFT loses too many digits in float32.
    """
    if not isinstance(default, FiniteDifference) or option.dtype != jnp.float64:
        return False
    if not Grid()._prices(priced := as_priced(option)):
        return False
    if priced.calendar.schedule is not None and priced.exercise != "american":
        return True
    return from_shapes(_readings_of_the_grid, option) >= _WORTH_A_GRID


def _readings_of_the_grid(option: Option) -> int:
    return shared_part(option, Grid(), Effort("standard"))[1].readings


def _name(method: Method) -> str:
    """A method that is not public can only be had as the default."""
    name = type(method).__name__
    return name if hasattr(pijax, name) else "None (the default)"


def able_methods(option: Option) -> Iterator[Method]:
    """The methods that price an option, the default first."""
    priced = as_priced(option)
    return (method for kind in _METHODS if (method := kind())._prices(priced))


def _why_none(given: Method | None, option: Option) -> str:
    if has(option.model, IsSmile) and not is_at_own_vol(option):
        return (
            "A smile gives a vol for each strike, but no law of the path. "
            "Fit the model local-vol, which prices every contract."
        )
    methods = [kind() for kind in _GENERAL] if given is None else [given]
    return " ".join(_why_not(method, option) for method in methods)


def _why_not(method: Method, option: Option) -> str:
    needs = dict.fromkeys(method._needs(as_priced(option)))
    return f"{type(method).__name__} needs {'; and '.join(needs)}."


def _describe(option: Option) -> str:
    """The pair, with whatever else bears on which methods price it."""
    contract, words = option.contract, []
    if getattr(contract, "schedule", True) is None:
        words.append("continuous")
    elif option.barriers or hasattr(contract, "_without_levels"):
        words.append("dated")
    words += [
        getattr(contract, name) for name in ("average", "exercise") if hasattr(contract, name)
    ]
    given = {"curves": option.curves, "cash dividends": option.market.dividends}
    extras = " and ".join(name for name, value in given.items() if value)
    name = type(contract).__name__ + (f" ({', '.join(words)})" if words else "")
    return f"{name} under {type(option.model).__name__}" + (f" with {extras}" if extras else "")
