"""The smile of SABR, by the lognormal formula of Hagan, Kumar, Lesniewski and Woodward (2002).

With F and K the forward and the strike, each plus the shift, L = ln(F / K), m = (1 - beta) L,
a = alpha / (F K)^((1 - beta) / 2) and z = nu L / a,

    vol = a / (1 + m^2 / 24 + m^4 / 1920) z / x(z)
          (1 + T ((1 - beta)^2 a^2 / 24 + rho beta nu a / 4 + (2 - 3 rho^2) nu^2 / 24)),
    x(z) = ln((sqrt(1 - 2 rho z + z^2) + z - rho) / (1 - rho)).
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
from pijax._core.option import Option
from pijax._core.record import number, shared
from pijax._core.shifted import forward_of
from pijax._models.parametric import Inequality
from pijax._models.smiles import Smile
from pijax._numerics.elementary import log, log_slope


class ShiftedSmile(Smile):
    """A smile that depends on the forward itself, and quotes the vol of the price plus a shift."""

    def _shifted_vol(self, moneyness: Array, option: Option) -> Array:
        """At this ln(F / K), for the option's maturity."""
        raise NotImplementedError

    def _price_shift(self) -> Array:
        return self.shift  # type: ignore[attr-defined]

    def _implied_vol(self, option: Option) -> Array:
        shift = self._price_shift()
        return self._shifted_vol(
            log((forward_of(option) + shift) / (option.strike + shift)), option
        )

    def _with_vol_shifted(self, by: Array) -> Any:
        return _Raised._unchecked(smile=self, by=by, shift=self._price_shift())


class SABR(ShiftedSmile):
    """One expiry's smile under dF = a F^beta dW, where the vol a is itself lognormal.

    This is Hagan's expansion, which holds while nu^2 maturity is not large, and may have arbitrage
    at low strikes. Where it gives no positive vol, the price is NaN. Vega raises every vol alike.

    Args:
        alpha: today's a. Near the money, the Black vol is about alpha / forward^(1 - beta).
        beta: the elasticity, from 0 (normal) to 1 (lognormal).
        rho: the correlation of a with the forward, strictly between -1 and 1.
        nu: the vol of a, a year.
        shift: added to the forward and to the strike, which may then go down to -`shift`.

    >>> smile = pj.SABR(alpha=1.2341, beta=0.7, rho=0.084, nu=0.582)
    >>> call, market = pj.European(141.7, 1.692, "call"), pj.Market(100, 0.027, 0.001)
    >>> print(f"{pj.price(call, market, smile):.4f}")
    6.9846
    """

    alpha: Numbers
    beta: Numbers
    rho: Numbers
    nu: Numbers
    shift: Numbers = 0.0

    def region(self) -> Sequence[Inequality]:
        return [
            ("alpha", ">", 0),
            ("beta", ">=", 0),
            ("beta", "<=", 1),
            ("rho", ">", -1),
            ("rho", "<", 1),
            ("nu", ">=", 0),
            ("shift", ">=", 0),
        ]

    def _shifted_vol(self, moneyness: Array, option: Option) -> Array:
        return self._hagan(moneyness, forward_of(option) + self.shift, option.life)

    def _hagan(self, moneyness: Array, forward: Array, time: Array) -> Array:
        beta, rho, nu = self.beta, self.rho, self.nu
        level = self.alpha * jnp.exp((beta - 1) * (log(forward) - moneyness / 2))
        square = ((1 - beta) * moneyness) ** 2
        rate = ((1 - beta) * level) ** 2 + 6 * rho * beta * nu * level + (2 - 3 * rho**2) * nu**2
        ageing = 1 + time * rate / 24
        wings = (1 + square / 24 + square**2 / 1920) * _x_over_z(nu * moneyness / level, rho)
        return level * ageing / wings * jnp.where(ageing > 0, 1, jnp.nan).astype(level.dtype)


class SABRSlices(ShiftedSmile):
    """A `SABR` for each of some expiries, with one shift.

    At each ln(F / K) the total variance is linear between them, and the vol is flat outside them.
    """

    times: Numbers = shared(read_times)
    alpha: Numbers = shared(read_list)
    beta: Numbers = shared(read_list)
    rho: Numbers = shared(read_list)
    nu: Numbers = shared(read_list)
    shift: Numbers = number(NON_NEGATIVE, default=0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        POSITIVE.read("times", self.times)
        for name, values in self._lists().items():
            check_one_for_each(name, values, self.times)
        SABR(**self._lists())

    def _lists(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("alpha", "beta", "rho", "nu")}

    def _slices(self) -> SABR:
        return SABR._unchecked(**self._lists(), shift=self.shift)

    def _is_valid(self) -> Array:
        return jnp.all(self._slices()._is_valid())

    def _shifted_vol(self, moneyness: Array, option: Option) -> Array:
        forwards = jnp.vectorize(lambda time: forward_of(option.with_contract(maturity=time)))
        lives = jnp.maximum(self.times - option.market.time, 0)
        vols = self._slices()._hagan(moneyness, forwards(self.times) + self.shift, lives)
        time = jnp.clip(option.contract.maturity, self.times[0], self.times[-1])
        curve = Curve._unchecked(times=self.times, values=vols)
        return jnp.sqrt(integral(curve, jnp.zeros_like(time), time, power=2) / time)


class _Raised(ShiftedSmile):
    """A smile with every vol raised alike, which is the direction of vega."""

    smile: ShiftedSmile
    by: Numbers
    shift: Numbers

    def _shifted_vol(self, moneyness: Array, option: Option) -> Array:
        return self.smile._shifted_vol(moneyness, option) + self.by


def _x_over_z(z: Array, rho: Array) -> Array:
    """As u ln(1 + z u) / (z u), which is smooth to every order at the money."""
    # Negating both z and rho leaves the ratio as it is, and keeps a far wing from cancelling.
    sign = jnp.where(z < rho, -1, 1).astype(z.dtype)
    z, rho = sign * z, sign * rho
    root = jnp.sqrt((z - rho) ** 2 + (1 - rho) * (1 + rho))
    u = (1 + (root + z - rho) / (1 - rho)) / (root + 1)
    return u * log_slope(z * u)
