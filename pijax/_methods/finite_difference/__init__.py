"""The backward recursion for a diffusion, with a local step in place of the kernel's integral.

Over a short time the kernel of a diffusion is fixed by its first two moments, which is the paper's
three-point recursion (section 5). Here that step is implicit, so it can be long, and of fourth
order in the price (`operator`), on nodes that crowd where the value bends (`mesh`, `extent`).

Each option has a solve of its own, so its price does not depend on the rest of its batch.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from pijax._core.curve import lowest_forward
from pijax._core.inputs import size
from pijax._core.method import MOST_SLICES, Effort, Load, Method, Regime, Region, needs_rules
from pijax._core.option import Option
from pijax._core.protocols import HasLocalVariance, lacks
from pijax._core.record import static
from pijax._methods.finite_difference.reading import Today
from pijax._methods.finite_difference.recursion import sweep
from pijax._methods.finite_difference.sizes import Sizes
from pijax._methods.gaussian import european

# A Gaussian option that is worth less than this many strikes lies beyond the nodes' reach.
_WING = 1e-7


class Solution(NamedTuple):
    survivor: Today
    knocked_in: Today | None


class FiniteDifference(Method):
    """Backward recursion by finite differences, for Black-Scholes and local vols.

    It is the default for early exercise and barriers with dividends, curves or a local vol.

    Args:
        slices: the steps in time, rounded up so that each interval between dates has some.
        nodes: the nodes in price.

    >>> market = pj.Market(spot=100, rate=0.06, dividends=pj.Dividends([0.5], [7]))
    >>> call, method = pj.American(70, 1, "call"), pj.FiniteDifference(slices=100, nodes=200)
    >>> print(f"{pj.price(call, market, pj.BlackScholes(0.3), method):.3f}")
    32.461
    """

    slices: int | None = static(size(1, MOST_SLICES), default=None)
    nodes: int | None = static(size(16, 2**16), default=None)

    def _needs(self, option: Option) -> Iterator[str]:
        yield from needs_rules(option, "bermudan", "american", "barriers")
        yield from lacks(option.model, HasLocalVariance)

    def _regimes(self, option: Option) -> tuple[Regime, ...]:
        return (_TwoBoundaries(self.slices, self.nodes),) if self._sides(option) == 1 else ()

    def _common(self, option: Option) -> Option:
        return option

    def _solve(self, option: Option, effort: Effort) -> Solution:
        # The spot only places the nodes. Its derivatives are those of the reading.
        option = option.with_market(spot=jax.lax.stop_gradient(option.market.spot))
        survivor = sweep(option, self._sizes(option, effort), self._sides(option))
        payoff = option.rules.knocked_in
        if payoff is None or _has_formula(option):
            return Solution(survivor, None)
        plain = option.european(payoff)
        return Solution(survivor, sweep(plain, self._sizes(plain, effort), sides=0))

    def _read(self, solution: Solution, option: Option, effort: Effort) -> Array:
        rules, value = option.rules, solution.survivor.price(option)
        if rules.barriers and option.calendar.is_continuous:
            lower, upper = rules.barriers.corridor(option.market.spot)
            value = jnp.where((lower < 0) & (upper > 0), value, rules.barriers.rebate)
        if solution.knocked_in:
            value += solution.knocked_in.price(option)
        elif rules.knocked_in:
            value += european(option, rules.knocked_in)
        if option.is_call_or_put and option.is_gaussian:
            # The formula keeps the far wings positive and ordered, so that they have a vol.
            wing, small = european(option.without_cash()), _WING * option.strike
            value = jnp.where((wing < small) & (value < 2 * small), wing, value)
        return jnp.where((value < 0) & rules.is_never_negative, 0, value)

    def _region(self, solution: Solution, option: Option, effort: Effort) -> Region:
        """From a solve of its own, since the boundary may be far from any spot."""
        at_the_money = option.with_market(spot=option.strike)
        sizes = self._sizes(option, effort._replace(refined=True))
        return sweep(at_the_money, sizes, self._sides(option), zooms=False).region(option)

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(solve=8 * self._sizes(option, effort).cells, read=8)

    def _sides(self, option: Option) -> int:
        """How many boundaries the exercise region can have. A barrier may close it off."""
        return 0 if option.exercise != "american" else 2 if option.barriers else 1

    def _sizes(self, option: Option, effort: Effort) -> Sizes:
        return Sizes.of(option, effort, self.slices, self.nodes)


class _TwoBoundaries(FiniteDifference, Regime):
    """With a negative rate and yield, it can pay to wait even deep in the money."""

    def _applies(self, option: Option) -> Array:
        rate, income = map(lowest_forward, (option.market.rate, option.market.dividend_yield))
        return (rate < 0) & (income < 0) & ~option.is_certain

    def _sides(self, option: Option) -> int:
        return 2


def _has_formula(option: Option) -> bool:
    return option.is_gaussian and option.market.dividends is None
