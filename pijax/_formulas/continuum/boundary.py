"""The integral equation of a put's exercise boundary, solved by collocation and Newton's method.

Let b(t) be the log boundary with t left to maturity. The price meets the payoff with the payoff's
slope, which with d = d+(s, b(t) - b(t - s)) reads (Kim, 1990)

    e^(-qt) Phi(d+(t, b(t))) + q int_0^t e^(-qs) Phi(d) ds
        = int_0^t e^(-qs) phi(d) (r e^(-b(t - s)) - q) / (vol sqrt(s)) ds.

Andersen, Lake and Offengenden (2016) iterate on such an equation at Chebyshev nodes. Here the
unknown is the boundary's depth y, in b(t) = b(0) - vol sqrt(t) y, as a polynomial in t^(1/3). The
logarithm of the ratio of the two sides is nearly linear in y, so Newton needs few steps.

A lower boundary (`side` -1) obeys the mirrored equation, without the term of the payoff's kink.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._methods.put_call_symmetry import Put
from pijax._numerics import normal
from pijax._numerics.linear import apply, solve_small
from pijax._numerics.polynomials import clenshaw, expm1
from pijax._numerics.quadrature import gauss_legendre
from pijax._numerics.roots import implicit

# The depth at maturity of a boundary that starts where the carry is zero: 0.4517 sqrt(2), by
# Evans, Kuske and Keller (2002).
PARABOLIC_DEPTH = 0.639


class Scheme(NamedTuple):
    nodes: int  # of the boundary
    points: int  # in each node's integral
    steps: int  # of Newton's method
    memory: float  # in decay times: earlier than this, the boundary is the perpetual one
    degree: int  # of the normal distribution's polynomial
    price_points: int  # in the premium's integral
    cells: int = 0  # of a surface's table


class Boundary(NamedTuple):
    """b(t) = start - scale z^(3/2) series(z), where z = (t / horizon)^(1/3), and flat beyond."""

    start: Array
    scale: Array
    horizon: Array
    series: Array

    def at(self, cube_root_time: Array) -> Array:
        z = jnp.minimum(cube_root_time / jnp.cbrt(self.horizon), 1)
        return self.start - self.scale * z * jnp.sqrt(z) * clenshaw(self.series, 2 * z - 1)

    @property
    def last(self) -> Array:
        return self.start - self.scale * sum(self.series)


def single_boundary(put: Put, scheme: Scheme) -> Boundary:
    horizon = settling_time(put, scheme)
    recent = put.over(horizon)

    def search(put: Put) -> Array:
        first = first_guess(put, scheme)
        return jax.lax.fori_loop(0, scheme.steps, lambda _, y: improve(y, put, 1, scheme), first)

    depths = implicit(
        search,
        lambda depths, put: residual(depths, put, 1, scheme),
        lambda depths, put, change: solve_small(linearise(depths, put, 1, scheme)[1], change),
        recent,
    )
    return assemble(depths, recent, 1, horizon, scheme)


def settling_time(put: Put, scheme: Scheme) -> Array:
    """How long before maturity the boundary still moves, as a fraction of the life."""
    return scheme.memory / jnp.maximum(put.decay, scheme.memory)


def assemble(
    depths: Array, put: Put, side: Array | int, horizon: Array, scheme: Scheme
) -> Boundary:
    series = apply(_collocation(scheme).to_series, depths)
    return Boundary(start(put, side), side * put.vol, horizon, series)


def start(put: Put, side: Array | int) -> Array:
    """The boundary at maturity: the strike, or the spot r / q at which the carry changes sign."""
    pivots = _starts_at_pivot(put, side)
    return jnp.log(jnp.where(pivots, put.rate, 1) / jnp.where(pivots, put.income, 1))


def first_guess(put: Put, scheme: Scheme) -> Array:
    """The depth near maturity, bent so that it levels off at the perpetual boundary.

    The form follows the two known limits. Its five constants were fitted to solved boundaries by
    least squares; it is typically 6% off, and they affect only how soon Newton converges.
    """
    root_time = jnp.asarray(_collocation(scheme).root_times, put.vol.dtype)
    spread, net = put.vol * root_time, put.rate - put.income
    rate = jnp.maximum(put.rate, put.income)
    carry = jnp.maximum(net, 0) + 0.3 * jnp.abs(put.rate) * spread
    from_strike = jnp.sqrt(2 * jnp.log(jnp.hypot(5.3, put.vol / (3.5 * root_time * carry))))
    depth = PARABOLIC_DEPTH + (from_strike - PARABOLIC_DEPTH) * jnp.exp(
        0.94 * start(put, 1) / spread
    )
    drift = jnp.abs(net) - put.vol**2 / 2
    exponent = (drift + jnp.sqrt(jnp.maximum(drift**2 + 2 * rate * put.vol**2, 0))) / put.vol**2
    reached = depth * spread / jnp.log1p(1 / jnp.maximum(exponent, 0))
    return depth / jnp.sqrt(1 + 0.38 * reached + reached**2)


def improve(depths: Array, put: Put, side: Array | int, scheme: Scheme) -> Array:
    """One Newton step, kept short enough to stay where the linearisation holds."""
    mismatch, jacobian = linearise(depths, put, side, scheme)
    step = solve_small(jacobian, mismatch)
    return depths - jnp.clip(jnp.where(jnp.isnan(step), 0, step), -0.4 * depths, 0.3 * depths)


def residual(depths: Array, put: Put, side: Array | int, scheme: Scheme) -> Array:
    rule = _collocation(scheme)
    gaps, history = apply(rule.to_gaps, depths), apply(rule.to_history, depths)
    return _mismatch(depths, gaps, history, put, side, scheme)


def linearise(depths: Array, put: Put, side: Array | int, scheme: Scheme) -> tuple[Array, Array]:
    """The residual and its Jacobian. A row sees only its own points, so one pullback gives all."""
    rule = _collocation(scheme)
    mismatch, pullback = jax.vjp(
        functools.partial(_mismatch, put=put, side=side, scheme=scheme),
        depths,
        apply(rule.to_gaps, depths),
        apply(rule.to_history, depths),
    )
    own, through_gaps, through_history = pullback(jnp.ones_like(mismatch))
    # A gap moves with the history and with its own node's depth.
    through_gaps *= (1 / rule.root_lags).astype(own.dtype)
    own -= apply(rule.to_nodes.T, through_gaps)
    jacobian = apply(rule.from_history, through_gaps + through_history).reshape(len(own), -1)
    return mismatch, jacobian + own[:, None] * np.eye(len(own), dtype=own.dtype)


def _mismatch(
    depths: Array, gaps: Array, history: Array, put: Put, side: Array | int, scheme: Scheme
) -> Array:
    """ln(left side / right side) at each node.

    At each point, `history` is sqrt(t - s) y(t - s), and `gaps` is (history - sqrt(t) y) / sqrt(s).
    The points of all nodes lie in one row and are summed by a matrix, since on a CPU a reduction
    over a short axis costs more than everything else here.
    """
    (rate, income, vol), rule = put, _collocation(scheme)
    root_time, root_lag = (jnp.asarray(a, vol.dtype) for a in (rule.root_times, rule.root_lags))
    slope = (rate - income) / vol + vol / 2
    d = side * gaps + slope * root_lag
    d_maturity = start(put, side) / vol * (1 / root_time) - depths + slope * root_time

    # r e^(-b) - q, measured from the start so that it does not cancel where it is near zero.
    level = jnp.where(_starts_at_pivot(put, side), income, rate)
    carry = level / vol * expm1(side * vol * history) + (level - income) / vol
    discount = jnp.exp(-income * root_lag**2)
    crossing = apply(rule.to_sums, discount * normal.pdf(d) * carry)
    held = discount * root_lag * normal.cdf(side * d, scheme.degree)
    holding = side * income * apply(rule.to_sums, held)
    kink = (side > 0) * jnp.exp(-income * root_time**2) * normal.cdf(d_maturity, scheme.degree)

    # Whichever sign the yield has, both sides stay positive.
    left = side * income >= 0
    return jnp.log((kink + jnp.where(left, holding, 0)) / (crossing - jnp.where(left, 0, holding)))


def _starts_at_pivot(put: Put, side: Array | int) -> Array:
    return (put.income > put.rate) | (side < 0)


class _Collocation(NamedTuple):
    root_times: np.ndarray  # sqrt(t) at the nodes
    root_lags: np.ndarray  # sqrt(s) at the points of each node in turn
    to_sums: np.ndarray  # integrates against ds / sqrt(s)
    to_gaps: np.ndarray
    to_history: np.ndarray
    to_nodes: np.ndarray  # gives each point its own node's sqrt(t) y
    from_history: np.ndarray  # from a slope at each point to the Jacobian's entries
    to_series: np.ndarray


@functools.cache
def _collocation(scheme: Scheme) -> _Collocation:
    from scipy.linalg import block_diag
    from scipy.special import roots_jacobi

    # Jacobi nodes keep away from maturity, where the depth is singular but counts for little.
    z = np.append((roots_jacobi(scheme.nodes - 1, 0.5, 5)[0] + 1) / 2, 1)
    chebyshev = functools.partial(np.polynomial.chebyshev.chebvander, deg=scheme.nodes - 1)
    to_series = np.linalg.inv(chebyshev(2 * z - 1))

    # This substitution removes the square root at both ends of the integral.
    u, du = gauss_legendre(scheme.points)
    lag, dlag = u * (3 - u**2) / 2, 1.5 * (1 - u**2) * du
    earlier = np.outer(z, np.cbrt(1 - lag**2))
    to_history = earlier[..., None] ** 1.5 * (chebyshev(2 * earlier - 1) @ to_series)
    root_times, root_lags = z**1.5, np.outer(z**1.5, lag)
    to_nodes = np.repeat(np.diag(root_times), scheme.points, axis=0)
    return _Collocation(
        root_times,
        root_lags.ravel(),
        block_diag(*np.outer(root_times, 2 * dlag)),
        (np.concatenate(to_history) - to_nodes) / root_lags.reshape(-1, 1),
        np.concatenate(to_history),
        to_nodes,
        block_diag(*to_history).T,
        to_series,
    )
