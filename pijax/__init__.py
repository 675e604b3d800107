"""Option pricing by path integrals in JAX, with Greeks by autodiff."""

import importlib
from typing import TYPE_CHECKING, Any

from pijax._contracts.vanilla import American, Bermudan, European
from pijax._fitting.implied_vol import implied_vol
from pijax._market.curve import Curve
from pijax._market.dividends import Dividends
from pijax._market.market import Market
from pijax._methods.closed_form import ClosedForm
from pijax._methods.continuum import Continuum
from pijax._methods.fourier import Fourier
from pijax._methods.grid import Grid
from pijax._methods.path_integral import PathIntegral
from pijax._methods.quadrature import Quadrature
from pijax._methods.random_walk import RandomWalk
from pijax._methods.semi_analytic import SemiAnalytic
from pijax._models.black_scholes import BlackScholes
from pijax._models.heston import Bates, Heston
from pijax._models.jump_diffusions import Kou, Merton
from pijax._models.levy import LevyModel
from pijax._models.pure_jumps import CGMY, NIG, VarianceGamma
from pijax._pricing.boundary import exercise_boundary
from pijax._pricing.kernel import density, paths
from pijax._pricing.price import estimate, greeks, price
from pijax._pricing.results import Estimate, ExerciseBoundary, Greeks

if TYPE_CHECKING:
    from pijax._tables.chain import Chain, read_chain

__all__ = [
    "CGMY",
    "NIG",
    "American",
    "Bates",
    "Bermudan",
    "BlackScholes",
    "Chain",
    "ClosedForm",
    "Continuum",
    "Curve",
    "Dividends",
    "Estimate",
    "European",
    "ExerciseBoundary",
    "Fourier",
    "Greeks",
    "Grid",
    "Heston",
    "Kou",
    "LevyModel",
    "Market",
    "Merton",
    "PathIntegral",
    "Quadrature",
    "RandomWalk",
    "SemiAnalytic",
    "VarianceGamma",
    "density",
    "estimate",
    "exercise_boundary",
    "greeks",
    "implied_vol",
    "paths",
    "price",
    "read_chain",
]


def __getattr__(name: str) -> Any:
    """Loads what needs pandas or matplotlib when it is first used."""
    if name in ("Chain", "read_chain"):
        return getattr(importlib.import_module("pijax._tables.chain"), name)
    if name == "plot":
        return importlib.import_module("pijax.plot")
    raise AttributeError(f"module 'pijax' has no attribute {name!r}")
