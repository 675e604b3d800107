"""Dupire's forward equation from one expiry to the next, with its derivatives in the local vols.

With k = strike / forward, and u the undiscounted time value in units of the forward,

    du/dt = vol(t, k F(t))^2 k^2 / 2 (d2u/dk2 + delta(k - 1)).

A dividend that takes the forward from F to F' takes u(k) to F / F' u(1 + (k - 1) F' / F).
Each step is the L-stable SDIRK method of order 2: two implicit Euler stages with one matrix.
"""

from typing import NamedTuple

import numpy as np

from pijax._fitting.host_market import Floats, HostMarket
from pijax._fitting.local_vol.grid import Grid, ImplicitStep, Reading

# The share of a step that each stage takes. The second starts from the first's gain, stretched.
_STAGE = 1 - np.sqrt(0.5)
_STRETCH = 1 / _STAGE - 1


class Period:
    """The steps from `start` to `end`, under a vol that is linear in ln S between `levels`."""

    def __init__(
        self, grid: Grid, market: HostMarket, start: float, end: float, levels: Floats
    ) -> None:
        # Even in the square root of time, and the more of them the more the smile widens.
        roots = np.linspace(start**0.5, end**0.5, 4 + int(16 * (1 - (start / end) ** 0.5)))
        times = market.with_ex_dates(np.r_[start, roots[1:-1] ** 2, end])
        self.grid, self.lengths = grid, np.diff(times)
        log_prices = np.log(market.forward((times[1:] + times[:-1]) / 2))[:, None] + grid.log_k
        indices = np.arange(len(levels))
        between = np.interp(log_prices, np.log(levels), indices)
        # By step, level and node: the weight of that level's vol.
        self.weights = np.maximum(1 - np.abs(between[:, None] - indices[:, None]), 0)
        self.drops = [self._drop(market, time) for time in times[1:]]

    def _drop(self, market: HostMarket, time: float) -> Reading | None:
        if not (amount := market.dividend(time)):
            return None
        ratio = 1 + amount / market.forward(time)
        moved = self.grid.reading(1 + (self.grid.k - 1) / ratio)
        return Reading(ratio * moved.matrix, ratio * moved.offset)

    def advance(self, time_values: Floats, log_vols: Floats) -> "Trajectory":
        def stage(euler: ImplicitStep, u: Floats) -> Floats:
            right = euler.mass * u
            right[self.grid.at_the_money] += 1
            return euler.solve(right)

        u, vols, steps = time_values, np.exp(log_vols), []
        for length, weights, drop in zip(self.lengths, self.weights, self.drops, strict=True):
            local = vols @ weights
            euler = ImplicitStep(self.grid, _STAGE * length * local**2)
            gain = stage(euler, u) - u
            restart = u + _STRETCH * gain
            u = stage(euler, restart)
            steps.append(_Step(euler, weights, local, (gain, u - restart), drop))
            u = drop(u) if drop else u
        return Trajectory(u, vols, steps)


class _Step(NamedTuple):
    euler: ImplicitStep
    weights: Floats
    local_vols: Floats
    # What each stage added to the time values.
    gains: tuple[Floats, Floats]
    drop: Reading | None

    def tangents(self, rows: Floats) -> tuple[Floats, tuple[Floats, Floats]]:
        """From the time values' derivatives in each vol: those after the step, and the gains'."""
        mass, solve = self.euler.mass, self.euler.solve
        first, second = (2 * gain * mass / self.local_vols for gain in self.gains)
        gain = solve(mass * rows + self.weights * first) - rows
        restart = rows + _STRETCH * gain
        after = solve(mass * restart + self.weights * second)
        return after @ self.drop.matrix.T if self.drop else after, (gain, after - restart)

    def stage_adjoint(self, rows: Floats, gain: Floats, tangents: Floats) -> tuple[Floats, Floats]:
        """One stage in reverse: the adjoint before it, and what it adds to the Hessian in the vols.

        The first of the `rows` is the adjoint, and the others are its derivatives in each vol.
        """
        mass, vols = self.euler.mass, self.local_vols
        solved = self.euler.solve(rows[0].copy())
        by_mass = -2 * mass / vols * solved * self.weights
        changes = self.euler.solve(rows[1:] - by_mass)
        bends = 2 * mass / vols * (changes * gain + solved * tangents) + 3 * by_mass * gain / vols
        return np.vstack([mass * solved, mass * changes + by_mass]), bends @ self.weights.T


class Adjoint(NamedTuple):
    """Derivatives of a weighted sum of the time values at the end of a period."""

    in_start: Floats  # in the time values at its start
    mixed: Floats  # in each log vol and in those
    hessian: Floats  # in the log vols


class Trajectory(NamedTuple):
    """The time values at the end of a period, and what their derivatives need of the way there."""

    time_values: Floats
    vols: Floats
    steps: list[_Step]

    def jacobian(self) -> Floats:
        """The derivative of the time values in each log vol, as a row."""
        rows = np.zeros_like(self.steps[0].weights)
        for step in self.steps:
            rows, _ = step.tangents(rows)
        return rows * self.vols[:, None]

    def adjoint(self, weights: Floats) -> Adjoint:
        """By forward mode over reverse mode."""
        jacobian, tape = np.zeros_like(self.steps[0].weights), []
        for step in self.steps:
            jacobian, tangents = step.tangents(jacobian)
            tape.append((step, tangents))
        rows, hessian = np.vstack([weights, 0 * jacobian]), np.diag(jacobian @ weights / self.vols)
        for step, tangents in reversed(tape):
            rows = rows @ step.drop.matrix if step.drop else rows
            restart, second = step.stage_adjoint(rows, step.gains[1], tangents[1])
            before, first = step.stage_adjoint(_STRETCH * restart, step.gains[0], tangents[0])
            rows, hessian = before + (1 - _STRETCH) * restart, hessian + first + second
        scale = self.vols[:, None]
        return Adjoint(rows[0], scale * rows[1:], scale * hessian * scale.T)
