"""The contract and the model of docs/architecture.md, added from outside the package."""

import re
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import ndtr

import pijax as pj
from pijax._core.contract import Contract
from pijax._core.model import Model
from pijax._core.record import number
from pijax._core.rules import Calendar, Payoff, Rules
from tests.support.greeks import as_dict, assert_agree, differences

PAGE = (Path(__file__).parents[1] / "docs/architecture.md").read_text()
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
NAMES = {"__name__": __name__}
exec(re.sub(r"^print.*", "", "".join(EXAMPLES), flags=re.MULTILINE), NAMES)
GAP, MARKET, EARNINGS = NAMES["gap"], NAMES["market"], NAMES["earnings"]


def gap_price(spot=0, vol=0, time=0, rate=0, move=0.08):
    """The mean of Reiner and Rubinstein's formula over the two moves."""
    spots = (50 + spot) * np.exp([move, -move]) / np.cosh(move)
    spread, interest = (0.2 + vol) * np.sqrt(0.5 - time), (0.09 + rate) * (0.5 - time)
    d = (np.log(spots / 50) + interest) / spread + spread / 2
    return np.mean(spots * ndtr(d) - 57 * np.exp(-interest) * ndtr(d - spread))


def test_each_example_is_under_sixty_lines():
    assert [len(example.splitlines()) < 60 for example in EXAMPLES] == [True, True]


def test_the_new_contract_has_every_greek_under_the_new_model():
    assert_agree(as_dict(pj.greeks(GAP, MARKET, EARNINGS)), differences(gap_price), price=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "move", "methods"),
    [
        (EARNINGS, 0.08, "Grid PathIntegral RandomWalk"),
        (pj.BlackScholes(0.2), 0, "Fourier FiniteDifference Grid Quadrature PathIntegral"),
        (pj.Heston(0.04, 1, 0.04, 1e-6, 0), 0, "Fourier Grid PathIntegral"),
        (pj.CEV(0.2, 1), 0, "FiniteDifference PathIntegral"),
    ],
    ids=lambda given: type(given).__name__,
)
def test_the_new_contract_is_priced_by_every_method(model, move, methods):
    for name in methods.split():
        method, allowed = getattr(pj, name)(), 2.5e-4
        if name in ("PathIntegral", "RandomWalk"):
            found = pj.estimate(GAP, MARKET, model, method=method)
            value, allowed = found.value, allowed + 4 * found.error
        else:
            value = pj.price(GAP, MARKET, model, method)
        assert abs(value - gap_price(move=move)) < allowed < 0.1, name


@pytest.mark.slow
@pytest.mark.parametrize(
    "contract",
    [
        pj.European(50, 0.5, "put"),
        pj.Digital(50, 0.5, "put"),
        pj.American(50, 0.5, "call"),
        pj.Bermudan(50, 0.5, "call", 2),
        pj.Barrier(50, 0.5, "put", lower=42, schedule=2),
        pj.Touch(0.5, upper=55, schedule=2),
        pj.ForwardStart(1, 0.25, 0.5, "put"),
        pj.Asian(50, 0.5, "put", 2),
        pj.Lookback(50, 0.5, "put", 2),
        pj.PathPayoff(lambda prices, _: jnp.max(prices), 0.5, 2),
    ],
    ids=lambda contract: type(contract).__name__,
)
def test_the_new_model_prices_every_contract(contract):
    """Against NumPy's paths on the two dates. Such a call is never exercised early."""
    shocks = np.random.default_rng(0).standard_normal((3, 2_000_000))
    steps = (0.09 - 0.02) * 0.25 + 0.1 * shocks[:2]
    steps[1] += 0.08 * np.sign(shocks[2]) - np.log(np.cosh(0.08))
    middle, last = 50 * np.exp(np.cumsum(steps, axis=0))
    paid = np.exp(-0.045) * np.maximum(
        {
            pj.European: 50 - last,
            pj.Digital: last < 50,
            pj.American: last - 50,
            pj.Bermudan: last - 50,
            pj.Barrier: (50 - last) * (np.minimum(middle, last) > 42),
            pj.Touch: np.maximum(middle, last) > 55,
            pj.ForwardStart: middle - last,
            pj.Asian: 50 - (middle + last) / 2,
            pj.Lookback: 50 - np.minimum(middle, last),
            pj.PathPayoff: np.maximum(middle, last),
        }[type(contract)],
        0,
    )
    allowed = 4 * paid.std() / np.sqrt(len(paid)) + 0.01 * isinstance(contract, pj.PathPayoff)
    assert abs(pj.price(contract, MARKET, EARNINGS) - paid.mean()) < allowed


class Silent(Contract):
    maturity: float = number()

    def _calendar(self):
        return Calendar()


class Squared(pj.European):
    def _paid_on(self, path, option, chance):
        return option.discount() * path.prices[-1] ** 2


class Doubled(pj.European):
    def _rules(self):
        return Rules(Payoff(self.strike, self.kind, {"vanilla": 2}))


class FromToday(Model):
    spread: float = number()

    def _cumulant(self, z, today, end):
        return z * (z - 1) * self.spread**2 * (end - today) / 2


@pytest.mark.parametrize(
    ("contract", "model", "method", "missing"),
    [
        (Silent(1), pj.BlackScholes(0.2), None, "says what a path pays"),
        (Squared(50, 1, "put"), pj.BlackScholes(0.2), pj.Grid(), "no memory of its path"),
        (Doubled(50, 1, "put"), pj.BlackScholes(0.2), pj.ClosedForm(), "a formula for this"),
        (pj.American(50, 1, "put"), FromToday(0.2), None, "independent steps"),
        (pj.ForwardStart(1, 0.5, 1, "put"), FromToday(0.2), pj.Fourier(), "forward characteristic"),
        (pj.Lookback(50, 1, "put"), EARNINGS, None, "Brownian bridge"),
        (pj.American(50, 1, "put"), EARNINGS, pj.FiniteDifference(), "a local variance"),
    ],
)
def test_what_a_pair_lacks_is_named(contract, model, method, missing):
    with pytest.raises(ValueError, match=missing):
        pj.price(contract, MARKET, model, method)


def test_a_subclass_is_priced_by_its_own_description():
    found = pj.estimate(Squared(50, 1, "put"), MARKET, pj.BlackScholes(0.2))
    assert abs(found.value - 2500 * np.exp(0.09 + 0.04)) < 4 * found.error < 5


def test_a_model_with_no_vol_has_no_vega_rather_than_one_of_zero():
    put = pj.European(50, 1, "put")
    assert pj.greeks(put, MARKET, FromToday(0.2), which="vega").vega is None
    with pytest.raises(ValueError, match="has no vol"):
        pj.estimate(put, MARKET, FromToday(0.2), of="vega")
