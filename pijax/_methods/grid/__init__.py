"""The paper's backward recursion on a deterministic grid (section 3.2).

`timeline` lays out the slices and `lattice` the nodes, `recursion` sweeps back from maturity, and
the price is read at the spot from today's smooth values. An American is extrapolated from three
Bermudans swept side by side, and `layer` mends it next to its boundary.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.terms import count
from pijax._contracts.vanilla import American, Bermudan, European
from pijax._inputs import size
from pijax._methods import certain
from pijax._methods.closed_form import european
from pijax._methods.grid import timeline
from pijax._methods.grid.lattice import REACH, Lattice, extent
from pijax._methods.grid.layer import SHIFT, Layer
from pijax._methods.grid.recursion import Edges, is_gain, sweep
from pijax._methods.method import MOST_SLICES, Effort, Load, Method, Region
from pijax._methods.option import Option
from pijax._numerics.cuts import WIDTH
from pijax._record import static

_EUROPEAN_SLICES = (4, 8, 16)
_AMERICAN_SLICES = (64, 256, 1024)
_POINTS = (19, 25, 35)
# The shortest slice that a schedule's lattice resolves, as slices a life: a date may be tomorrow.
_SCHEDULE_RESOLUTION = (256, 1024, 2048)
_FEWEST_NODES, _MOST_NODES = 256, 2**17


class Solution(NamedTuple):
    lattice: Lattice
    values: Array  # of holding on, in strikes
    lower: Array  # the exercise region in ln(S / K); empty if lower > upper
    upper: Array
    layers: tuple[Layer, ...] = ()


class Grid(Method):
    """Backward recursion on a lattice, for European, Bermudan and American options.

    Args:
        slices: the steps in time. A Bermudan's dates are always among them, and an American's are
            rounded up to a multiple of four.
        points: the least number of nodes under the kernel of the shortest step, within six standard
            deviations of its mean. The paper's is 13.
    """

    _contracts = (European, Bermudan, American)

    slices: int | None = static(size(1, MOST_SLICES), default=None)
    points: int | None = static(size(3, 1001), default=None)

    def _solve(self, option: Option, effort: Effort) -> Solution:
        lattice = Lattice.covering(*extent(option), self._nodes(option, effort))
        slices = self._timeline(option, effort, lattice)
        sweeps = sweep(option, lattice, slices)
        payoff = option.contract.kind * jnp.expm1(lattice.nodes)
        lower, upper = _exercise_region(payoff, sweeps[-1], lattice)
        if not isinstance(option.contract, American):
            return Solution(lattice, sweeps[0], lower, upper)

        values, first = timeline.extrapolate(sweeps), slices.times[1]
        shift = SHIFT * jnp.sqrt(option.variance(end=first))
        unit = jnp.sqrt(option.variance(end=slices.times[timeline.STRIDES[0]]))
        unit = jnp.maximum(unit, 2 * lattice.spacing)

        def fit(edge: Array, side: Array) -> tuple[Array, Layer]:
            guess = jnp.where(jnp.isfinite(edge), edge - side * shift, lattice.nodes[0])
            layer = Layer.fit(values - payoff, lattice, option, guess, side * unit, first)
            layer = layer._replace(fits=layer.fits & jnp.isfinite(edge))
            return jnp.where(layer.fits, layer.boundary, edge - side * shift), layer

        (lower, upper), layers = jax.vmap(fit)(
            jnp.stack([lower, upper]), jnp.array([-1, 1], unit.dtype)
        )
        layers = layers._replace(fits=layers.fits & (lower < upper))
        return Solution(
            lattice,
            values,
            lower,
            upper,
            tuple(jax.tree.map(lambda a: a[k], layers) for k in (0, 1)),
        )

    def _read(self, solution: Solution, option: Option, effort: Effort) -> Array:
        contract, x = option.contract, option.moneyness
        on_lattice = solution.lattice.contains(x)
        held = contract.strike * solution.lattice.interpolate(solution.values, x)
        if isinstance(contract, European):
            return jnp.where(on_lattice & (held > 0), held, european(option))

        payoff = contract._exercise_value(option.market.spot)
        for layer in solution.layers:
            held = payoff + contract.strike * layer.mend((held - payoff) / contract.strike, x)
        if isinstance(contract, American):
            held = jnp.where((solution.lower <= x) & (x <= solution.upper), payoff, held)
        floor = _larger(european(option), certain.value(option))
        return jnp.where(on_lattice, _larger(held, floor), floor)

    def _region(self, solution: Solution, option: Option, effort: Effort) -> Region:
        exists = solution.lower < solution.upper
        return Region(*(jnp.where(exists, jnp.exp(end), jnp.nan) for end in solution[2:4]))

    def _load(self, option: Option, effort: Effort) -> Load:
        sweeps = len(timeline.STRIDES) if isinstance(option.contract, American) else 1
        dates = count(option.contract.schedule) if isinstance(option.contract, Bermudan) else 0
        return Load(sweeps * self._nodes(option, effort), 8 + dates)

    def _slices(self, option: Option, effort: Effort) -> int:
        if isinstance(option.contract, American):
            stride = timeline.STRIDES[0]
            return stride * math.ceil(effort.size(self.slices, _AMERICAN_SLICES) / stride)
        if isinstance(option.contract, Bermudan):
            dates = count(option.contract.schedule)
            return dates * math.ceil((self.slices or 1) / dates)
        return effort.size(self.slices, _EUROPEAN_SLICES)

    def _timeline(self, option: Option, effort: Effort, lattice: Lattice) -> timeline.Timeline:
        slices = self._slices(option, effort)
        if isinstance(option.contract, American):
            resolved = lattice.spacing * (effort.size(self.points, _POINTS) - 1) / (2 * REACH)
            shortest = jax.lax.stop_gradient(resolved**2 / option.variance())
            return timeline.american(option, slices, shortest)
        if isinstance(option.contract, Bermudan):
            return timeline.bermudan(option, slices // count(option.contract.schedule))
        return timeline.european(option, slices)

    def _nodes(self, option: Option, effort: Effort) -> int:
        resolution = float(self._slices(option, effort))
        if isinstance(option.contract, American):
            resolution /= timeline.FIRST
        elif isinstance(option.contract, Bermudan):
            resolution = max(2 * resolution, effort.preset(_SCHEDULE_RESOLUTION))
        wanted = max((effort.size(self.points, _POINTS) - 1) * math.sqrt(resolution), _FEWEST_NODES)
        # The FFT is fastest on a power of two, or three times one.
        lengths = (factor * 2 ** math.ceil(math.log2(wanted / factor)) for factor in (1, 3))
        return min(*lengths, _MOST_NODES)


def _exercise_region(payoff: Array, held: Array, lattice: Lattice) -> tuple[Array, Array]:
    gain = payoff - held
    edges = Edges.of(gain, is_gain(gain, payoff))
    lower, upper = (lattice.place(cut.position) for cut in (edges.lower, edges.upper))
    lower = jnp.where(lower > lattice.nodes[WIDTH], lower, -jnp.inf)
    upper = jnp.where(upper < lattice.nodes[-WIDTH], upper, jnp.inf)
    return jnp.where(edges.found, lower, jnp.inf), jnp.where(edges.found, upper, -jnp.inf)


def _larger(first: Array, second: Array) -> Array:
    """Unlike `maximum`, this does not average the derivatives of a tie."""
    return jnp.where(first < second, second, first)
