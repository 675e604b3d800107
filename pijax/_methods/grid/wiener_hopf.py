"""Continuous barriers under a Levy model, by the Wiener-Hopf factorisation.

A slice is given a random, exponential length (Carr, 1998). Its kernel is then 1 / (1 - exponent),
which is the product of a factor that looks only down, the law of the slice's minimum, and one that
looks only up. With F the value if there were no barrier, a touch of a lower level l takes away

    down [1(x <= l) F / down],

and likewise for an upper one (Kudryavtsev and Levendorskii, 2009). The factors come from splitting
the FFT of the kernel's logarithm. The price is extrapolated in the number of slices and in the
spacing. Values are in strikes, less the rebate, so that they are zero beyond a barrier.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.dates import Dates
from pijax._core.method import Effort
from pijax._core.option import Option
from pijax._core.rules import paying_range
from pijax._methods.grid import recursion
from pijax._methods.grid.events import has_touched
from pijax._methods.grid.interpolation import interpolate
from pijax._methods.grid.lattice import Lattice
from pijax._methods.grid.resolution import tolerance
from pijax._methods.grid.sizes import Sizes
from pijax._methods.tails import reach
from pijax._numerics.branching import cond_any
from pijax._numerics.linear import apply

# Each sweep's multiple of the slices, and of the spacing.
_MULTIPLES, _SPACINGS = np.array([1, 2, 3, 4, 2], np.int32), np.array([1, 1, 1, 1, 2], np.int32)
# The cubic in 1 / slices through the first four at zero, and the parabola through three of them.
_CUBIC, _PARABOLA = np.array([-1 / 6, 4, -27 / 2, 32 / 3, 0]), np.array([0, 2, -9, 8, 0.0])
_REFLECTIONS = 3  # between two barriers; each more needs a path to cross the corridor twice a slice
_STENCIL = 6


class Solution(NamedTuple):
    """On the nodes of the widest spacing, of which `first` and `last` are on the two ends."""

    nodes: Array
    first: Array
    last: Array
    values: Array
    settled: Array  # at each node, whether the extrapolations were small enough to trust
    vanilla: recursion.Solution | None  # what a knock-in becomes


def solve(
    option: Option, sizes: Sizes, vanilla: recursion.Solution | None, effort: Effort
) -> Solution:
    (low, high), size = _ends(option), sizes.nodes
    # The rest of the lattice keeps the FFT from wrapping one end around to the other.
    room = jnp.maximum(*reach(option, 1e-6))
    cells = jax.lax.stop_gradient(size * (high - low) / (high - low + room))
    cells = 4 * jnp.clip(cells // 4, 4, size // 4 - 8).astype(jnp.int32)

    def sweep(given: tuple[Array, Array]) -> Array:
        multiple, spacing = given
        return _sweep(option, low, high, cells // spacing, multiple, sizes)

    sweeps = jax.lax.map(sweep, (_MULTIPLES, _SPACINGS))
    fine, coarse = sweeps[:, ::2], sweeps[-1, size // 4 : -size // 4]
    # A jump takes a node for its whole cell, which moves a barrier by a part of the spacing.
    in_spacing, in_time = fine[1] - coarse, apply(_CUBIC - _PARABOLA, fine)
    values = apply(_CUBIC, fine) + in_spacing
    allowed = tolerance(option, effort) * jnp.maximum(jnp.abs(values), 1)
    settled = (jnp.abs(in_time) < 2 * allowed) & (jnp.abs(in_spacing) < 10 * allowed)
    nodes = _lattice(low, high, cells, size).nodes[::2]
    return Solution(nodes, (size - cells) // 4, (size + cells) // 4, values, settled, vanilla)


def read(solution: Solution, option: Option) -> Array:
    """The value in strikes."""
    x, barriers = option.moneyness, option.rules.barriers
    assert barriers is not None
    # The value can jump at a barrier, so the stencil keeps off it.
    centred = np.arange(len(solution.nodes), dtype=np.int32) + 1 - _STENCIL // 2
    firsts = jnp.clip(centred, solution.first + 1, solution.last - _STENCIL)
    within = jnp.clip(
        x, solution.nodes[solution.first] - 1e-3, solution.nodes[solution.last] + 1e-3
    )
    value = interpolate(solution.nodes, solution.values, within, _STENCIL, firsts)
    value = jnp.where(has_touched(option), 0, value) + barriers.rebate / option.strike
    if solution.vanilla is not None:
        value += solution.vanilla.lattice.interpolate(solution.vanilla.values, x)
    return jnp.where((value < 0) & option.rules.is_never_negative, 0, value)


def resolves(solution: Solution, option: Option) -> Array:
    node = jnp.searchsorted(solution.nodes, option.moneyness)
    clear = (node > solution.first + _STENCIL) & (node < solution.last - _STENCIL)
    settled = (clear & solution.settled[jnp.minimum(node, solution.last)]) | has_touched(option)
    if (vanilla := solution.vanilla) is None:
        return settled
    return settled & vanilla.resolution.is_smooth_at(vanilla.lattice, option.moneyness)


def _ends(option: Option) -> tuple[Array, Array]:
    """The barriers in ln(S / K), or as far as the spots can reach if that is nearer."""
    assert option.barriers is not None
    (lower, upper), (lowest, highest) = option.barriers.corridor(option.strike), option.market.spot
    lowest, highest = (jnp.clip(x, lower, upper) for x in (lowest, highest))
    down, up = (end + jnp.abs(option.growth()) for end in reach(option, 1e-7))
    low, high = jax.lax.stop_gradient((lowest - down, highest + up))
    return jnp.where(lower > low, lower, low), jnp.where(upper < high, upper, high)


def _lattice(low: Array, high: Array, cells: Array, size: int) -> Lattice:
    """With so many cells between the two ends, in its middle. Unlike others it moves with them."""
    spacing = (high - low) / cells.astype(low.dtype)
    offsets = spacing * np.arange(-size // 2, size // 2, dtype=low.dtype)
    nodes, halves = (low + high) / 2 + offsets, jnp.clip(offsets, low - high, high - low) / 2
    return Lattice(nodes, spacing, jnp.exp(halves), jnp.exp(-halves), jnp.exp(nodes))


def _sweep(
    option: Option, low: Array, high: Array, cells: Array, multiple: Array, sizes: Sizes
) -> Array:
    barriers, size = option.barriers, sizes.nodes
    assert barriers is not None
    lattice, index = _lattice(low, high, cells, size), np.arange(size, dtype=np.int32)
    beyond = {1: index <= (size - cells) // 2, -1: index >= (size + cells) // 2}
    inside, rebate = ~beyond[1] & ~beyond[-1], barriers.rebate / option.strike

    def stretch(scaled: Array, span: tuple[Array, Array]) -> tuple[Array, None]:
        """Between two knots of the curves, where one kernel serves all slices."""
        share = jax.lax.stop_gradient((span[1] - span[0]) / option.life)
        slices = multiple * jnp.clip(jnp.round(sizes.slices * share), 1, sizes.slices).astype(
            jnp.int32
        )
        interest = option.interest(*span) / slices.astype(share.dtype)
        kernel = 1 / (1 + interest - _exponent(option, lattice, *span) / slices.astype(share.dtype))
        factors = _factors(kernel)

        def earlier(scaled: Array) -> Array:
            source = scaled - interest * rebate * lattice.inverse_roots
            free = kernel * jnp.fft.rfft(jnp.where(inside, source, 0))
            taken = {side: jnp.zeros_like(free) for side in (1, -1)}
            for side in list(barriers.levels) * (_REFLECTIONS if len(barriers.levels) > 1 else 1):
                seen = jnp.fft.irfft((free - taken[-side]) * factors[side][1], size)
                taken[side] = factors[side][0] * jnp.fft.rfft(jnp.where(beyond[side], seen, 0))
            return jnp.fft.irfft(free - taken[1] - taken[-1], size)

        @functools.partial(jax.checkpoint, prevent_cse=False)
        def step(scaled: Array, count: Array) -> tuple[Array, None]:
            return cond_any((count < slices) & (share > 0), lambda: earlier(scaled), scaled), None

        return jax.lax.scan(step, scaled, jnp.arange(_MULTIPLES.max() * sizes.slices))[0], None

    payoff, prices = option.rules.survivor, jnp.where(inside, lattice.prices, 0)
    start, end = paying_range(0 * low, option.kind)
    in_the_money = payoff.total(
        vanilla=option.kind * (prices - 1), cash=1 / option.strike, asset=prices
    )
    paid = in_the_money * (lattice.above(start) - lattice.above(end))
    paid += payoff.total(bond=1 / option.strike) - rebate
    dates = Dates.of(option)
    scaled = jax.lax.scan(
        stretch, paid * lattice.inverse_roots, (dates.starts, dates.ends), reverse=True
    )[0]
    return jnp.where(inside, scaled * lattice.root_prices, 0)


def _exponent(option: Option, lattice: Lattice, start: Array, end: Array) -> Array:
    """That of a span on the line Re z = 1/2, bent so that it is smooth and periodic in the angle.

    For a diffusion this gives central differences. The last term damps the ringing that they leave
    where a drift meets no diffusion, as third-order upwinding does.
    """
    sine, cosine = np.sin(lattice.angles / 2), np.cos(lattice.angles / 2)
    z = 0.5 + 2j * sine / lattice.spacing
    exponent = option.cumulant(z, start, end) + z * option.growth(start, end)
    damped = exponent.real - 2 / 3 * sine**3 * jnp.abs(exponent.imag)
    return jax.lax.complex(damped, cosine * exponent.imag)


def _factors(kernel: Array) -> dict[int, tuple[Array, Array]]:
    """The factor that looks down (1) and the one that looks up (-1), each with its inverse."""
    lags = jnp.fft.irfft(jnp.log(kernel))
    downward = (np.sign(np.fft.fftfreq(len(lags))) + 1) / 2
    down = jnp.exp(jnp.fft.rfft(lags * downward.astype(lags.dtype)))
    return {1: (down, 1 / down), -1: (kernel / down, down / kernel)}
