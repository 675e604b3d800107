"""Paths of several assets, and the likelihood ratio that carries a derivative across a jump.

A path moves with the inputs, and so crosses a payoff's jumps and kinks unseen by autodiff. A
steered path does not: each step takes back its share of the change, and none is left on the next
date that matters. Its shocks z' then differ from the drawn ones z, and it is weighted by

    phi(z') / phi(z) det(dz' / dz).

That weight is 1, and its derivatives of every order are unbiased.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.assets import Assets
from pijax._core.dates import Dates
from pijax._core.option import Option
from pijax._core.path import Path
from pijax._methods.several.factors import (
    Root,
    breaks_of,
    correlation_over,
    rising_direction,
    rotation,
    undefined,
)
from pijax._methods.several.kernels import Law, Local, Lognormal
from pijax._methods.several.timeline import timeline
from pijax._numerics.elementary import log
from pijax._numerics.linear import inverse, matmul

LEAST_RISE = 1e-3  # of an asset's shock with the first factor, for that factor to be of any use


class Stride(NamedTuple):
    """One step of all the assets, or with a leading axis every step."""

    kernel: Lognormal | Local
    factor: Array  # from independent shocks to the assets'. Its first column raises them all.
    cash: Array | None

    def paid_out(self, end: Array) -> Array:
        """The state after any dividends."""
        if self.cash is None:
            return end
        return self.kernel.state(self.kernel.price(end) - self.cash[:, None])


class Walk(NamedTuple):
    """All that paths need beside their shocks, which have the axes step, factor and path."""

    option: Option  # for the contract and the discounting
    dates: Dates
    units: Array  # today's spots as constants, in a column
    start: Array
    strides: Stride
    log_volumes: Array  # ln |det factor|
    is_singular: Array

    @classmethod
    def of(cls, assets: Assets, slices: int) -> "Walk":
        is_gaussian = all(option.is_gaussian for option in assets.options)
        dates = timeline(assets, None if is_gaussian else breaks_of(assets), slices)
        kernel = (Lognormal if is_gaussian else Local).of(assets, dates)
        if is_gaussian and len(breaks_of(assets)):
            over = jax.vmap(lambda *span: _factor(correlation_over(assets, *span)))
            factors, log_volumes, is_singular = over(dates.starts, dates.ends)
        else:
            factors, log_volumes, is_singular = (
                jnp.broadcast_to(part, dates.ends.shape + part.shape)
                for part in _factor(assets.model._correlation())
            )
        units = jax.lax.stop_gradient(assets.spots)[:, None]
        cash = None if dates.dividends is None else dates.dividends / units.T
        strides, start = Stride(kernel, factors, cash), kernel.state(assets.spots[:, None] / units)
        return cls(assets.first, dates, units, start, strides, log_volumes, jnp.any(is_singular))

    def starts(self, paths: int) -> Array:
        return jnp.broadcast_to(self.start, (len(self.start), paths))

    def states(self, shocks: Array) -> tuple[Array, Array]:
        """At each step's end before any dividend; and today and at each end after it."""

        def advance(start: Array, this: tuple[Stride, Array]) -> tuple[Array, tuple[Array, Array]]:
            stride, shock = this
            end = stride.kernel.law(start).end(mixed(stride.factor, shock))
            return stride.paid_out(end), (end, stride.paid_out(end))

        start = self.starts(shocks.shape[-1])
        before, after = jax.lax.scan(advance, start, (self.strides, shocks))[1]
        return before, jnp.concatenate([start[None], after])

    def each_path(self, function: Any, shocks: Array) -> Array:
        """`function` of each `Path`, whose prices have a last axis for the asset."""
        before, after = map(self.strides.kernel.log_price, self.states(shocks))

        def one(before: Array, after: Array) -> Array:
            return function(Path(self.dates, self.units.T, before, after, jnp.zeros_like(before)))

        return jax.vmap(one, -1)(before, after)

    def steered(self, shocks: Array, held: Array | None = None) -> tuple[Array, Array, Law]:
        """The steered shocks, the log of their weight up to a constant, and each step's law.

        Paths are held on the contract's dates, on ex-dates, and where `held` adds others. With a
        singular correlation, or one asset with no vol, there is no density and so no weight.
        """
        fixed = jax.lax.stop_gradient(self)

        def advance(starts: tuple[Array, Array], this: tuple[Any, ...]) -> tuple[Any, Any]:
            stride, still, free, shock = this
            law, first = stride.kernel.law(starts[0]), still.kernel.law(starts[1])
            own = mixed(still.factor, shock)
            held_end, end = first.end(own), law.end(own)
            end = jnp.where(law.is_random, free * end + (1 - free) * held_end, end)
            moved = own + jnp.where(law.is_random, change_in(law.shock(end)), 0)
            stretch = (free * law.slope(own) + (1 - free) * first.slope(own)) / law.slope(moved)
            shock += change_in(mixed(inverse(stride.factor), moved))
            log_weight = jnp.where(law.is_random, log(stretch), 0) - shock**2 / 2
            is_flat = jnp.any(law.is_random) & jnp.any(~law.is_random & ~law.is_ruined)
            is_flat |= jnp.any(law.is_random) & self.is_singular
            unknown = undefined(jnp.append(law.centre, stride.factor), is_flat, 1)
            ends = stride.paid_out(end), still.paid_out(held_end)
            return ends, (shock, jnp.sum(log_weight, axis=0) + unknown, law)

        starts = self.starts(shocks.shape[-1]), fixed.starts(shocks.shape[-1])
        steps = self.strides, fixed.strides, fixed._free_shares(held), shocks
        shocks, log_weights, laws = jax.lax.scan(advance, starts, steps)[1]
        return shocks, jnp.sum(log_weights, axis=0) - jnp.sum(self.log_volumes), laws

    def _free_shares(self, held: Array | None) -> Array:
        """The part of the time to the next date where a path is held, that each step leaves."""
        dates = self.dates
        held = dates.observed if held is None else held | dates.observed
        if dates.dividends is not None:
            held |= jnp.any(dates.dividends > 0, axis=1)
        due = jax.lax.cummin(jnp.where(held, dates.ends, dates.ends[-1]), reverse=True)
        return (due - dates.ends) / jnp.where(due > dates.starts, due - dates.starts, 1)


def mixed(matrix: Array, columns: Array) -> Array:
    """`matrix @ columns`. Written out, a small one fuses with the work around it."""
    if len(matrix) > 4:
        return matmul(matrix, columns)
    terms = [matrix[:, k, None] * columns[None, k] for k in range(matrix.shape[1])]
    return sum(terms[1:], terms[0])


def change_in(value: Array) -> Array:
    """Zero, with the derivatives of `value`."""
    return value - jax.lax.stop_gradient(value)


def _factor(correlation: Array) -> tuple[Array, Array, Array]:
    factor, is_singular = Root.of(correlation)
    ones = jnp.ones(len(factor), factor.dtype)
    direction = rising_direction(factor, ones, margin=0.1)
    # The direction that moves all assets equally always raises them, if ever so little.
    equal = matmul(inverse(jax.lax.stop_gradient(factor)), ones)
    equal /= jnp.linalg.norm(equal)
    is_better = jnp.min(matmul(factor, direction)) > jnp.min(matmul(factor, equal))
    rotated = matmul(factor, rotation(factor, jnp.where(is_better, direction, equal)))
    # At a singular matrix the factor has no derivative.
    rotated += undefined(correlation, is_singular, 1)
    return rotated, jnp.sum(jnp.log(jnp.diagonal(factor))), is_singular
