"""Greeks found without autodiff, and the allowance that they are judged by."""

import jax
import numpy as np

import pijax as pj
from pijax._core.method import Effort
from pijax._pricing import evaluate
from pijax._pricing.request import prepare

NAMES = ("price", "delta", "gamma", "vega", "theta", "rho")


def as_dict(greeks):
    return {
        name: np.asarray(value) for name in NAMES if (value := getattr(greeks, name)) is not None
    }


def differences(price, spot_step=0.01, step=1e-4):
    """Central differences of `price(spot=0, vol=0, time=0, rate=0)`, a function of shifts."""
    middle, up, down = price(), price(spot=spot_step), price(spot=-spot_step)
    found = {"price": middle, "delta": (up - down) / (2 * spot_step)}
    found["gamma"] = (up - 2 * middle + down) / spot_step**2
    for name, shifted in (("vega", "vol"), ("theta", "time"), ("rho", "rate")):
        found[name] = (price(**{shifted: step}) - price(**{shifted: -step})) / (2 * step)
    return found


def moved(market, model, spot=0, vol=0, time=0, rate=0):
    def plus(level, by):
        return (
            level.replace(values=level.values + by) if isinstance(level, pj.Curve) else level + by
        )

    changes = {"spot": market.spot + spot, "time": market.time + time}
    if hasattr(model, "vol"):
        model = model.replace(vol=plus(model.vol, vol))
    elif hasattr(model, "v0"):
        model = model.replace(v0=(np.sqrt(model.v0) + vol) ** 2)
    return market.replace(rate=plus(market.rate, rate), **changes), model


def greeks_and_differences(contract, market, model, **options):
    """The differences are of the prices that `greeks` gives, so that there is one compilation."""

    def price(**shifts):
        return np.asarray(pj.greeks(contract, *moved(market, model, **shifts), **options).price)

    return as_dict(pj.greeks(contract, market, model, **options)), differences(price)


def sampled(contract, market, model, method):
    """The mean and the standard error of each Greek, from one compilation instead of six."""
    option, _ = prepare(contract, market, model)
    found = jax.jit(lambda *given: evaluate.replicas(*given, Effort("standard"), NAMES))(
        option, method
    )
    errors = {name: np.std(a, -1, ddof=1) / np.sqrt(a.shape[-1]) for name, a in found.items()}
    return {name: np.mean(np.asarray(a), -1) for name, a in found.items()}, errors


def assert_agree(found, expected, errors=None, share=1e-3, price=5e-4):
    """Each Greek within a share of its size, or of a tenth of the batch's largest."""
    for name, value in found.items():
        size = np.maximum(np.abs(expected[name]), np.max(np.abs(expected[name])) / 10)
        allowed = price if name == "price" else share * size + 1e-9
        if errors is not None:
            allowed = allowed + 4 * np.asarray(errors[name])
        wrong = ~(np.abs(value - expected[name]) <= allowed)
        assert not wrong.any(), f"{name}: {value} against {expected[name]}, within {allowed}"
