"""The integral of a payoff against any kernel, from the kernel's transform (Lewis, 2001).

With x = ln(F / K), z = 1/2 + i u and the transform phi(u) = E (S_T / F)^z, let

    I[w] = e^(x/2) / pi * (the integral over u > 0 of Re[e^(i u x) phi(u) w(z)]).

Then E min(S_T, K) = K I[1 / (z (1 - z))], the chance that S_T > K is I[1 / z], the mean of S_T
where it is below K is K I[1 / (1 - z)], and the density of ln S_T at ln K is I[1].

Every model has a transform on that line, so there is no damping to choose. `spectrum` turns phi w
into polynomials once for all strikes and spots, and `filon` integrates those exactly for each.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from pijax._contracts.digital import Digital
from pijax._contracts.vanilla import European
from pijax._core.method import Effort, Load, Method
from pijax._core.model import Model
from pijax._core.option import Option
from pijax._methods.fourier.spectrum import Extent, invert, survey

# Each payoff's w, as a function of u.
_WEIGHTS: dict[str, Callable[[Array], Array]] = {
    "vanilla": lambda u: 1 / (u**2 + 0.25),
    "cash": lambda u: (0.5 - 1j * u) * (1 / (u**2 + 0.25)),
    "asset": lambda u: (0.5 + 1j * u) * (1 / (u**2 + 0.25)),
    "density": jnp.ones_like,
}


class Fourier(Method):
    """Inversion of the kernel's transform, for European and digital options under any model.

    It is within 1e-7 on a strike of 100 whatever the preset, and is the default where there is no
    closed form. Strikes and spots on axes of their own share one transform.
    """

    _contracts = (European, Digital)
    _models = (Model,)

    def _common(self, option: Option) -> Option:
        """Calls and puts have one transform."""
        return super()._common(option).with_contract(kind=jnp.ones((), option.dtype))

    def _solve(self, option: Option, effort: Effort) -> Extent:
        return survey(_log_transform(option), option.dtype)

    def _read(self, solution: Extent, option: Option, effort: Effort) -> Array:
        contract, discount = option.contract, jnp.exp(-option.interest())
        share, cash = option.market.spot * jnp.exp(-option.income()), contract.strike * discount
        payoff = contract.pays if isinstance(contract, Digital) else "vanilla"
        x = option.moneyness + option.growth()
        integral = jnp.exp(x / 2) * _invert(option, payoff, solution, x, effort.refined)
        call = contract.kind > 0
        if payoff == "cash":
            above = _within(discount * integral, discount)
            return jnp.where(call, above, discount - above)
        if payoff == "asset":
            below = _within(cash * integral, share)
            return jnp.where(call, share - below, below)
        return jnp.where(call, share, cash) - _within(cash * integral, jnp.minimum(share, cash))

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(solve=2048, read=64)

    def _read_density(self, solution: Extent, change: Array, option: Option) -> tuple[Array, Array]:
        """The density of a change in the log price from today to maturity, and its error."""
        x = option.growth() - change
        integral, check = (_invert(option, "density", solution, x, fine) for fine in (True, False))
        # Far into the lower tail, e^(x/2) would magnify noise without limit.
        lost = integral < solution.noise
        tilt = jnp.where(lost, 0, jnp.exp(jnp.where(lost, 0, x) / 2))
        error = 3 * jnp.abs(integral - check) + solution.noise
        return tilt * jnp.abs(integral), tilt * error


def _log_transform(option: Option) -> Callable[[Array], Array]:
    return lambda u: option.model._log_transform(u, option.market.time, option.contract.maturity)


def _invert(option: Option, payoff: str, extent: Extent, x: Array, finely: bool) -> Array:
    return invert(_log_transform(option), _WEIGHTS[payoff], extent, x, pairs=10 if finely else 6)


def _within(value: Array, most: Array) -> Array:
    """Far from the money, rounding must not carry a value past the bounds that it nearly meets."""
    return jnp.where(value < 0, 0, jnp.where(value > most, most, value))
