"""A European on a weighted sum of lognormal prices, exact along one factor (Choi, 2018).

The factors are rotated so that the first, z, moves every term the same way. Given the others, y,
the sum is  sum_k F_k f_k(y) exp(b_k z - b_k^2 / 2),  which crosses the strike at one root z*. So

    call = E_y [ sum_k F_k f_k(y) Phi(b_k - z*) - K Phi(-z*) ].

That is smooth and nearly flat in y, and a small rule integrates it. The forwards, E f_k = 1, are
its control variates. Where the correlation is too near to singular for such a factor to exist, z is
the principal component, and the sum may cross the strike up to three times.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.assets import Assets, HasBasket
from pijax._core.protocols import ask
from pijax._methods.several.factors import Root, correlation_over, rising_direction, rotation
from pijax._numerics import normal
from pijax._numerics.branching import cond_any
from pijax._numerics.elementary import log
from pijax._numerics.linear import eigh, matmul

# A rising factor with less than this share of the assets' motion leaves too steep a function of y.
_WEAKEST = 0.06
_REACH = 9.0  # standard deviations
_CELLS = 96  # of the search for several roots
_MOST_ROOTS = 3


class Rule(NamedTuple):
    """Nodes in y, by block, with a row of weights for the rule and one for a coarser rule."""

    blocks: int
    block: Callable[[Array], tuple[Array, Array]]


class WeightedSum(NamedTuple):
    """The terms of the equation above. Amounts are discounted, and have an axis for the nodes."""

    forwards: Array
    strike: Array
    kind: Array
    slopes: Array
    loadings: Array  # of each log price on y
    is_rising: Array

    @classmethod
    def of(cls, assets: Assets) -> "WeightedSum":
        basket, first = ask(assets.contract, HasBasket)._basket(), assets.first
        incomes, variances = assets.each(lambda one: (one.income(), one.variance()))
        forwards = basket.values(assets.spots * jnp.exp(-incomes))
        spreads = jnp.sqrt(normal.floored(variances))
        factor = Root.of(
            correlation_over(assets, first.market.time, first.contract.maturity)
        ).factor

        sizes = jax.lax.stop_gradient(jnp.abs(forwards) * spreads) + jnp.finfo(first.dtype).tiny
        sizes /= jnp.max(sizes)
        signed = jnp.where(forwards[:, None] < 0, -factor, factor)
        direction = rising_direction(signed, sizes, margin=2e-3)
        rises = matmul(signed, direction)
        is_rising = jnp.all(rises > 0) & (
            jnp.sum(sizes * rises) > _WEAKEST * jnp.linalg.norm(sizes)
        )
        weighted = sizes[:, None] * factor
        direction = jnp.where(is_rising, direction, eigh(matmul(weighted.T, weighted))[1][:, -1])
        loadings = spreads[:, None] * matmul(factor, rotation(weighted, direction))
        others = loadings[:, 1:] if assets.size > 1 else jnp.zeros_like(loadings)
        strike = basket.strike * first.discount()
        return cls(forwards[:, None], strike, basket.kind, loadings[:, :1], others, is_rising)

    def integral(self, rule: Rule, roots: int = 1) -> tuple[Array, Array]:
        """The price, and a measure of its error, which is infinite if one root was not enough."""

        def sums(index: Array) -> tuple[Array, ...]:
            nodes, weights = rule.block(index)
            drifts = jnp.sum(self.loadings**2, axis=1, keepdims=True) / 2
            growths = jnp.exp(matmul(self.loadings, nodes) - drifts)
            terms = self.forwards * growths * jnp.exp(-(self.slopes**2) / 2)
            shares, paying, unsettled = self._chances(terms, roots)
            value = _total(self.forwards * growths * shares) - self.strike * paying
            means = (matmul(part, weights.T) for part in (value, paying, shares, growths - 1))
            return *means, unsettled

        if rule.blocks == 1:
            found = sums(jnp.zeros((), jnp.int32))
        else:
            blocks = jax.lax.map(jax.checkpoint(sums), jnp.arange(rule.blocks, dtype=jnp.int32))
            found = jax.tree.map(lambda part: jnp.sum(part, axis=0), blocks)
        value, paying, shares, excess, unsettled = found
        prices = self.kind * (value - jnp.sum(self.forwards * shares * excess, axis=0))
        # The rules may agree on a price by chance, but then not on its slope in the strike.
        spread = jnp.sum(jnp.abs(self.forwards * self.slopes))
        error = jnp.maximum(jnp.abs(prices[0] - prices[1]), spread * jnp.abs(paying[0] - paying[1]))
        error = jnp.where((unsettled > 0) | ~self.is_rising, jnp.inf, error)
        return jnp.where(prices[0] < 0, 0, prices[0]), jax.lax.stop_gradient(error)

    def careful_integral(self, rule: Rule) -> Array:
        return self.integral(rule, _MOST_ROOTS)[0]

    def _chances(self, terms: Array, count: int) -> tuple[Array, Array, Array]:
        """Of ending in the money, under each asset's measure and the bond's; and any misses."""
        fixed, held = jax.lax.stop_gradient((self, terms))
        if count == 1:
            root = jnp.zeros_like(held[0])
            for _ in range(2):
                root = jnp.clip(root - fixed._newton(held, root), -fixed._reach, fixed._reach)
            step = self._newton(terms, root, jnp.abs(root) < fixed._reach)
            depth = self.kind * (step - root)
            shares = normal.cdf(depth[None, :] + self.kind * self.slopes)
            return shares, normal.cdf(depth), jnp.sum(jnp.abs(step) > 3e-2, dtype=jnp.int32)

        is_above, roots, turns = fixed._roots(held)
        # The price is stationary in a root, so one differentiated step serves to third order.
        roots -= jax.vmap(self._newton, (None, 0, 0))(terms, roots, turns != 0)
        tails = normal.cdf(self.kind * (self.slopes[None, :, :] - roots[:, None, :]))
        # A call counts from the far left and a put from the far right, so the wings keep digits.
        start = jnp.where(self.kind > 0, is_above, 1 - is_above - jnp.sum(turns, axis=0))
        shares = start[None, :] + jnp.sum(turns[:, None, :] * tails, axis=0)
        paying = start + jnp.sum(turns * normal.cdf(-self.kind * roots), axis=0)
        return shares, paying, jnp.zeros((), jnp.int32)

    @property
    def _reach(self) -> Array:
        return _REACH + jnp.max(jnp.abs(self.slopes))

    def _newton(self, terms: Array, z: Array, wanted: Array | bool = True) -> Array:
        """The step on ln(long terms / short terms), which is nearly linear in z."""
        values, eps = terms * jnp.exp(self.slopes * z[None, :]), jnp.finfo(z.dtype).eps
        least = eps * jax.lax.stop_gradient(jnp.sum(jnp.abs(self.forwards))) + eps**2
        long, short = (jnp.where(side * self.forwards > 0, side * values, 0) for side in (1, -1))
        above = _total(long) + jnp.where(self.strike < 0, -self.strike, 0) + least
        below = _total(short) + jnp.where(self.strike < 0, 0, self.strike) + least
        rise = _total(self.slopes * long) / above - _total(self.slopes * short) / below
        rise = jnp.where(wanted, jnp.where(jnp.abs(rise) > eps**2, rise, eps**2), 1)
        return jnp.where(wanted, log(above / below) / rise, 0)

    def _roots(self, terms: Array) -> tuple[Array, Array, Array]:
        """Whether the sum starts above the strike, its roots, and 1, -1 or 0 for up, down, none."""
        nowhere = jnp.zeros((_MOST_ROOTS, terms.shape[1]), terms.dtype)

        def is_above(z: Array) -> Array:
            total = _total(terms * jnp.exp(self.slopes * z))
            return (total > self.strike).astype(terms.dtype)

        def bracketed() -> tuple[Array, Array, Array]:
            edges = self._reach * np.linspace(-1, 1, _CELLS + 1, dtype=terms.dtype)
            turns = jnp.diff(jax.lax.map(is_above, edges), axis=0)
            ranks = np.arange(1, _MOST_ROOTS + 1)[:, None, None]
            cells = jnp.cumsum(jnp.abs(turns), axis=0)[None, :, :] == ranks
            turns = jnp.sum(jnp.where(cells, turns[None, :, :], 0), axis=1)
            cells = jnp.argmax(cells, axis=1)
            return edges[cells], edges[cells + 1], turns

        first = is_above(-self._reach)
        whole = nowhere - self._reach, nowhere + self._reach
        single = *whole, nowhere.at[0].set(is_above(self._reach) - first)
        low, high, turns = cond_any(~self.is_rising, bracketed, single, is_costly=True)

        def refine(_: int, z: Array) -> Array:
            return jnp.clip(z - jax.vmap(self._newton, (None, 0))(terms, z), low, high)

        return first, jax.lax.fori_loop(0, 5, refine, (low + high) / 2), turns


def _total(rows: Array) -> Array:
    """The sum over the assets. Written out, a short one fuses with the work around it."""
    return jnp.sum(rows, axis=0) if len(rows) > 8 else functools.reduce(jnp.add, list(rows))
