"""The paper's backward recursion on a deterministic grid (section 3.2).

`recursion` sweeps a contract's value back from maturity, with one FFT for each slice. There are two
other sweeps. An average or an extreme is a second state, and there `statistic` sweeps its law
instead. Under a stochastic variance, what can happen at any moment takes the short steps of `adi`.

Many options share a solve. One that it does not resolve gets a finer lattice of its own.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.inputs import size
from pijax._core.method import (
    MOST_SLICES,
    Effort,
    Load,
    Method,
    Region,
    needs_no_cash,
    needs_rules,
    unit_claim,
)
from pijax._core.option import Option
from pijax._core.protocols import (
    HasAverage,
    HasExtreme,
    HasIndependentSteps,
    HasVarianceState,
    has,
    lacks,
)
from pijax._core.record import static
from pijax._methods.grid import adi, recursion, statistic, wiener_hopf
from pijax._methods.grid.extent import Span
from pijax._methods.grid.sizes import Sizes, has_own_extent, is_factorised, scales
from pijax._methods.put_call_symmetry import shortened


class Grid(Method):
    """Backward recursion on a lattice: the general method, for any kernel, curve and dividend.

    Args:
        slices: the steps in time. A contract's dates are always among them, and an American's are
            rounded up to a multiple of four.
        points: the least number of nodes under the Gaussian kernel of the shortest step, within six
            standard deviations of its mean. The paper's is 13.

    >>> put, market = pj.Bermudan(110, 1, "put", schedule=10), pj.Market(100, 0.1)
    >>> print(f"{pj.price(put, market, pj.BlackScholes(0.2), method=pj.Grid(points=13)):.3f}")
    10.480
    """

    slices: int | None = static(size(1, MOST_SLICES), default=None)
    points: int | None = static(size(3, 1001), default=None)

    # Whether each option has a lattice to itself.
    _alone: ClassVar[bool] = False

    def _needs(self, option: Option) -> Iterator[str]:
        if _has_statistic(option):
            yield from lacks(option.model, HasIndependentSteps)
            yield from needs_no_cash(option)
            if option.calendar.between == "range":
                yield "a schedule for the extreme"
            return
        yield from needs_rules(option, "bermudan", "american", "barriers")
        yield from lacks(option.model, HasIndependentSteps, HasVarianceState)
        if is_factorised(option) and has(option.model, HasIndependentSteps):
            yield from needs_no_cash(option)
            if option.exercise == "american":
                yield "a schedule for an American's barrier, under a model with jumps"

    def _stand_in(self, option: Option) -> Option:
        option = super()._stand_in(option)
        return (
            shortened(option)
            if has_own_extent(option) and option.exercise == "american"
            else option
        )

    def _common(self, option: Option) -> Option:
        contract, common = option.contract, super()._common(option)
        if _has_statistic(option):
            return common._replace(contract=statistic.without_levels(contract) or contract)
        if has_own_extent(option):
            return unit_claim(option)
        if self._alone and self._alternates(option):
            return option
        # Where the value does not scale with the strike, only the spots share a solve.
        common = unit_claim(option) if scales(option) else common._replace(contract=contract)
        return (
            common if self._alternates(option) else common.with_market(spot=Span.of(option, common))
        )

    def _solve(self, option: Option, effort: Effort) -> Any:
        if _has_statistic(option):
            return statistic.solve(option, self._sizes(option, effort))

        def sweep(option: Option) -> Any:
            if self._alternates(option):
                return adi.solve(option, self._adi_sizes(option, effort), effort)
            if not is_factorised(option):
                return recursion.solve(option, self._sizes(option, effort), effort)
            vanilla = sweep(option.european(paid)) if (paid := option.rules.knocked_in) else None
            return wiener_hopf.solve(option, self._sizes(option, effort), vanilla, effort)

        # Reverse mode would keep room for a fallback's every step, even when it does not run.
        return (jax.checkpoint(sweep) if self._alone else sweep)(option)

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        if _has_statistic(option):
            return statistic.read(solution, option, self._sizes(option, effort))
        if self._alternates(option):
            return option.strike * adi.read(solution, option)
        if is_factorised(option):
            return option.strike * wiener_hopf.read(solution, option)
        price = recursion.read(solution, option)
        if not (self._alone and effort.refined):
            return price
        # Two lattices that cannot see an option may agree, so the finer one gives no opinion.
        return price * jnp.where(solution.resolution.is_blind(solution.lattice, option), jnp.nan, 1)

    def _resolves(self, solution: Any, option: Option) -> Array:
        if self._alone or _is_always_resolved(option):
            return super()._resolves(solution, option)
        if self.slices is not None or self.points is not None:
            # Sizes given by hand are kept, as long as the lattice can see the option at all.
            if self._alternates(option) or is_factorised(option):
                return jnp.asarray(True)
            return ~solution.resolution.is_blind(solution.lattice, option)
        if self._alternates(option):
            return adi.resolves(solution, option)
        if is_factorised(option):
            return wiener_hopf.resolves(solution, option)
        return solution.resolution.covers(solution.lattice, solution.exercise, option)

    def _fallback(self, option: Option) -> Method | None:
        if self._alone or _is_always_resolved(option):
            return None
        return _Alone()

    def _region(self, solution: Any, option: Option, effort: Effort) -> Region:
        if self._alternates(option):
            return adi.region(solution, option)
        lower, upper, _ = solution.exercise
        return Region(*(jnp.where(lower < upper, jnp.exp(end), jnp.nan) for end in (lower, upper)))

    def _load(self, option: Option, effort: Effort) -> Load:
        if self._alternates(option):
            prices, variances, *_ = self._adi_sizes(option, effort)
            return Load(16 * prices * variances, 16)
        sizes = self._sizes(option, effort)
        solve = sizes.nodes * sizes.variances**2
        if not has(option.contract, HasAverage):
            return Load(solve, 8)
        return Load(8 * solve, 8 if option.contract._without_levels() else 8 * solve)

    def _alternates(self, option: Option) -> bool:
        """Whether the sweep is that of `adi`."""
        at_any_time = option.exercise == "american" or option.calendar.is_continuous
        return has(option.model, HasVarianceState) and (at_any_time or self._alone)

    def _sizes(self, option: Option, effort: Effort) -> Sizes:
        return Sizes.of(option, effort, self.slices, self.points, self._alone)

    def _adi_sizes(self, option: Option, effort: Effort) -> adi.Sizes:
        return adi.Sizes.of(option, effort, self.slices, self.points, self._alone)


class _Alone(Grid):
    """The Grid of an option that a shared lattice does not resolve."""

    _alone: ClassVar[bool] = True


def _is_always_resolved(option: Option) -> bool:
    """Whether the lattice is scaled to the option, whatever its numbers and its batch."""
    return _has_statistic(option) or has_own_extent(option)


def _has_statistic(option: Option) -> bool:
    return has(option.contract, HasAverage) or has(option.contract, HasExtreme)
