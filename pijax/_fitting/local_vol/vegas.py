"""The derivative of a price in each quote's vol, through the fit.

Each expiry's log vols v make the gradient g of its loss zero, given its quotes q and the time
values u at the expiry before. By the implicit function theorem,

    dv = -(dg/dv)^-1 (dg/dq dq + dg/du du),

with the loss's exact Hessian. That is run in reverse, from the last expiry to the first.
"""

from collections.abc import Sequence

import numpy as np

from pijax._fitting import host_black
from pijax._fitting.host_market import Floats
from pijax._fitting.local_vol.expiry_fit import Solved


def quote_vegas(expiries: Sequence[Solved], in_vols: Floats) -> list[Floats]:
    """`in_vols` is the price's derivative in each local vol, with a row for each expiry."""
    in_values, found = np.zeros_like(expiries[0].problem.start), []
    for (problem, best, _), row in zip(expiries[::-1], in_vols[::-1], strict=True):
        smile, trajectory, matrix = problem.smile, best.trajectory, problem.reading.matrix
        # The loss's first and second derivatives in each option's time value.
        slope, curvature, _ = problem.loss.in_misses(best.misses)
        first = slope * best.sensitivity
        second = curvature * best.sensitivity**2
        second -= first * host_black.convexity(smile.k, best.deviations)

        jacobian, of_loss = trajectory.jacobian(), trajectory.adjoint(first @ matrix)
        slopes = matrix @ jacobian.T
        hessian = (slopes.T * second) @ slopes + of_loss.hessian
        hessian += problem.loss.in_log_vols(best.log_vols)[1]
        shift = np.linalg.solve(hessian, row * trajectory.vols + jacobian @ in_values)

        moves = slopes @ shift
        in_middles = moves * curvature * best.sensitivity / problem.bands.width
        per_vol = problem.bands.mid[smile.is_quoted] / smile.expiry.mid_vol
        found.append(np.nan_to_num(in_middles[smile.is_quoted] * per_vol))
        in_values = trajectory.adjoint(in_values - (second * moves) @ matrix).in_start
        in_values -= shift @ of_loss.mixed
    return found[::-1]
