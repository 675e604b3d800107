"""The pricing equation on three nodes, to fourth order. In today's money, a value U obeys

    -dU/dt = L U = vol(t, S)^2 S^2 U'' / 2 + drift S U',

where the drift is that of the price, less that of the nodes. Plain differences give L U at the
middle node to second order. A compact scheme (Numerov's; Lynch and Rice, 1980) gives a weighted
mean of L U over all three, with the weights that make it exact for every quartic in S. The matrix
of an implicit step stays tridiagonal, and a forward is priced exactly.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.option import Option
from pijax._core.protocols import HasLocalVariance, ask
from pijax._methods.finite_difference.mesh import Mesh
from pijax._methods.finite_difference.timeline import has_moving_nodes

_SAMPLES = 4  # of a local vol, in each cell


class Operator(NamedTuple):
    """At node i, the mean of L U is below (U_(i-1) - U_i) + above (U_(i+1) - U_i).

    In that mean the two neighbours have the given weights, and the node itself the rest of 1.
    """

    below: Array
    above: Array
    weight_below: Array
    weight_above: Array

    @classmethod
    def of(cls, option: Option, mesh: Mesh, start: Array, end: Array) -> "Operator":
        """With the vol and the drift at their means over a span of time."""
        length = jnp.maximum(end - start, float(jnp.finfo(option.dtype).eps) ** 2)
        prices, gaps = mesh.prices, jnp.diff(mesh.prices)
        variance = _variances(option, mesh, start, end) / length
        drift = 0.0 if has_moving_nodes(option) else option.growth(start, end) / length
        if not has_moving_nodes(option):
            # Where the drift outruns the vol, the values would oscillate from node to node.
            widths = jnp.abs(jnp.pad(gaps, (1, 0), mode="edge")) / prices
            variance = jnp.maximum(variance, jnp.abs(drift) * widths)

        # Each node measures prices from itself, in units of its two cells together. The equation
        # is divided by the square of the node's price in those units.
        span = gaps[:-1] + gaps[1:]
        high, width = gaps[1:] / span, span / prices[1:-1]
        points = high - 1, jnp.zeros_like(high), high
        ratios = [1 + width * x for x in points]
        variances = variance[:-2], variance[1:-1], variance[2:]
        a = [v / 2 * ratio**2 for v, ratio in zip(variances, ratios, strict=True)]
        b = [drift * width * ratio for ratio in ratios]
        weights = _weights(high - 1, high, a, b)
        # The couplings make the mean exact for x and for x^2.
        of_x = sum(w * b_j for w, b_j in zip(weights, b, strict=True))
        terms = zip(weights, a, b, points, strict=True)
        of_square = 2 * sum(w * (a_j + b_j * x) for w, a_j, b_j, x in terms)
        scaled = 1 / (width**2 * high * (1 - high))
        below = (of_square - of_x * high) * high * scaled
        above = (of_square + of_x * (1 - high)) * (1 - high) * scaled

        # At an open end the value is linear in the price, so only the drift moves it.
        first = jnp.where(mesh.extent.first_is_barrier, 0, drift * prices[:1] / gaps[:1])
        last = jnp.where(mesh.extent.last_is_barrier, 0, -drift * prices[-1:] / gaps[-1:])
        zero = jnp.zeros_like(first)
        return cls(
            jnp.concatenate([zero, below, last]),
            jnp.concatenate([first, above, zero]),
            jnp.pad(weights[0], 1),
            jnp.pad(weights[2], 1),
        )


def _weights(low: Array, high: Array, a: list[Array], b: list[Array]) -> list[Array]:
    """For L = a d2/dx2 + b d/dx on the nodes `low`, 0 and `high`, which are 1 apart in all.

    The cubic P = x (x - low) (x - high) and the quartic x P vanish on the nodes, so their means of
    L must vanish too. The weights are the cross product of those two conditions.
    """
    cubic, quartic = [], []
    for x, slope, a_j, b_j in zip(
        (low, 0 * low, high), (-low, low * high, high), a, b, strict=True
    ):
        cubic.append(a_j * (6 * x - 2 * (low + high)) + b_j * slope)
        quartic.append(x * cubic[-1] + 2 * slope * a_j)
    cross = [cubic[j - 2] * quartic[j - 1] - cubic[j - 1] * quartic[j - 2] for j in range(3)]
    total = cross[0] + cross[1] + cross[2]
    total = jnp.where(jnp.abs(total) < jnp.finfo(total.dtype).tiny ** 0.5, 1, total)
    # They are near 1/12. Far out, where cells or vols differ too much, any stable ones will do.
    below, above = (jnp.clip(cross[j] / total, 0, 0.2) for j in (0, 2))
    return [below, 1 - below - above, above]


def _variances(option: Option, mesh: Mesh, start: Array, end: Array) -> Array:
    """The local variance over a span of time, at each node.

    A table of vols has kinks between the nodes, and plain samples would make the error depend on
    where they fall. So 1 / variance, which is what U'' follows, is averaged under each node's hat
    function, and the averaging's own second-order error is then taken off.
    """
    eps = float(jnp.finfo(option.dtype).eps)
    if option.is_gaussian:
        return jnp.full_like(mesh.prices, jnp.maximum(option.variance(start, end), eps**2))
    samples = Mesh.of(mesh.extent, _SAMPLES * mesh.cells).prices
    variances = ask(option.model, HasLocalVariance)._local_variance(start, end, samples)
    inverse = 1 / jnp.clip(variances, eps**2, 1 / eps)
    offsets = np.arange(1 - _SAMPLES, _SAMPLES)
    hat = (_SAMPLES - np.abs(offsets)) / _SAMPLES**2
    inner = sum(
        weight * inverse[_SAMPLES + k :: _SAMPLES][: mesh.cells - 1]
        for k, weight in zip(offsets.tolist(), hat.tolist(), strict=True)
    )
    means = jnp.concatenate([inverse[:1], jnp.asarray(inner), inverse[-1:]])
    blur = float(hat @ (offsets / _SAMPLES) ** 2 / 2) * jnp.pad(jnp.diff(means, 2), 1)
    return 1 / jnp.maximum(means - blur, means / 2)
