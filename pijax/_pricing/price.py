"""`price`, `greeks` and `estimate`."""

from collections.abc import Iterable
from typing import Any

from jax import Array

from pijax._core.contract import Contract
from pijax._core.indexes import labelled
from pijax._core.inputs import choice
from pijax._core.method import Method
from pijax._core.model import Model
from pijax._core.portfolio import Portfolio
from pijax._core.protocols import HasVol, has
from pijax._pricing import calls, one_option, several
from pijax._pricing.counts import settled
from pijax._pricing.derivatives import GREEKS
from pijax._pricing.errors import with_error
from pijax._pricing.own_vol import at_sticky_strike
from pijax._pricing.request import batch_index, effort_for, prepare
from pijax._pricing.results import Estimate, Greeks
from pijax._pricing.totals import total


def price(
    contract: Contract | Portfolio,
    market: Any,
    model: Model,
    method: Method | None = None,
    accuracy: str = "standard",
) -> Array:
    """The value today, in the shape that all per-option numbers broadcast to.

    Args:
        contract: what is paid, such as an `American`, or a `Portfolio` for its total. The value is
            in the spot's currency.
        market: the spot, the rates and the dividends; under `Correlated`, a tuple of them.
        model: how the price moves, such as `BlackScholes`.
        method: how the integral is done; by default the fastest that meets `accuracy`.
        accuracy: "fast", "standard" or "high". Sizes given to the method override it.

    >>> put = pj.American(strike=100, maturity=0.5, kind="put")
    >>> print(f"{pj.price(put, pj.Market(spot=100, rate=0.1), pj.BlackScholes(vol=0.4)):.3f}")
    9.219
    """
    if isinstance(contract, Portfolio):
        return total(price, contract, market, model, method, accuracy)
    if several.is_basket_of_one(contract, market, model):
        return several.as_vanilla(price, contract, market, model, method, accuracy)
    if several.takes(contract, market, model, method):
        return several.values(contract, market, model, [], method, accuracy)["price"]
    if alone := one_option.values((contract, market, model), method, accuracy, ("price",)):
        return alone["price"]
    option, _ = prepare(contract, market, model)
    return calls.values(*settled(option, method), effort_for(accuracy), ["price"])["price"]


def greeks(
    contract: Contract | Portfolio,
    market: Any,
    model: Model,
    which: str | Iterable[str] = ("price", "delta", "gamma", "vega", "theta", "rho"),
    method: Method | None = None,
    accuracy: str = "standard",
    sticky: str | None = None,
) -> Greeks:
    """The price and its derivatives, by autodiff of the pricer.

    Vega and rho are per 1.00, and theta is per year of the market's `time`.

    Args:
        contract, market, model: as for `price`.
        which: any of price, delta, gamma, vega, theta, rho, vanna, volga, charm, speed and
            dividend_rho. The price always comes too.
        method, accuracy: as for `price`.
        sticky: "strike" gives, for calls and puts under any model, the Black-Scholes Greeks at each
            option's own implied vol, as a broker's screen has them.

    >>> put = pj.American(strike=100, maturity=0.5, kind="put")
    >>> risk = pj.greeks(put, pj.Market(spot=100, rate=0.1), pj.BlackScholes(vol=0.4))
    >>> print(f"{risk.delta:.4f} {risk.gamma:.5f}")
    -0.4072 0.01538
    """
    which = [which] if isinstance(which, str) else list(which)
    if sticky is not None:
        choice("strike")("sticky", sticky)
    if isinstance(contract, Portfolio):
        found = total(greeks, contract, market, model, which, method, accuracy, sticky)
        return labelled(found, batch_index((market, model)))
    if several.is_basket_of_one(contract, market, model):
        found = several.as_vanilla(greeks, contract, market, model, which, method, accuracy, sticky)
        return labelled(found, batch_index((contract, market, model)))
    if several.takes(contract, market, model, method):
        if sticky:
            raise ValueError('sticky="strike" is for calls and puts on one asset')
        found = Greeks(**several.values(contract, market, model, which, method, accuracy))
        return labelled(found, batch_index((contract, market, model)))
    asked = {choice(*GREEKS)("which", name) for name in which}
    if not sticky and not has(model, HasVol):
        asked = {name for name in asked if "vol" not in GREEKS[name].others}
    names = tuple(name for name in GREEKS if name in asked or name == "price")
    parts = contract, market, model
    if not sticky and (alone := one_option.values(parts, method, accuracy, names)):
        return Greeks(**alone)
    option, _ = prepare(contract, market, model)
    if sticky:
        option, method = at_sticky_strike(option, method, effort_for(accuracy)), None
    found = Greeks(**calls.values(*settled(option, method), effort_for(accuracy), names))
    return labelled(found, batch_index((contract, market, model)))


def estimate(
    contract: Contract | Portfolio,
    market: Any,
    model: Model,
    of: str = "price",
    method: Method | None = None,
    accuracy: str = "standard",
) -> Estimate:
    """A price or a Greek with its error.

    The error is one standard error for a method that samples. For the others it estimates the
    absolute error, from the distance to a finer run of the same method. A `Portfolio`'s
    is the sum of its positions', since they need not cancel.

    Args:
        contract, market, model: as for `price`.
        of: "price", or any name that `greeks` takes. The error has the same unit.
        method, accuracy: as for `price`.

    >>> put = pj.American(strike=100, maturity=0.5, kind="put")
    >>> found = pj.estimate(put, pj.Market(spot=100, rate=0.1), pj.BlackScholes(vol=0.4))
    >>> print(f"{found.value:.3f}", found.error < 1e-4)
    9.219 True
    """
    if isinstance(contract, Portfolio):
        return total(estimate, contract, market, model, of, method, accuracy)
    if several.is_basket_of_one(contract, market, model):
        return several.as_vanilla(estimate, contract, market, model, of, method, accuracy)
    if several.takes(contract, market, model, method):
        return several.estimate(contract, market, model, of, method, accuracy)
    option, _ = prepare(contract, market, model)
    if "vol" in GREEKS[choice(*GREEKS)("of", of)].others and not has(model, HasVol):
        raise ValueError(f"{type(model).__name__} has no vol, and so no {of}")
    return with_error(*settled(option, method), effort_for(accuracy), of)
