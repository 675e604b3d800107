"""The nodes in k = strike / forward, and what is done on them: a step, a dividend, a reading.

Values have a row for each node. Their columns are the time value of a call, and its first
derivatives in the spot over today's.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._numerics.linear import apply
from pijax._numerics.tridiagonal import Tridiagonal

TERMS = 4
# The share of a step that each stage of the L-stable SDIRK method of order 2 takes.
_STAGE = 1 - math.sqrt(0.5)


class Strikes(NamedTuple):
    """ln k = width sinh(j spacing), for j from -n to n, and before them a node at k = 0."""

    width: Array
    spacing: Array
    k: Array
    gaps: Array

    @classmethod
    def of(cls, width: Array, reach: Array, each_side: int) -> "Strikes":
        spacing = jnp.arcsinh(reach / width) / each_side
        logs = width * jnp.sinh(spacing * jnp.arange(-each_side, each_side + 1, dtype=width.dtype))
        k = jnp.exp(logs)
        gaps = jnp.concatenate([k[:1], k[:-1] * jnp.expm1(jnp.diff(logs))])
        return cls(width, spacing, jnp.pad(k, (1, 0)), gaps)

    @property
    def middle(self) -> int:
        """The node at the forward."""
        return len(self.k) // 2

    def start(self) -> Array:
        """Today's values: none in time, and the derivatives of (spot - k)+ as differences."""
        at, cells = self.middle, (self.gaps[1:] + self.gaps[:-1]) / 2
        place = np.arange(len(self.k)) - at
        delta = jnp.where(place == 0, self.gaps[at - 1] / (2 * cells[at - 1]), place < 0)
        spikes = 1 / jnp.pad(cells, 1, constant_values=1)
        gamma = jnp.where(place == 0, spikes, 0)
        speed = jnp.where(abs(place) == 1, spikes * np.sign(place).astype(spikes.dtype), 0)
        return jnp.stack([0 * delta, delta, gamma, speed / (2 * cells[at - 1])], axis=1)

    def step(self, values: Array, variance: Array) -> Array:
        """`variance` is what the log price gains at each node but the two ends, which stay."""
        gaps = self.gaps[:, None]
        rate = (_STAGE * variance * self.k[1:-1] ** 2)[:, None] / (gaps[1:] + gaps[:-1])
        system = Tridiagonal.of(rate / gaps[:-1], rate / gaps[1:])
        kink = np.zeros((len(rate), TERMS), values.dtype)
        kink[self.middle - 1, 0] = 1

        # Solving for the gain, not for the new values, keeps the digits in single precision.
        def gain(values: Array) -> Array:
            bends = jnp.diff(jnp.diff(values, axis=0) / gaps, axis=0) + kink
            return jnp.pad(system.solve(rate * bends), ((1, 1), (0, 0)))

        values = values + (1 / _STAGE - 1) * gain(values)
        return values + gain(values)

    def after_dividend(self, values: Array, before: Array, paid: Array, after: Array) -> Array:
        """A call of strike K is now worth what that of K + `paid` was, in the forward `before`."""
        k = (self.k * after + paid) / before
        rows, weights, offset = self.cubic(k)
        moved = jnp.sum(weights[:, :, None] * values[rows], axis=1) * before / after
        # The two intrinsic values cancel, unless `after` is more than what was left.
        surplus = jnp.where(paid > before - after * (1 - 1e-5), 1, 0)
        intrinsic = jnp.maximum(1 - k, 0) * before / after - jnp.maximum(1 - self.k, 0)
        return moved.at[:, 0].add(offset * before / after + surplus * intrinsic)

    def cubic(self, k: Array) -> tuple[Array, Array, Array]:
        """Four rows and their weights for each k, and what to add to the time value.

        That makes it a cubic through the prices of the option that is out of the money, which have
        no kink. Under the first positive node it is a line to the node at zero.
        """
        within = jnp.where(k < self.k[1], self.k[1], jnp.where(k > self.k[-1], self.k[-1], k))
        place = jnp.arcsinh(jnp.log(within) / self.width) / self.spacing + self.middle
        first = jnp.clip(jnp.floor(place).astype(jnp.int32) - 1, 1, len(self.k) - 4)
        rows = first[:, None] + np.arange(4)[None, :]
        nodes = self.k[rows]
        others = nodes[:, np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])]
        factors = (within[:, None, None] - others) / (nodes[:, :, None] - others)
        weights = factors[..., 0] * factors[..., 1] * factors[..., 2]
        intrinsic = jnp.maximum(jnp.where(k < 1, 1, -1)[:, None] * (nodes - 1), 0)

        is_low, share = (k < self.k[1])[:, None], k[:, None] / self.k[1]
        line = jnp.concatenate([1 - share, share, 0 * share, 0 * share], axis=1)
        offset = jnp.sum(weights * intrinsic, axis=1)
        return (
            jnp.where(is_low, np.arange(4)[None, :], rows),
            jnp.where(is_low, line, weights),
            offset,
        )


def hat_means(samples: Array, every: int) -> Array:
    """Means round every so many samples, weighted by a hat that reaches the next on each side.

    A vol that was only read at the nodes would make the error jump as a kink crosses one, and
    Richardson extrapolation needs an error that is smooth.
    """
    cells = jnp.pad(samples, (every, every - 1), "edge").reshape(-1, every)
    rising = jnp.arange(every, dtype=samples.dtype) / every**2
    return apply(cells[:-1], rising) + apply(cells[1:], 1 / every - rising)
