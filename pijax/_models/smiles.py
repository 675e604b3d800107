"""Smiles: the total implied variance w = vol^2 T, as a function of k = ln(strike / forward).

A smile is no kernel. It prices a call or a put by Black-Scholes at the option's own vol, and a
digital as the limit of their spreads.
"""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from pijax._core.curve import Curve, integral
from pijax._core.inputs import (
    NON_NEGATIVE,
    POSITIVE,
    Numbers,
    check_one_for_each,
    read_list,
    read_times,
)
from pijax._core.market import Market
from pijax._core.option import Option
from pijax._core.record import number, shared
from pijax._models.black_scholes import BlackScholes, read_vol
from pijax._models.parametric import Inequality, Parametric


class Smile(Parametric):
    def _vol(self, k: Array, today: Array, maturity: Array) -> Array:
        """The implied vol at a scalar k."""
        raise NotImplementedError

    def _implied_vol(self, option: Option) -> Array:
        market, maturity = option.market, option.contract.maturity
        k = jnp.log(option.strike) - _log_forward(market, maturity)
        return self._vol(k, market.time, maturity)

    def _at_vol(self, vol: Any) -> BlackScholes:
        return BlackScholes._unchecked(vol=vol)

    def _with_vol_shifted(self, by: Array) -> Any:
        return _Shifted._unchecked(smile=self, by=by)


class SVI(Smile):
    """One expiry's smile (Gatheral, 2004). It may hold arbitrage, which a fit reports.

        w = a + b (rho (k - m) + sqrt((k - m)^2 + sigma^2))

    The vol is sqrt(w / maturity), and stays so as the market's `time` advances.

    Args:
        a: the level, which must keep w from going negative.
        b: the steepness of the wings.
        rho: their asymmetry.
        m, sigma: the place and the width of the smile's bend.

    >>> smile = pj.SVI(a=0.02, b=0.15, rho=-0.5, m=0.05, sigma=0.2)
    >>> print(pj.black_vol([80, 100, 120], 1.0, pj.Market(spot=100), smile).round(3))
    [0.302 0.234 0.215]
    """

    a: Numbers
    b: Numbers
    rho: Numbers
    m: Numbers
    sigma: Numbers

    def region(self) -> Sequence[Inequality]:
        return [
            ("b", ">=", 0),
            ("rho", ">=", -1),
            ("rho", "<=", 1),
            ("sigma", ">", 0),
            ("a", ">=", -self.b * self.sigma * _root(1 - self.rho**2)),
        ]

    def _total(self, k: Array) -> Array:
        offset = k - self.m
        return self.a + self.b * (self.rho * offset + jnp.sqrt(offset**2 + self.sigma**2))

    def _vol(self, k: Array, today: Array, maturity: Array) -> Array:
        return _root(self._total(k) / jnp.where(maturity > 0, maturity, 1))


class SSVI(Smile):
    """A whole surface (Gatheral and Jacquier, 2014). With theta the total variance of `atm`,

        w = theta / 2 (1 + rho phi k + sqrt((phi k + rho)^2 + 1 - rho^2)),
        phi = eta / (theta^gamma (1 + theta)^(1 - gamma)).

    Its valid region admits neither calendar nor butterfly arbitrage.

    Args:
        atm: the implied vol at the forward, as a `Curve` or a number.
        rho: the skew's direction, between -1 and 1.
        eta: the smile's strength. It is at most 2 / sqrt(1 + |rho|) if `gamma` is 1/2, and may be
            somewhat more for a lower `gamma`.
        gamma: how fast the smile flattens with maturity, from 0 to 1/2.

    >>> surface = pj.SSVI(atm=0.2, rho=-0.6, eta=1.1, gamma=0.4)
    >>> print(pj.black_vol(90, [0.25, 1, 4], pj.Market(spot=100), surface).round(3))
    [0.244 0.225 0.213]
    """

    atm: Numbers = number(NON_NEGATIVE, read=read_vol)
    rho: Numbers = number()
    eta: Numbers = number()
    gamma: Numbers = number()

    def region(self) -> Sequence[Inequality]:
        # No butterfly if theta phi (1 + |rho|) < 4 and theta phi^2 (1 + |rho|) <= 4 at all theta.
        # The first product tends to eta, and the second peaks at theta = 1 - 2 gamma.
        steeper, worst = 1 + abs(self.rho), jnp.maximum(1 - 2 * self.gamma, 1e-30)
        peak = worst**worst / (1 + worst) ** (1 + worst)
        return [
            ("rho", ">", -1),
            ("rho", "<", 1),
            ("gamma", ">=", 0),
            ("gamma", "<=", 0.5),
            ("eta", ">=", 0),
            ("eta", "<=", jnp.minimum(4 / steeper, 2 / jnp.sqrt(steeper * peak))),
        ]

    def _is_valid(self) -> Array:
        return super()._is_valid() & BlackScholes._unchecked(vol=self.atm)._is_valid()

    def _vol(self, k: Array, today: Array, maturity: Array) -> Array:
        theta = integral(self.atm, today, maturity, power=2)
        varies = theta > 0
        theta, life = jnp.where(varies, theta, 1), jnp.where(varies, maturity - today, 1)
        x = k * self.eta / (theta**self.gamma * (1 + theta) ** (1 - self.gamma))
        shape = (1 + self.rho * x + jnp.sqrt((x + self.rho) ** 2 + 1 - self.rho**2)) / 2
        return jnp.where(varies, jnp.sqrt(theta / life * shape), 0)


class SVISlices(Smile):
    """An `SVI` for each of some expiries.

    At each k the total variance is linear between them, and the vol is flat outside them.
    """

    times: Numbers = shared(read_times)
    a: Numbers = shared(read_list)
    b: Numbers = shared(read_list)
    rho: Numbers = shared(read_list)
    m: Numbers = shared(read_list)
    sigma: Numbers = shared(read_list)

    def __post_init__(self) -> None:
        super().__post_init__()
        lists = {name: getattr(self, name) for name in SVI._names("number")}
        POSITIVE.read("times", self.times)
        for name, values in lists.items():
            check_one_for_each(name, values, self.times)
        SVI(**lists)

    def _slices(self) -> SVI:
        lists = {name: getattr(self, name) for name in SVI._names("number")}
        return SVI._unchecked(**lists)

    def _is_valid(self) -> Array:
        return jnp.all(self._slices()._is_valid())

    def _vol(self, k: Array, today: Array, maturity: Array) -> Array:
        vols = Curve._unchecked(
            times=self.times, values=_root(self._slices()._total(k) / self.times)
        )
        time = jnp.clip(maturity, self.times[0], self.times[-1])
        return _root(integral(vols, jnp.zeros_like(time), time, power=2) / time)


class _Shifted(Smile):
    """A smile with every vol raised alike, which is the direction of vega."""

    smile: Smile
    by: Numbers

    def _vol(self, k: Array, today: Array, maturity: Array) -> Array:
        return self.smile._vol(k, today, maturity) + self.by


def _log_forward(market: Market, maturity: Array) -> Array:
    return jnp.log(market._without_cash(maturity).spot) + market._growth(market.time, maturity)


def _root(square: Array) -> Array:
    """The square root, with a derivative of 0 rather than infinity at 0."""
    return jnp.where(square <= 0, 0, jnp.sqrt(jnp.where(square <= 0, 1, square)))
