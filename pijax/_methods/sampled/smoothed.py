"""Each contract as a smooth function of a Gaussian path, so that a path's Greeks are unbiased.

Every kink and jump is either integrated exactly, along one direction given the others, or is never
crossed, because the path is drawn on one side of it and weighted by the chance of that.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._core.rules import FAR, Barriers, paying_range
from pijax._core.statistics import Average, Extreme
from pijax._methods.gaussian import Motion, black, european, stays_between
from pijax._methods.quadrature import integrand, integrand_peak
from pijax._methods.sampled.sample import Draws, tilted
from pijax._numerics import normal
from pijax._numerics.branching import largest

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
    paying, bond = jax.nn.sigmoid(centre / scale), option.rules.payoff.total(bond=option.discount())

    def value(draws: Draws) -> Array:
        beyond = paying * draws.chances[0]
        depth = centre + scale * jnp.log((1 - beyond) / beyond)
        return bond + integrand(depth, option, slices) * scale * paying / (beyond * (1 - beyond))

    return value


def average(average: Average, option: Option) -> Integrand:
    """Exact along the direction that moves the average most.

    Along it the average is sum a_k e^(b_k z - b_k^2 / 2), which rises with z. So the payoff starts
    at one root z*, and its mean is a sum of terms like Black's.
    """
    variances = normal.floored(option.variance(average.starts, average.ends))
    spreads, kind = jnp.sqrt(variances), average.kind
    direction = normal.floored(average.remaining) * spreads
    direction = jax.lax.stop_gradient(direction / jnp.max(direction))
    direction /= jnp.linalg.norm(direction)
    slopes, weights = jnp.cumsum(spreads * direction), average.weights
    certain = average.strike <= 0
    depth = math.sqrt(-2 * math.log(jnp.finfo(option.dtype).tiny))  # where a tail underflows
    target = jnp.log(jnp.where(certain, 1, average.strike / average.level))

    def value(draws: Draws) -> Array:
        others = draws.shocks - direction * jnp.sum(direction * draws.shocks)
        logs = jnp.cumsum(spreads * others - variances / 2)
        if average.geometric:
            variance = jnp.sum(weights * slopes) ** 2
            forward = average.level * jnp.exp(jnp.sum(weights * logs) + variance / 2)
            return average.unit * black(forward, average.strike, variance, kind)

        def newton(z: Array, logs: Array, slopes: Array, weights: Array, target: Array) -> Array:
            terms = weights * jnp.exp(logs + slopes * z)
            total, rise = jnp.sum(terms), jnp.sum(terms * slopes)
            step = (jnp.log(total) - target) * total / rise
            limit = depth + slopes[-1]
            return jnp.clip(z - step, -limit, limit)

        # The mean is stationary in the root, so one differentiated step serves to third order.
        given = logs, slopes, weights, target
        held = jax.lax.stop_gradient(given)
        root = jax.lax.fori_loop(0, 4, lambda _, z: newton(z, *held), jnp.zeros_like(target))
        root = jnp.where(certain, -40, newton(root, *given))
        paying = normal.scaled_cdf(kind * (slopes - root), logs + slopes**2 / 2)
        gain = average.level * jnp.sum(weights * paying) - average.strike * normal.cdf(-kind * root)
        return average.unit * jnp.where(kind * gain < 0, 0, kind * gain)

    return value


def knocked(barriers: Barriers, option: Option, dates: Dates) -> Integrand:
    """Each step is drawn inside the barriers, and weighted by the chance of that.

    That is the one-step survival of Glasserman and Staum (2001). The last step is also drawn in
    the money, and a continuous barrier adds the bridge's chance of no touch on the way.
    """
    rules, spot = option.rules, option.market.spot
    lower, upper = barriers.corridor(spot)
    touched = option.calendar.is_continuous & ((lower >= 0) | (upper <= 0))
    watched = (dates.ends > dates.starts) if option.calendar.is_continuous else dates.observed
    lows, highs = jnp.where(watched, lower, -FAR), jnp.where(watched, upper, FAR)
    motions = Motion.of(option, dates.starts, dates.ends)
    discounts = jnp.exp(-option.interest(end=dates.times))
    paying = paying_range(jnp.log(option.strike / spot), option.kind, lows[-1], highs[-1])

    def advance(x: Array, motion: Motion, low: Array, high: Array, u: Array) -> tuple[Array, Array]:
        mean, spread = x + motion.drift, jnp.sqrt(motion.variance)
        shock, chance = normal.truncated((low - mean) / spread, (high - mean) / spread, u)
        end = mean + spread * shock
        if option.calendar.is_continuous:
            chance *= stays_between(lower, upper, x, end, motion.variance)
        return end, chance

    def walk(motions: Motion, chances: Array) -> tuple[Array, Array, Array, Array]:
        """Each step's start, the chance of living to each date, and an end that pays."""

        def step(x: Array, this: tuple[Motion, Array, Array, Array]) -> tuple[Array, tuple]:
            end, chance = advance(x, *this)
            return end, (x, chance)

        _, (starts, lives) = jax.lax.scan(
            step, jnp.zeros_like(spot), (motions, lows, highs, chances)
        )
        alive = jnp.cumprod(jnp.append(jnp.where(touched, 0, 1).astype(spot.dtype), lives))
        end, chance = advance(starts[-1], Motion(*(a[-1] for a in motions)), *paying, chances[-1])
        return starts, alive, end, alive[-2] * chance

    # A call is valued under the stock's measure, where its payoff is bounded however high the vol.
    call = option.kind > 0
    for_stock = motions._replace(drift=motions.drift + jnp.where(call, motions.variance, 0))
    both = jax.tree.map(lambda *parts: jnp.stack(parts), motions, for_stock)
    unit = jnp.where(call, spot * jnp.exp(-option.income()), option.strike * discounts[-1])

    def value(draws: Draws) -> Array:
        chances = normal.cdf(draws.shocks)
        (starts, _), (alive, _), (_, end), (_, chance) = jax.vmap(walk, (0, None))(both, chances)
        depth = option.kind * (end + option.moneyness)
        # The lesser of the price and the strike, over the greater, less 1.
        ratio = jnp.expm1(-jnp.where(depth > -1, depth, -1))
        survivor = rules.survivor.total(
            vanilla=-unit * chance * ratio,
            asset=unit * chance * jnp.where(call, 1, 1 + ratio),
            cash=unit * chance * jnp.where(call, 1 + ratio, 1) / option.strike,
            bond=discounts[-1] * alive[-1],
        )
        if rules.knocked_in:
            survivor += european(option, rules.knocked_in)
        if not barriers.has_rebate:
            return survivor

        touches = 1 - alive[0] - jnp.sum(jnp.diff(alive) * discounts[1:])
        if option.calendar.is_continuous:
            # A rebate earns interest from its touch, which is sampled at one time in each step.
            fraction = _by_discount(draws.chances[0], motions.interest)
            early = Motion(*(part * fraction for part in motions))
            _, untouched = advance(starts, early, lows, highs, chances)
            touches -= jnp.sum(alive[:-1] * (1 - untouched) * jnp.diff(discounts))
        return survivor + barriers.rebate * touches

    return value


def _by_discount(chance: Array, interest: Array) -> Array:
    """The fraction of a step by which that fraction of its discounting is done."""
    faint = jnp.abs(interest) < 1e-4
    safe = jnp.where(faint, 1, interest)
    near = chance - interest * chance * (1 - chance) / 2
    return jnp.where(faint, near, -jnp.log1p(chance * jnp.expm1(-safe)) / safe)


def extreme(terms: Extreme, option: Option, dates: Dates) -> Integrand:
    """Exact in the step to the first date, which scales the whole path, and so its extreme."""
    dates = dates._replace(observed=dates.observed.at[-1].set(True))
    spot, first = option.market.spot, jnp.argmax(dates.observed)
    cash, stock, side, level = terms
    later = jnp.arange(len(dates.observed), dtype=first.dtype) > first
    drifts, variances, _ = Motion.of(option, dates.starts, dates.ends)
    spreads = jnp.where(later, jnp.sqrt(variances), 0)
    tilts = jnp.where(later, drifts / jnp.sqrt(variances), 0)
    # The date of the extreme has kinks in the drift, so the drift moves weights instead of paths.
    held = jax.lax.stop_gradient(tilts)
    moved, toward_stock = tilts - held, jax.lax.stop_gradient(jnp.where(side > 0, spreads, 0))
    forward = spot * jnp.exp(option.growth(end=dates.ends[first]))
    rest = cash + stock * spot * jnp.exp(option.growth())

    def value(draws: Draws) -> Array:
        shocks, weight = tilted(draws.shocks, toward_stock, draws.chances[0])
        weight *= jnp.exp(jnp.sum(moved * (shocks - moved / 2)))
        logs = side * jnp.cumsum(spreads * (shocks + held))
        extreme = forward * jnp.exp(side * largest(jnp.where(dates.observed, logs, 0)))
        beyond = black(extreme, level, option.variance(end=dates.ends[first]), side)
        return jnp.exp(-option.interest()) * (rest + weight * beyond)

    return value
