"""A payoff under a local vol, with the least noisy derivatives that are unbiased.

One that jumps is steered (see `local_paths`). One with only kinks takes its first derivative
pathwise, and that derivative, which jumps, is steered for the higher ones.

Absorption at 0 is a jump in any payoff f. So where it can happen, f is split into c f + (1 - c) f,
with c smooth, near 1 on most paths and 0 on those that reach 0. Only the second part is steered.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.option import Option
from pijax._core.path import Path
from pijax._core.protocols import HasAverage, HasExtreme, HasRules, has
from pijax._methods.path_value import discounted_payoff
from pijax._methods.sampled.local_paths import Diffusion

_NEAR_ZERO = 0.2  # of the spot: a path that stays at this price is half steered


def payoff_and_ratio(diffusion: Diffusion, shocks: Array, chance: Array) -> tuple[Array, Array]:
    """A path's discounted payoff, and a weight of 1 that carries some of its derivatives."""
    option, one = diffusion.option, jnp.ones_like(chance)
    if not _jumps(option) and not _can_reach_zero(option):
        return _pathwise(diffusion, shocks, chance, 0 * one), one
    path, _, ratio = diffusion.walk(shocks, steered=True)
    payoff = discounted_payoff(option, path, chance)
    if _jumps(option):
        return payoff, ratio
    # Both parts are measured from what a ruined path pays, which leaves the second one small.
    zeros = jnp.full_like(path.before, diffusion.log_zero)
    ruined = Path(path.dates, path.unit, zeros, jnp.append(0, zeros), jnp.zeros_like(zeros))
    base = jax.lax.stop_gradient(discounted_payoff(option, ruined, one / 2))
    steered = ratio * (1 - _clear_of_zero(path)) * (payoff - base)
    return base + _pathwise(diffusion, shocks, chance, base) + steered, one


def _jumps(option: Option) -> bool:
    if has(option.contract, HasRules):
        legs = option.rules.payoff.legs.keys()
        return option.barriers is not None or bool(legs - {"vanilla", "bond"})
    return not (has(option.contract, HasAverage) or has(option.contract, HasExtreme))


def _can_reach_zero(option: Option) -> bool:
    return not getattr(option.model, "_has_bounded_vol", False)


def _clear_of_zero(path: Path) -> Array:
    """The c above."""
    nearness = jnp.minimum(6 * (math.log(_NEAR_ZERO) - path.after), 20)
    return 1 / (1 + jnp.mean(jnp.exp(nearness)))


def _free_part(diffusion: Diffusion, shocks: Array, chance: Array, base: Array) -> Array:
    option, path = diffusion.option, diffusion.walk(shocks)[0]
    share = _clear_of_zero(path) if _can_reach_zero(option) else 1
    return share * (discounted_payoff(option, path, chance) - base)


_pathwise = jax.custom_jvp(_free_part)


@_pathwise.defjvp
def _slope(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    diffusion, shocks, *rest = primals
    _, steered, ratio = diffusion.walk(shocks, steered=True)
    _, slope = jax.jvp(lambda moved: _free_part(moved, steered, *rest), primals[:1], tangents[:1])
    return _pathwise(*primals), ratio * slope
