"""The functions of the prices on which a basket's value is regressed.

They are smooth ramps, which grow no faster than the value does, so that a far path cannot bend the
fit as it would a polynomial. Their number grows in proportion to the assets.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.assets import BasketPayoff

_KNOTS = np.array([-2, -1.4, -0.9, -0.45, 0, 0.5, 1.1, 2])  # in standard deviations


class Scale(NamedTuple):
    """The mean and standard deviation of the basket's level on a date, and each asset's mean."""

    mean: Array
    spread: Array
    means: Array

    @classmethod
    def of(cls, basket: BasketPayoff, prices: Array) -> "Scale":
        values, level = basket.values(prices), basket.level(prices)
        least = float(jnp.finfo(prices.dtype).eps) ** 0.5 * (jnp.max(jnp.abs(values)) + 1e-9)
        return cls(jnp.mean(level), jnp.std(level) + least, jnp.mean(values, axis=1, keepdims=True))


def basis(basket: BasketPayoff, scale: Scale, prices: Array) -> Array:
    """A row for each function, and a column for each path."""
    values = basket.values(prices)
    own = (values - scale.means) / scale.spread
    level = (basket.level(prices)[None, :] - scale.mean) / scale.spread
    gain = basket.kind * (level + (scale.mean - basket.strike) / scale.spread)
    rows = [jnp.ones_like(level), own, _ramps(level, _KNOTS, 0.4), _ramps(gain, np.zeros(1), 0.1)]
    if basket.on == "sum":
        # An asset's share of the basket sets its vol and its carry.
        sized = own * len(own) ** 0.5
        near = [1 / (1 + (gain - at) ** 2) for at in (0, 1)]
        rows += [own * near[0], own * near[1], _ramps(sized, np.zeros(1), 1) * near[0]]
        return jnp.concatenate([*rows, _ramps(sized, np.zeros(1), 1), own * gain * near[1] ** 0.5])

    # The value of waiting comes from the rivals that may yet take the lead.
    side = 1 if basket.on == "max" else -1
    behind = side * (level - (values - scale.mean) / scale.spread)
    paying = _ramps(gain, np.zeros(1), 0.4)
    close = [1 / (1 + behind / reach + (behind / reach) ** 2) ** 2 for reach in (0.7, 2.5)]
    rows += [level, close[0] * paying, close[1] * paying, close[1]]
    for weights in close:
        crowd = jnp.sum(weights, axis=0, keepdims=True)
        for shape in (crowd, jnp.sqrt(crowd), jnp.sum(weights**2, axis=0, keepdims=True)):
            rows += [shape, shape * _ramps(level, _KNOTS[[1, 4, 6]], 0.6)]
    return jnp.concatenate(rows)


def _ramps(x: Array, knots: np.ndarray, width: float) -> Array:
    beyond = x - knots.astype(x.dtype)[:, None]
    return (beyond + jnp.sqrt(beyond**2 + width**2)) / 2
