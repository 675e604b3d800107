"""The integral of a payoff against any kernel, from the kernel's transform (Lewis, 2001).

With x = ln(F / K), z = 1/2 + i u and the transform phi(u) = E (S_T / F)^z, let

    I[w] = e^(x/2) / pi * (the integral over u > 0 of Re[e^(i u x) phi(u) w(z)]).

Then E min(S_T, K) = K I[1 / (z (1 - z))], the chance that S_T > K is I[1 / z], the mean of S_T
where it is below K is K I[1 / (1 - z)], and the density of ln S_T at ln K is I[1].

Every model has a transform on that line, so there is no damping to choose. `spectrum` turns phi w
into polynomials once for all strikes and spots, and `filon` integrates those exactly for each.
"""

from collections.abc import Iterator

import jax.numpy as jnp
from jax import Array

from pijax._core.contract import Claim
from pijax._core.method import Effort, Load, Method, needs_no_cash, needs_rules
from pijax._core.option import Option
from pijax._core.protocols import (
    HasForwardTransform,
    HasIndependentSteps,
    HasRules,
    HasTransform,
    has,
    lacks,
)
from pijax._methods.fourier.spectrum import Extent, Function, invert, survey

# Each payoff's w, as a function of u.
_WEIGHTS: dict[str, Function] = {
    "vanilla": lambda u: 1 / (u**2 + 0.25),
    "cash": lambda u: (0.5 - 1j * u) * (1 / (u**2 + 0.25)),
    "asset": lambda u: (0.5 + 1j * u) * (1 / (u**2 + 0.25)),
    "density": jnp.ones_like,
}


class Fourier(Method):
    """Inversion of the kernel's transform, for European payoffs under any model that has one.

    It is within 1e-7 on a strike of 100 whatever the preset, and is the default where there is no
    closed form. Strikes and spots on axes of their own share one transform. It takes no arguments.

    >>> call, market = pj.European(100, 1, "call"), pj.Market(100, 0.05)
    >>> print(f"{pj.price(call, market, pj.BlackScholes(0.2), method=pj.Fourier()):.6f}")
    10.450584
    """

    def _needs(self, option: Option) -> Iterator[str]:
        yield from needs_rules(option, "reset")
        yield from lacks(option.model, HasTransform, HasIndependentSteps)
        yield from needs_no_cash(option)
        if has(option.contract, HasRules) and option.rules.reset is not None:
            yield from lacks(option.model, HasForwardTransform, HasIndependentSteps)
            if option.rules.payoff.legs.keys() - {"vanilla", "asset"}:
                yield "a payoff that scales with the price, where the strike is reset"

    def _common(self, option: Option) -> Option:
        claim = Claim.until(option.contract.maturity)._with(reset=option.rules.reset)
        return super()._common(option)._replace(contract=claim)

    def _solve(self, option: Option, effort: Effort) -> Extent:
        return survey(_log_transform(option), option.dtype)

    def _read(self, solution: Extent, option: Option, effort: Effort) -> Array:
        log_transform, scale = _log_transform(option), jnp.ones((), option.dtype)
        if option.rules.reset is not None:
            option, scale = option.after_reset()
        payoff, discount, call = option.rules.payoff, option.discount(), option.kind > 0
        stock, cash = option.market.spot * jnp.exp(-option.income()), option.strike * discount
        x = option.moneyness + option.growth()

        def value_of(leg: str) -> Array:
            if leg == "bond":
                return discount
            integral = jnp.exp(x / 2) * _invert(log_transform, leg, solution, x, effort.refined)
            if leg == "cash":
                above = _within(discount * integral, discount)
                return jnp.where(call, above, discount - above)
            if leg == "asset":
                below = _within(cash * integral, stock)
                return jnp.where(call, stock - below, below)
            return jnp.where(call, stock, cash) - _within(cash * integral, jnp.minimum(stock, cash))

        return scale * payoff.total(**{str(leg): value_of(leg) for leg in payoff.legs})

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(solve=2048, read=64)

    def _read_density(self, solution: Extent, change: Array, option: Option) -> tuple[Array, Array]:
        """The density of a change in the log price from today to maturity, and its error."""
        x, transform = option.growth() - change, option.log_transform
        integral, check = (
            _invert(transform, "density", solution, x, fine) for fine in (True, False)
        )
        # Far into the lower tail, e^(x/2) would magnify noise without limit.
        lost = integral < solution.noise
        tilt = jnp.where(lost, 0, jnp.exp(jnp.where(lost, 0, x) / 2))
        error = 3 * jnp.abs(integral - check) + solution.noise
        return tilt * jnp.abs(integral), tilt * error


def _log_transform(option: Option) -> Function:
    if option.rules.reset is None:
        return option.log_transform
    start = option.after_reset()[0].market.time
    return lambda u: option.forward_cumulant(0.5 + 1j * u, start)


def _invert(log_transform: Function, leg: str, extent: Extent, x: Array, finely: bool) -> Array:
    return invert(log_transform, _WEIGHTS[leg], extent, x, pairs=10 if finely else 6)


def _within(value: Array, most: Array) -> Array:
    """Far from the money, rounding must not carry a value past the bounds that it nearly meets."""
    return jnp.where(value < 0, 0, jnp.where(value > most, most, value))
