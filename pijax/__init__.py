"""Option pricing by path integrals in JAX, with Greeks by autodiff."""

import importlib
from typing import TYPE_CHECKING, Any

from pijax._contracts.asian import Asian
from pijax._contracts.autocallable import Autocallable
from pijax._contracts.barrier import Barrier
from pijax._contracts.basket import Basket
from pijax._contracts.digital import Digital
from pijax._contracts.forward_start import ForwardStart
from pijax._contracts.lookback import Lookback
from pijax._contracts.path_payoff import PathPayoff
from pijax._contracts.touch import Touch
from pijax._contracts.vanilla import American, Bermudan, European
from pijax._core.curve import Curve
from pijax._core.dividends import Dividends
from pijax._core.market import Market
from pijax._core.portfolio import Portfolio
from pijax._fitting.black_vol import black_vol
from pijax._fitting.unconstrained import unconstrained
from pijax._formulas.closed_form import ClosedForm
from pijax._formulas.continuum import Continuum
from pijax._methods.finite_difference import FiniteDifference
from pijax._methods.fourier import Fourier
from pijax._methods.grid import Grid
from pijax._methods.quadrature import Quadrature
from pijax._methods.sampled.path_integral import PathIntegral
from pijax._methods.sampled.random_walk import RandomWalk
from pijax._methods.semi_analytic import SemiAnalytic
from pijax._models.bachelier import Bachelier
from pijax._models.black_scholes import BlackScholes
from pijax._models.correlated import Correlated
from pijax._models.heston import Bates, Heston
from pijax._models.jump_diffusions import Kou, Merton
from pijax._models.levy import LevyModel
from pijax._models.local_vol import CEV, LocalVol, LocalVolModel
from pijax._models.pure_jumps import CGMY, NIG, VarianceGamma
from pijax._models.rough_heston import RoughHeston
from pijax._models.sabr import SABR
from pijax._models.smiles import SSVI, SVI
from pijax._pricing.boundary import exercise_boundary
from pijax._pricing.implied_vol import implied_vol
from pijax._pricing.kernel import density, paths
from pijax._pricing.price import estimate, greeks, price
from pijax._pricing.results import Estimate, ExerciseBoundary, Greeks
from pijax._pricing.sensitivities import sensitivities
from pijax._pricing.sharding import shard
from pijax._report.saved import SavedFit, load_fit

if TYPE_CHECKING:
    from pijax._books.price_book import price_book
    from pijax._chains.chain import Chain, read_chain
    from pijax._fitting.calibrate import calibrate
    from pijax._fitting.fit import Fit
    from pijax._fitting.surrogate import Surrogate, train_surrogate

__all__ = [
    "CEV",
    "CGMY",
    "NIG",
    "SABR",
    "SSVI",
    "SVI",
    "American",
    "Asian",
    "Autocallable",
    "Bachelier",
    "Barrier",
    "Basket",
    "Bates",
    "Bermudan",
    "BlackScholes",
    "Chain",
    "ClosedForm",
    "Continuum",
    "Correlated",
    "Curve",
    "Digital",
    "Dividends",
    "Estimate",
    "European",
    "ExerciseBoundary",
    "FiniteDifference",
    "Fit",
    "ForwardStart",
    "Fourier",
    "Greeks",
    "Grid",
    "Heston",
    "Kou",
    "LevyModel",
    "LocalVol",
    "LocalVolModel",
    "Lookback",
    "Market",
    "Merton",
    "PathIntegral",
    "PathPayoff",
    "Portfolio",
    "Quadrature",
    "RandomWalk",
    "RoughHeston",
    "SavedFit",
    "SemiAnalytic",
    "Surrogate",
    "Touch",
    "VarianceGamma",
    "black_vol",
    "calibrate",
    "density",
    "estimate",
    "exercise_boundary",
    "greeks",
    "implied_vol",
    "load_fit",
    "paths",
    "price",
    "price_book",
    "read_chain",
    "sensitivities",
    "shard",
    "train_surrogate",
    "unconstrained",
]

_FITTING = {
    "calibrate": "calibrate",
    "Fit": "fit",
    "Surrogate": "surrogate",
    "train_surrogate": "surrogate",
}


def __getattr__(name: str) -> Any:
    """Loads what needs pandas, matplotlib or optax when it is first used."""
    if name in ("Chain", "read_chain"):
        return getattr(importlib.import_module("pijax._chains.chain"), name)
    if name == "price_book":
        return importlib.import_module("pijax._books.price_book").price_book
    if name in _FITTING:
        return getattr(importlib.import_module(f"pijax._fitting.{_FITTING[name]}"), name)
    if name == "plot":
        return importlib.import_module("pijax.plot")
    raise AttributeError(f"module 'pijax' has no attribute {name!r}")
