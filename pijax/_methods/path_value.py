"""What one path pays: by the contract's rules, or as the contract itself says."""

import jax.numpy as jnp
from jax import Array

from pijax._core.dates import fixes_today
from pijax._core.option import Option
from pijax._core.path import Path
from pijax._core.protocols import HasPathPayoff, HasRules, ask, has
from pijax._core.rules import Barriers
from pijax._core.terms import slack
from pijax._methods.gaussian import stays_between
from pijax._numerics import normal


def discounted_payoff(option: Option, path: Path, chance: Array) -> Array:
    """Today's value of what the path pays, if it is held to the end."""
    if not has(option.contract, HasRules):
        return ask(option.contract, HasPathPayoff)._paid_on(path, option, chance)
    rules, final = option.rules, path.prices[-1]
    scale = 1 if rules.reset is None else path.on(rules.reset)
    paid = rules.payoff._replace(strike=scale * option.strike).at(final)
    if rules.barriers is None:
        return option.discount() * paid
    alive, touch_times = survival(option, rules.barriers, path)
    paid *= alive[-1]
    if rules.knocked_in:
        paid += (1 - alive[-1]) * rules.knocked_in._replace(strike=scale * option.strike).at(final)
    touches = 1 - alive[0] - jnp.sum(jnp.diff(alive) * option.discount(touch_times))
    return option.discount() * paid + rules.barriers.rebate * touches


def is_struck_today(option: Option) -> Array | bool:
    """Whether the strike is set today, so that its kink moves with the spot."""
    reset = option.rules.reset if has(option.contract, HasRules) else None
    return reset is not None and reset <= option.market.time + slack(option.contract.maturity)


def survival(option: Option, barriers: Barriers, path: Path) -> tuple[Array, Array]:
    """The chance of no touch by today and by each date, and when a touch in each step would be."""
    dates, (lower, upper) = path.dates, barriers.corridor(path.unit)
    inside = (path.after > lower) & (path.after < upper)
    if not option.calendar.is_continuous:
        watched = jnp.append(fixes_today(option) & (option.life == 0), dates.observed)
        return jnp.cumprod((inside | ~watched).astype(option.dtype)), dates.ends

    start, variance = path.after[:-1], normal.floored(path.variances)
    stays = stays_between(lower, upper, start, path.before, variance)
    # A touch is dated by its mean time on the bridge, or by the dividend if that is its cause.
    level = jnp.where(start + path.before < lower + upper, lower, upper)
    a, b = (jnp.abs(x - level) / jnp.sqrt(variance) for x in (start, path.before))
    dropped = jnp.where(inside[1:], 0, stays)
    fraction = 1 - (1 - a * normal.mills_ratio(a + b)) * jnp.where(inside[1:], 1, 1 - dropped)
    alive = jnp.cumprod(jnp.where(inside, jnp.append(1, stays), 0))
    return alive, dates.starts + fraction * (dates.ends - dates.starts)
