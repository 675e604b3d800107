"""Asians and lookbacks: a backward recursion for the law of the average, or of the extreme.

Seen from a date and measured in that date's price, either is Y = Z + g(Y'), where Z is the next
step and Y' the same thing from the next date. For an average g(y) = ln(a + (1 - a) e^y), with a
the next fixing's share of what remains (Carverhill and Clewlow, 1990), and for a maximum it is
max(y, 0). The law is kept as masses on the nodes, which have only to integrate smooth functions,
so it may start as a point. It depends on neither spot nor strike.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.asian import Asian
from pijax._methods.average import Average
from pijax._methods.dates import Dates
from pijax._methods.grid.lattice import Lattice
from pijax._methods.grid.sizes import Sizes
from pijax._methods.option import Option
from pijax._methods.tails import reach
from pijax._numerics import normal
from pijax._numerics.cuts import sums_beyond


class Options(NamedTuple):
    """Calls or puts on e^(power Y), struck at each node."""

    lattice: Lattice
    power: Array
    values: Array
    mean: Array

    @classmethod
    def on(cls, masses: Array, lattice: Lattice, kind: Array, power: Array) -> "Options":
        amounts = jnp.exp(power * lattice.nodes)
        paid, chance = sums_beyond(masses * amounts, kind), sums_beyond(masses, kind)
        return cls(lattice, power, kind * (paid - amounts * chance), jnp.sum(masses * amounts))

    def value(self, level: Array, strike: Array, kind: Array) -> Array:
        """E max(kind (level e^(power Y) - strike), 0), at any strike."""
        y = jnp.log(jnp.where(strike > 0, strike / level, 1)) / self.power
        known = (strike > 0) & self.lattice.contains(y)
        near = level * self.lattice.interpolate(self.values, jnp.where(known, y, 0))
        found = jnp.where(known, near, kind * (level * self.mean - strike))
        return jnp.where(found < 0, 0, found)


def solve(option: Option, sizes: Sizes) -> Options | None:
    if not isinstance(option.contract, Asian):
        return _extreme(option, sizes)
    # With a floating strike, the weight of the past depends on the spot.
    return None if option.contract.strike is None else _average(option, sizes)


def read(solution: Options | None, option: Option, sizes: Sizes) -> Array:
    spot = option.market.spot
    options = _average(option, sizes) if solution is None else solution
    if isinstance(option.contract, Asian):
        average = Average.of(option, _dates(option, sizes))
        return average.unit * options.value(average.level, average.strike, average.kind)
    cash, shares, side, level = option.contract._terms(spot)
    mean = cash + shares * spot * jnp.exp(option.growth()) + options.value(spot, level, side)
    return jnp.exp(-option.interest()) * mean


def _average(option: Option, sizes: Sizes) -> Options:
    average, today = Average.of(option, _dates(option, sizes)), option.market.time
    remaining, geometric = average.remaining, option.contract.average == "geometric"
    shares = jnp.where(remaining > 0, average.weights / jnp.where(remaining > 0, remaining, 1), 1)
    starts = jnp.where(remaining > 0, average.starts, average.ends)
    horizon = today + jnp.maximum(jnp.sum(average.ends - starts), 1e-4 * option.life)
    down, up = reach(option.with_contract(maturity=horizon), 1e-11)
    lattice = Lattice.covering(*((-up, down) if average.backwards else (-down, up)), sizes.nodes)

    def step(masses: Array, this: tuple[Array, Array, Array]) -> tuple[Array, None]:
        share, start, end = this
        if geometric:
            mixed = (1 - share) * lattice.nodes
        else:
            mixed = jnp.log(share + (1 - share) * lattice.prices)
        frequencies = lattice.angles / (lattice.spacing if average.backwards else -lattice.spacing)
        exponent = option.model._log_transform(frequencies, start, end)
        return _convolve(lattice.spread(masses, mixed), exponent, lattice), None

    masses = _run(step, lattice, (shares, starts, average.ends))
    power = jnp.sqrt(normal.floored(remaining[0] ** 2)) if geometric else jnp.ones_like(today)
    return Options.on(masses, lattice, average.kind, power)


def _extreme(option: Option, sizes: Sizes) -> Options:
    dates, side = _dates(option, sizes), option.contract._side
    (down, up), growths = reach(option, 1e-11), option.growth(end=dates.times)
    sweep = jnp.max(growths) - jnp.min(growths)
    lattice = Lattice.covering(-down - sweep, up + sweep, sizes.nodes)
    zero = jnp.zeros_like(side)
    beyond = jnp.where(side > 0, lattice.above(zero), 1 - lattice.above(zero))
    point, frequencies = _point(lattice), -lattice.angles / lattice.spacing

    def step(masses: Array, this: tuple[Array, Array, Array]) -> tuple[Array, None]:
        observed, start, end = this
        masses = jnp.where(
            observed, beyond * masses + point * jnp.sum((1 - beyond) * masses), masses
        )
        growth = option.growth(start, end)
        exponent = jax.lax.complex(jnp.full_like(frequencies, growth / 2), frequencies * growth)
        exponent += option.model._log_transform(frequencies, start, end).astype(exponent.dtype)
        return _convolve(masses, exponent, lattice), None

    # At maturity the law is already the point, which is not smooth enough to cut.
    masses = _run(step, lattice, (dates.observed.at[-1].set(False), dates.starts, dates.ends))
    return Options.on(masses, lattice, side, jnp.ones_like(side))


def _dates(option: Option, sizes: Sizes) -> Dates:
    return Dates.of(option).refined(max(sizes.slices - Dates.count(option), 0))


def _run(step: Callable[[Array, Any], tuple[Array, None]], lattice: Lattice, steps: Any) -> Array:
    again = jax.checkpoint(step, prevent_cse=False)
    return jax.lax.scan(again, _point(lattice), steps, reverse=True)[0]


def _point(lattice: Lattice) -> Array:
    return lattice.spread(jnp.ones(1, lattice.nodes.dtype), jnp.zeros(1, lattice.nodes.dtype))


def _convolve(masses: Array, exponent: Array, lattice: Lattice) -> Array:
    spectrum = jnp.fft.rfft(masses * lattice.root_prices)
    response = jnp.exp(exponent + lattice.damping.astype(exponent.dtype)).astype(spectrum.dtype)
    return jnp.fft.irfft(spectrum * response, len(masses)) * lattice.inverse_roots
