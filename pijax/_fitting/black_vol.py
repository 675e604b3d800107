"""`black_vol`: any model's prices as the vols that a screen would show."""

from jax import Array

from pijax._contracts.vanilla import European
from pijax._core.inputs import Numbers
from pijax._core.market import Market
from pijax._core.method import Method
from pijax._core.model import Model
from pijax._pricing.own_vol import own_vols
from pijax._pricing.request import effort_for, prepare


def black_vol(
    strike: Numbers,
    maturity: Numbers,
    market: Market,
    model: Model,
    method: Method | None = None,
    accuracy: str = "standard",
) -> Array:
    """The Black-Scholes implied vol of a European under a model. 0.2 is 20%.

    It broadcasts and differentiates as `price` does. It is NaN at maturity, and so far from the
    money that the model's price is lost in its method's error.

    Args:
        strike, maturity: as for `European`.
        market, model, method, accuracy: as for `price`.

    >>> heston = pj.Heston(v0=0.04, kappa=1.5, theta=0.05, xi=0.6, rho=-0.7)
    >>> print(pj.black_vol([80, 100, 120], 1.0, pj.Market(spot=100), heston).round(3))
    [0.243 0.182 0.145]
    """
    option, _ = prepare(European(strike, maturity, "call"), market, model)
    return own_vols(option, method, effort_for(accuracy))
