"""Each contract as a smooth function of a Gaussian path, so that a path's Greeks are unbiased.

Every kink and jump is either integrated exactly, along one direction given the others, or is never
crossed, because the path is drawn on one side of it and weighted by the chance of that.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.barrier import FAR
from pijax._methods.average import Average
from pijax._methods.closed_form.barrier import Motion, in_the_money
from pijax._methods.closed_form.european import black, european
from pijax._methods.dates import Dates
from pijax._methods.option import Option
from pijax._methods.path import stays_between
from pijax._methods.quadrature import integrand, integrand_peak
from pijax._methods.sampled.sample import Draws
from pijax._numerics import normal

Integrand = Callable[[Draws], Array]


def end_point(option: Option, slices: int) -> Integrand:
    """The payoff against the paper's density, which does not depend on the amplitudes.

    The end point is drawn in the money only, from a logistic law, whose tails are heavier than the
    integrand's.
    """
    peak, spread = integrand_peak(option)
    # Far out of the money the integrand falls away from the strike faster than its bell.
    scale = spread / jnp.hypot(1, jnp.minimum(peak, 0) / (3 * spread))
    centre = jnp.maximum(peak, 0)
    paying = jax.nn.sigmoid(centre / scale)

    def value(draws: Draws) -> Array:
        beyond = paying * draws.chances[0]
        depth = centre + scale * jnp.log((1 - beyond) / beyond)
        return integrand(depth, option, slices) * scale * paying / (beyond * (1 - beyond))

    return value


def asian(option: Option, dates: Dates) -> Integrand:
    """Exact along the direction that moves the average most.

    Along it the average is sum a_k e^(b_k z - b_k^2 / 2), which rises with z. So the payoff starts
    at one root z*, and its mean is a sum of terms like Black's.
    """
    average = Average.of(option, dates)
    variances = normal.floored(option.variance(average.starts, average.ends))
    spreads, kind = jnp.sqrt(variances), average.kind
    direction = normal.floored(average.remaining) * spreads
    direction = jax.lax.stop_gradient(direction / jnp.max(direction))
    direction /= jnp.linalg.norm(direction)
    slopes, weights = jnp.cumsum(spreads * direction), average.weights
    geometric = option.contract.average == "geometric"
    certain = average.strike <= 0
    target = jnp.log(jnp.where(certain, 1, average.strike / average.level))

    def value(draws: Draws) -> Array:
        others = draws.shocks - direction * jnp.sum(direction * draws.shocks)
        logs = jnp.cumsum(spreads * others - variances / 2)
        if geometric:
            variance = jnp.sum(weights * slopes) ** 2
            forward = average.level * jnp.exp(jnp.sum(weights * logs) + variance / 2)
            return average.unit * black(forward, average.strike, variance, kind)

        def newton(z: Array, logs: Array, slopes: Array, weights: Array, target: Array) -> Array:
            terms = weights * jnp.exp(logs + slopes * z)
            total, rise = jnp.sum(terms), jnp.sum(terms * slopes)
            step = (jnp.log(total) - target) * total / rise
            limit = 8 + slopes[-1]
            return jnp.clip(z - step, -limit, limit)

        # The mean is stationary in the root, so one differentiated step serves to third order.
        given = logs, slopes, weights, target
        held = jax.lax.stop_gradient(given)
        root = jax.lax.fori_loop(0, 4, lambda _, z: newton(z, *held), jnp.zeros_like(target))
        root = jnp.where(certain, -40, newton(root, *given))
        paying = normal.scaled_cdf(kind * (slopes - root), logs + slopes**2 / 2)
        gain = average.level * jnp.sum(weights * paying) - average.strike * normal.cdf(-kind * root)
        return average.unit * kind * gain

    return value


def barrier(option: Option, dates: Dates) -> Integrand:
    """Each step is drawn inside the barriers, and weighted by the chance of that.

    That is the one-step survival of Glasserman and Staum (2001). The last step is also drawn in
    the money, and a continuous barrier adds the bridge's chance of no touch on the way.
    """
    contract, spot = option.contract, option.market.spot
    lower, upper = contract._corridor(spot)
    touched = contract._is_continuous & ((lower >= 0) | (upper <= 0))
    watched = (dates.ends > dates.starts) if contract._is_continuous else dates.observed
    lows, highs = jnp.where(watched, lower, -FAR), jnp.where(watched, upper, FAR)
    motions = Motion.of(option, dates.starts, dates.ends)
    discounts = jnp.exp(-option.interest(end=dates.times))
    paying = in_the_money(jnp.log(contract.strike / spot), contract.kind, lows[-1], highs[-1])

    def advance(x: Array, motion: Motion, low: Array, high: Array, u: Array) -> tuple[Array, Array]:
        mean, spread = x + motion.drift, jnp.sqrt(motion.variance)
        shock, chance = normal.truncated((low - mean) / spread, (high - mean) / spread, u)
        end = mean + spread * shock
        if contract._is_continuous:
            chance *= stays_between(lower, upper, x, end, motion.variance)
        return end, chance

    def value(draws: Draws) -> Array:
        def step(x: Array, this: tuple[Motion, Array, Array, Array]) -> tuple[Array, tuple]:
            end, chance = advance(x, *this)
            return end, (x, chance)

        steps = motions, lows, highs, normal.cdf(draws.shocks)
        _, (starts, chances) = jax.lax.scan(step, jnp.zeros_like(spot), steps)
        alive = jnp.cumprod(jnp.append(jnp.where(touched, 0, 1).astype(spot.dtype), chances))
        last, _, _, u = jax.tree.map(lambda a: a[-1], steps)
        end, chance = advance(starts[-1], last, *paying, u)
        gain = contract.kind * (spot * jnp.exp(end) - contract.strike)
        survivor = discounts[-1] * alive[-2] * chance * gain
        if contract.knock == "in":
            return european(option) - survivor + contract.rebate * discounts[-1] * alive[-1]

        touches = 1 - alive[0] - jnp.sum(jnp.diff(alive) * discounts[1:])
        if contract._is_continuous:
            # A rebate earns interest from its touch, which is sampled at one time in each step.
            early = Motion(*(part * draws.chances[0] for part in motions))
            _, untouched = advance(starts, early, *steps[1:])
            touches -= jnp.sum(alive[:-1] * (1 - untouched) * jnp.diff(discounts))
        return survivor + contract.rebate * touches

    return value


def lookback(option: Option, dates: Dates) -> Integrand:
    """Exact in the step to the first date, which scales the whole path, and so its extreme."""
    spot, first = option.market.spot, jnp.argmax(dates.observed)
    cash, shares, side, level = option.contract._terms(spot)
    later = jnp.arange(len(dates.observed), dtype=first.dtype) > first
    drifts, variances, _ = Motion.of(option, dates.starts, dates.ends)
    spreads = jnp.where(later, jnp.sqrt(variances), 0)
    tilts = jnp.where(later, drifts / jnp.sqrt(variances), 0)
    # The date of the extreme has kinks in the drift, so the drift moves weights instead of paths.
    moved = tilts - jax.lax.stop_gradient(tilts)
    forward = spot * jnp.exp(option.growth(end=dates.ends[first]))
    rest = cash + shares * spot * jnp.exp(option.growth())

    def value(draws: Draws) -> Array:
        logs = side * jnp.cumsum(spreads * (draws.shocks + jax.lax.stop_gradient(tilts)))
        extreme = forward * jnp.exp(side * jnp.max(jnp.where(dates.observed, logs, 0)))
        beyond = black(extreme, level, option.variance(end=dates.ends[first]), side)
        weight = jnp.exp(jnp.sum(moved * (draws.shocks - moved / 2)))
        return jnp.exp(-option.interest()) * (rest + weight * beyond)

    return value
