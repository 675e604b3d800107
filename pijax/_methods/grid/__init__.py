"""The paper's backward recursion on a deterministic grid (section 3.2).

`recursion` sweeps a contract's value back from maturity. An Asian or a lookback has a second state,
and there `statistic` sweeps the law of the average or of the extreme instead.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from pijax._contracts.asian import Asian
from pijax._contracts.barrier import Barrier
from pijax._contracts.lookback import Lookback
from pijax._contracts.path_payoff import PathPayoff
from pijax._contracts.vanilla import Vanilla
from pijax._core.inputs import size
from pijax._core.method import MOST_SLICES, Effort, Load, Method, Region
from pijax._core.option import Option
from pijax._core.record import static
from pijax._methods.grid import recursion, statistic
from pijax._methods.grid.extent import Span
from pijax._methods.grid.sizes import Sizes, has_own_extent, is_american
from pijax._methods.put_call_symmetry import shortened
from pijax._models.black_scholes import BlackScholes
from pijax._models.heston import Heston
from pijax._models.levy import LevyModel
from pijax._models.smiles import Smile


class Grid(Method):
    """Backward recursion on a lattice: the general method, for any kernel, curve and dividend.

    Args:
        slices: the steps in time. A contract's dates are always among them, and an American's are
            rounded up to a multiple of four.
        points: the least number of nodes under the Gaussian kernel of the shortest step, within six
            standard deviations of its mean. The paper's is 13.
    """

    slices: int | None = static(size(1, MOST_SLICES), default=None)
    points: int | None = static(size(3, 1001), default=None)

    def _prices(self, option: Option) -> bool:
        contract, model = option.contract, option.model
        if isinstance(model, Smile):
            return isinstance(contract, Vanilla)
        if _has_statistic(option):
            dated = isinstance(contract, Asian) or not contract._is_continuous
            alone = isinstance(model, BlackScholes | LevyModel) and option.market.dividends is None
            return dated and alone
        models = BlackScholes if contract._is_continuous else (BlackScholes, LevyModel, Heston)
        return isinstance(model, models) and not isinstance(contract, PathPayoff)

    def _stand_in(self, option: Option) -> Option:
        option = super()._stand_in(option)
        return shortened(option) if has_own_extent(option) and is_american(option) else option

    def _common(self, option: Option) -> Option:
        common = super()._common(option)
        if _has_statistic(option) or has_own_extent(option):
            return common
        if isinstance(option.contract, Barrier) or option.market.dividends is not None:
            # Levels and cash do not scale with the strike, so only the spots share a solve.
            common = common._replace(contract=option.contract)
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
        if not isinstance(option.contract, Asian):
            return Load(solve, 8)
        return Load(8 * solve, 8 * solve if option.contract.strike is None else 8)

    def _sizes(self, option: Option, effort: Effort) -> Sizes:
        return Sizes.of(option, effort, self.slices, self.points)


def _has_statistic(option: Option) -> bool:
    return isinstance(option.contract, Asian | Lookback)
