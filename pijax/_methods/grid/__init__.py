"""The paper's backward recursion on a deterministic grid (section 3.2).

`recursion` sweeps a contract's value back from maturity. An average or an extreme is a second
state, and there `statistic` sweeps its law instead.
"""

from collections.abc import Iterator
from typing import Any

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
    HasRules,
    HasVarianceState,
    IsGaussian,
    has,
    lacks,
)
from pijax._core.record import static
from pijax._methods.grid import recursion, statistic
from pijax._methods.grid.extent import Span
from pijax._methods.grid.sizes import Sizes, has_own_extent, scales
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

    def _needs(self, option: Option) -> Iterator[str]:
        if _has_statistic(option):
            yield from lacks(option.model, HasIndependentSteps)
            yield from needs_no_cash(option)
            if option.calendar.between == "range":
                yield "a schedule for the extreme"
            return
        yield from needs_rules(option, "bermudan", "american", "barriers")
        yield from lacks(option.model, HasIndependentSteps, HasRules, HasVarianceState)
        if option.calendar.is_continuous:
            yield from lacks(option.model, IsGaussian)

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
        # Where the value does not scale with the strike, only the spots share a solve.
        common = unit_claim(option) if scales(option) else common._replace(contract=contract)
        return common.with_market(spot=Span.of(option, common))

    def _solve(self, option: Option, effort: Effort) -> Any:
        way = statistic if _has_statistic(option) else recursion
        return way.solve(option, self._sizes(option, effort))

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        if _has_statistic(option):
            return statistic.read(solution, option, self._sizes(option, effort))
        return recursion.read(solution, option)

    def _resolves(self, solution: Any, option: Option) -> Array:
        if not isinstance(solution, recursion.Solution) or has_own_extent(option):
            return super()._resolves(solution, option)
        # A lattice that spans many spots, or a dividend, can be far coarser than the kernel.
        return option.variance() > (solution.lattice.spacing / 20) ** 2

    def _region(self, solution: Any, option: Option, effort: Effort) -> Region:
        lower, upper, _ = solution.exercise
        return Region(*(jnp.where(lower < upper, jnp.exp(end), jnp.nan) for end in (lower, upper)))

    def _load(self, option: Option, effort: Effort) -> Load:
        sizes = self._sizes(option, effort)
        solve = sizes.nodes * sizes.variances**2
        if not has(option.contract, HasAverage):
            return Load(solve, 8)
        return Load(8 * solve, 8 if option.contract._without_levels() else 8 * solve)

    def _sizes(self, option: Option, effort: Effort) -> Sizes:
        return Sizes.of(option, effort, self.slices, self.points)


def _has_statistic(option: Option) -> bool:
    return has(option.contract, HasAverage) or has(option.contract, HasExtreme)
