"""Prices under a local vol by Crank-Nicolson in NumPy, to check the samplers against."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded


def solve(vol, payoff, maturity, rate, carry, low=0, high=500, rebate=0, events=(), today=0):
    """Today's value as a spline in the spot, for `vol(time, prices)`.

    An end of the range other than 0 or 500 is a barrier. `events` are (time, function), and a
    function takes the prices and the values just after its time to the values just before.
    """
    s, h = np.linspace(low, high, 2001, retstep=True)
    value = np.mean([payoff(s + h * part) for part in np.linspace(-0.45, 0.45, 10)], axis=0)
    barriers = [end for end, free in ((0, 0), (-1, 500)) if s[end] != free]
    value[barriers] = rebate
    stops = [*sorted(events, key=lambda event: -event[0]), (today, None)]
    time = maturity
    for stop, event in stops:
        for n, dt in enumerate(np.diff(np.linspace(0, 1, 121) ** 2) * (time - stop)):
            spread, drift = (vol(time - dt / 2, np.maximum(s, 1e-9)) * s / h) ** 2, carry * s / h
            down, up = (spread - drift) / 2, (spread + drift) / 2
            down[-1], up[-1], down[0], up[0] = -drift[-1], 0, 0, 0
            centre = -down - up - rate
            down[barriers] = centre[barriers] = 0
            change = centre * value + down * np.roll(value, 1) + up * np.roll(value, -1)
            late = dt if n < 6 else dt / 2
            bands = [-late * np.roll(up, 1), 1 - late * centre, -late * np.roll(down, -1)]
            value, time = solve_banded((1, 1), bands, value + (dt - late) * change), time - dt
        if event:
            value = event(s, value)
    return CubicSpline(s, value)


def greeks(value, spot):
    """From `value(vol=0, time=0, rate=0)`, the spline of `solve` with those inputs shifted."""
    middle = value()
    found = {name: middle(spot, order) for order, name in enumerate(("price", "delta", "gamma"))}
    for name, shifted in (("vega", "vol"), ("theta", "time"), ("rho", "rate")):
        found[name] = (value(**{shifted: 1e-3})(spot) - value(**{shifted: -1e-3})(spot)) / 2e-3
    return found


def of_table(model, shift=0):
    """A `LocalVol` as a function, and its breaks as events."""
    times, levels, values = (np.asarray(a) for a in (model.times, model.levels, model.values))

    def vol(time, prices):
        row = min(np.searchsorted(times, time), len(times) - 1)
        return np.interp(np.log(prices), np.log(levels), values[row]) + shift

    return vol, [(time, None) for time in times[:-1]]
