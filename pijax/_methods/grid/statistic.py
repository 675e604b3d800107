"""Asians and lookbacks: a backward recursion for the law of the average, or of the extreme.

Seen from a date and measured in that date's price, either is Y = Z + g(Y'), where Z is the next
step and Y' the same thing from the next date. For an average g(y) = ln(a + (1 - a) e^y), with a
the next fixing's part of what remains (Carverhill and Clewlow, 1990), and for a maximum it is
max(y, 0). The law is kept as masses on the nodes, which have only to integrate smooth functions,
so it may start as a point. It depends on neither spot nor strike.

The FFT leaves noise of one size at every node, which the payoff e^Y would magnify at a high vol.
So a maximum's masses are weighted by e^Y while they are convolved, and a call on an average takes
its far tail from the known mean.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.contract import Contract
from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._core.protocols import HasAverage, HasExtreme, ask, has
from pijax._methods.grid.lattice import Lattice
from pijax._methods.grid.sizes import Sizes
from pijax._methods.tails import farthest, reach
from pijax._numerics import normal
from pijax._numerics.cuts import sums_beyond


class Options(NamedTuple):
    """Calls or puts on e^(power Y), struck at each node."""

    lattice: Lattice
    power: Array
    values: Array
    mean: Array

    @classmethod
    def on(
        cls, masses: Array, lattice: Lattice, kind: Array, power: Array, mean: Array | None = None
    ) -> "Options":
        amounts = jnp.exp(power * lattice.nodes)
        paid, chance = sums_beyond(masses * amounts, kind), sums_beyond(masses, kind)
        values, seen = kind * (paid - amounts * chance), jnp.sum(masses * amounts)
        if mean is None:
            return cls(lattice, power, values, seen)
        noisy = (kind > 0) & (amounts[-1] > jnp.finfo(amounts.dtype).eps ** -0.3)
        puts = amounts * sums_beyond(masses, -kind) - sums_beyond(masses * amounts, -kind)
        return cls(lattice, power, jnp.where(noisy, puts + mean - amounts, values), mean)

    def value(self, level: Array, strike: Array, kind: Array) -> Array:
        """E max(kind (level e^(power Y) - strike), 0), at any strike."""
        y = jnp.log(jnp.where(strike > 0, strike / level, 1)) / self.power
        known = (strike > 0) & self.lattice.contains(y)
        near = level * self.lattice.interpolate(self.values, jnp.where(known, y, 0))
        found = jnp.where(known, near, kind * (level * self.mean - strike))
        return jnp.where(found < 0, 0, found)


def solve(option: Option, sizes: Sizes) -> Options | None:
    """The law, unless each reading must find its own."""
    return _law(option, sizes) if without_levels(option.contract) else None


def without_levels(contract: Contract) -> Contract | None:
    """All that the law depends on, or None if that includes the spot."""
    statistic = contract if has(contract, HasAverage) else ask(contract, HasExtreme)
    return statistic._without_levels()


def _law(option: Option, sizes: Sizes) -> Options:
    return (_average if has(option.contract, HasAverage) else _extreme)(option, sizes)


def read(solution: Options | None, option: Option, sizes: Sizes) -> Array:
    spot = option.market.spot
    options = _law(option, sizes) if solution is None else solution
    if has(option.contract, HasAverage):
        average = option.contract._average(option, _dates(option, sizes))
        return average.unit * options.value(average.level, average.strike, average.kind)
    cash, stock, side, level = ask(option.contract, HasExtreme)._extreme(spot)
    mean = cash + stock * spot * jnp.exp(option.growth()) + options.value(spot, level, side)
    return jnp.exp(-option.interest()) * jnp.where(mean < 0, 0, mean)


def _average(option: Option, sizes: Sizes) -> Options:
    average = ask(option.contract, HasAverage)._average(option, _dates(option, sizes))
    today, remaining, geometric = option.market.time, average.remaining, average.geometric
    parts = jnp.where(remaining > 0, average.weights / jnp.where(remaining > 0, remaining, 1), 1)
    starts = jnp.where(remaining > 0, average.starts, average.ends)
    horizon = today + jnp.maximum(jnp.sum(average.ends - starts), 1e-4 * option.life)
    down, up = _reach(option.with_contract(maturity=horizon), average.backwards)
    lattice = Lattice.covering(-down, jnp.minimum(up, farthest(option)), sizes.nodes)

    def cumulant(z: Array, start: Array, end: Array) -> Array:
        return option.cumulant(1 - z if average.backwards else z, start, end)

    def step(masses: Array, this: tuple[Array, Array, Array]) -> tuple[Array, None]:
        part, start, end = this
        if geometric:
            mixed = (1 - part) * lattice.nodes
        else:
            mixed = jnp.log(part + (1 - part) * lattice.prices)
        exponent = cumulant(_line(lattice, jnp.zeros_like(part)), start, end)
        return _convolve(lattice.spread(masses, mixed), exponent, lattice), None

    masses, one = _run(step, lattice, (parts, starts, average.ends)), jnp.ones_like(today)
    if not geometric:
        masses, lattice = _without_rounding(masses, lattice)
        return Options.on(masses, lattice, average.kind, one, mean=one)
    power = jnp.sqrt(normal.floored(remaining[0] ** 2))
    logs = jax.vmap(cumulant)(jax.lax.complex(remaining, 0 * remaining), starts, average.ends)
    return Options.on(masses, lattice, average.kind, power, mean=jnp.exp(jnp.sum(logs.real)))


def _without_rounding(masses: Array, lattice: Lattice) -> tuple[Array, Lattice]:
    """The law's mass and its mean are both 1, but rounding adds a little to them at each step."""
    most = 1e3 * jnp.finfo(masses.dtype).eps
    mass = jnp.clip(jnp.sum(masses), 1 - most, 1 + most)
    mean = jnp.sum(masses * lattice.prices) / mass
    shift = jax.lax.stop_gradient(jnp.where(jnp.abs(mean - 1) < most, mean - 1, 0))
    moved = lattice._replace(nodes=lattice.nodes - shift, prices=lattice.prices * (1 - shift))
    return masses / jax.lax.stop_gradient(mass), moved


def _extreme(option: Option, sizes: Sizes) -> Options:
    dates = _dates(option, sizes)
    side = ask(option.contract, HasExtreme)._extreme(option.market.spot).side
    (down, up), growths = _reach(option), option.growth(end=dates.times)
    # With next to no vol, the law is a spike that must keep clear of the ends.
    sweep = 1.2 * (jnp.max(growths) - jnp.min(growths))
    down, up = (
        sweep + jnp.where(side == way, end, jnp.minimum(end, farthest(option)))
        for way, end in ((-1, down), (1, up))
    )
    lattice, zero, tilt = Lattice.covering(-down, up, sizes.nodes), 0 * side, (1 + side) / 2
    beyond = jnp.where(side > 0, lattice.above(zero), 1 - lattice.above(zero))
    point, z, weights = _point(lattice), _line(lattice, tilt), jnp.exp(tilt * lattice.nodes)

    def step(masses: Array, this: tuple[Array, Array, Array]) -> tuple[Array, None]:
        observed, start, end = this
        kept = beyond * masses
        masses = jnp.where(observed, kept + point * (1 - jnp.sum(kept)), masses)
        exponent = z * option.growth(start, end) + option.cumulant(z, start, end)
        return _convolve(masses * weights, exponent, lattice) / weights, None

    # At maturity the law is already the point, which is not smooth enough to cut.
    masses = _run(step, lattice, (dates.observed.at[-1].set(False), dates.starts, dates.ends))
    return Options.on(masses, lattice, side, jnp.ones_like(side))


def _reach(option: Option, backwards: bool = False) -> tuple[Array, Array]:
    """A law needs room for all of its mass, even where no price could tell it from zero."""
    down, up = reach(option, 1e-11, most=0.4 * math.log(jnp.finfo(option.dtype).max))
    return (up, down) if backwards else (down, up)


def _line(lattice: Lattice, tilt: Array) -> Array:
    """Where the FFT of masses weighted by e^(tilt Y) finds their transform."""
    frequencies = lattice.angles / lattice.spacing
    return jax.lax.complex(jnp.full_like(frequencies, tilt), -frequencies)


def _dates(option: Option, sizes: Sizes) -> Dates:
    return Dates.of(option).refined(max(sizes.slices - Dates.count(option), 0))


def _run(step: Callable[[Array, Any], tuple[Array, None]], lattice: Lattice, steps: Any) -> Array:
    again = jax.checkpoint(step, prevent_cse=False)
    return jax.lax.scan(again, _point(lattice), steps, reverse=True)[0]


def _point(lattice: Lattice) -> Array:
    return lattice.spread(jnp.ones(1, lattice.nodes.dtype), jnp.zeros(1, lattice.nodes.dtype))


def _convolve(masses: Array, exponent: Array, lattice: Lattice) -> Array:
    spectrum = jnp.fft.rfft(masses)
    response = jnp.exp(exponent + lattice.damping.astype(exponent.dtype)).astype(spectrum.dtype)
    return jnp.fft.irfft(spectrum * response, len(masses))
