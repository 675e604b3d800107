"""Black's formula in NumPy, for the fits that run on the host.

In units of the forward, with k = strike / forward and s the standard deviation of the log price,
the undiscounted time value is that of the option that is out of the money:

    u = w (Phi(w d) - k Phi(w (d - s))),    d = -ln(k) / s + s / 2,    w = 1 if k >= 1, else -1.
"""

import numpy as np
from scipy.special import ndtr

from pijax._fitting.host_market import Floats

_ROOT_TWO_PI = np.sqrt(2 * np.pi)


def time_value(k: Floats, deviation: Floats) -> Floats:
    side, d = np.where(k >= 1, 1.0, -1.0), deviation / 2 - np.log(k) / deviation
    return side * (ndtr(side * d) - k * ndtr(side * (d - deviation)))


def vega(k: Floats, deviation: Floats) -> Floats:
    """The derivative of the time value in the standard deviation."""
    return np.exp(-((deviation / 2 - np.log(k) / deviation) ** 2) / 2) / _ROOT_TWO_PI


def convexity(k: Floats, deviation: Floats) -> Floats:
    """The second derivative in the standard deviation, over the square of the first."""
    return (np.log(k) ** 2 / deviation**3 - deviation / 4) / vega(k, deviation)


def implied_deviation(k: Floats, value: Floats) -> Floats:
    """The inverse of `time_value`, by Newton's method on its logarithm. NaN if there is none."""
    share = value / np.minimum(k, 1)
    share = np.where((share > 0) & (share < 1), share, np.nan)
    value, distance = share * np.minimum(k, 1), np.abs(np.log(k))
    # The logarithm is concave in the deviation, so from under the root the steps never overshoot.
    depth = np.sqrt(-2 * np.log(share))
    deviation = np.maximum(np.sqrt(depth**2 + 2 * distance) - depth, _ROOT_TWO_PI * share)
    for _ in range(50):
        reached = time_value(k, deviation)
        step = np.log(value / reached) * reached / vega(k, deviation)
        deviation = deviation + step
        if not (np.abs(step) > 1e-5 * deviation).any():
            break
    return deviation
