"""Integrals of the Gaussian kernel, which the general methods use for one step or as a limit.

With k = 1 for a call and -1 for a put, and s the standard deviation of the log price,

    V = k (S e^(-qT) Phi(k d+) - K e^(-rT) Phi(k d-)),    d+- = (ln(S/K) + (r - q) T) / s +- s/2

(Black and Scholes, 1973; Merton, 1973), whose two terms are the two digitals. Each kind has its own
tails, since put-call parity would lose the far wings.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._core.rules import Payoff
from pijax._numerics import normal


class Motion(NamedTuple):
    """What the log price and the discounting do over some span of time."""

    drift: Array
    variance: Array
    interest: Array

    @classmethod
    def of(cls, option: Option, start: Array | None = None, end: Array | None = None) -> "Motion":
        variance = normal.floored(option.variance(start, end))
        return cls(option.drift(start, end), variance, option.interest(start, end))


def european(option: Option, payoff: Payoff | None = None) -> Array:
    """The value of the option's own payoff, or of another of its strike, paid at maturity."""
    payoff, discount = payoff or option.rules.payoff, option.discount()
    kind, stock = payoff.kind, option.market.spot * jnp.exp(-option.income())
    in_stock, in_cash = _chances(option.moneyness + option.growth(), option.variance(), kind)
    return payoff.total(
        vanilla=kind * stock * in_stock - kind * payoff.strike * discount * in_cash,
        cash=discount * in_cash,
        asset=stock * in_stock,
        bond=discount,
    )


def black(forward: Array, strike: Array, variance: Array, kind: Array) -> Array:
    """The undiscounted call or put on a lognormal amount. The variance may be zero."""
    in_stock, in_cash = _chances(jnp.log(forward / strike), normal.floored(variance), kind)
    return kind * (forward * in_stock - strike * in_cash)


def _chances(moneyness: Array, variance: Array, kind: Array) -> tuple[Array, Array]:
    """The chance of ending in the money, with the stock as numeraire and with the bond."""
    spread = jnp.sqrt(variance)
    distance, half = moneyness * (kind / spread), kind * spread / 2
    return normal.cdf(distance + half), normal.cdf(distance - half)


def stays_between(lower: Array, upper: Array, start: Array, end: Array, variance: Array) -> Array:
    """The chance that a Brownian bridge touches neither level, by the method of images."""
    inside = (start > lower) & (start < upper) & (end > lower) & (end < upper)
    # Measured from the nearer level, since the other may be very far.
    from_lower, width = start + end < lower + upper, upper - lower
    a, b = (jnp.where(inside, jnp.where(from_lower, x - lower, upper - x), 0) for x in (start, end))
    scale = -2 / normal.floored(variance)
    chance = -jnp.expm1(scale * a * b)
    for shift in (n * width for n in (-3, -2, -1, 1, 2, 3)):
        chance += jnp.exp(scale * shift * (shift + b - a)) - jnp.exp(
            scale * (a + shift) * (b + shift)
        )
    return jnp.where(inside & (chance > 0), chance, 0)


@jax.jit
def first_touch(distance: Array, level: Array, motion: Motion) -> Array:
    """The value of 1 paid when a level is first reached, if that is in time.

    The log price moves by `level` to get there, from a source at `distance` from it. In units of
    the spread that is a, and with c = drift^2 / variance + 2 interest the value is

        e^(mu level) (e^(-a sqrt(c)) Phi(sqrt(c) - a) + e^(a sqrt(c)) Phi(-sqrt(c) - a)).

    A negative rate can make c negative, so for small c this sums the series of E e^(-c tau / 2) in
    the moments of the time tau of the touch.
    """
    a, weight = distance / jnp.sqrt(motion.variance), level * motion.drift / motion.variance
    c = motion.drift**2 / motion.variance + 2 * motion.interest
    root = jnp.sqrt(jnp.where(c < 0.25, 1, c))
    # This is weight - root a, whose two terms would cancel at a tiny vol.
    toward = jnp.where(motion.drift < 0, -1, 1)
    excess = 2 * motion.interest / (root + toward * motion.drift / jnp.sqrt(motion.variance))
    early = (level - toward * distance) * motion.drift / motion.variance - excess * a
    direct = normal.scaled_cdf(root - a, jnp.where(c < 0.25, 0, early))
    direct += normal.scaled_cdf(-root - a, weight + root * a)

    a, weight, small = jnp.minimum(a, 40), jnp.where((c < 0.25) & (a < 40), weight, 0), c < 0.25
    edge = a * jnp.exp(weight - a * a / 2) * math.sqrt(2 / math.pi)
    factor = jnp.where(small, -c / 2, 0)

    def add_term(state: tuple, n: Array) -> tuple[tuple, None]:
        edge, term, series = state
        edge = edge * factor / n
        term = (edge - a * a * term * factor / n) / (2 * n - 1)
        return (edge, term, series + term), None

    chance = 2 * normal.scaled_cdf(-a, weight)
    (_, _, series), _ = jax.lax.scan(
        add_term, (edge, chance, chance), jnp.arange(1, 16, dtype=a.dtype)
    )
    return jnp.where(small, series, direct)
