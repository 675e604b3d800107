"""What the pricing functions ask of a method."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import Array

from pijax._core.contract import Claim
from pijax._core.option import Option
from pijax._core.protocols import HasRules, has, lacks
from pijax._core.record import Record

PRESETS = ("fast", "standard", "high")
MOST_SLICES = 20_000

Setting = TypeVar("Setting")


class Effort(NamedTuple):
    """How hard a method is to work. It is static: each effort is its own compiled program."""

    accuracy: str
    # One notch more than asked, which shows the error of what was asked.
    refined: bool = False
    # How many strikes and spots are read from each solve.
    readings: int = 1
    # If not, the rare cases are left out of the program, and an option in one of them is NaN.
    hands_over: bool = True

    def preset(self, settings: Sequence[Setting]) -> Setting:
        """Picks from the settings for fast, standard, high and, if given, a notch beyond."""
        return settings[min(PRESETS.index(self.accuracy) + self.refined, len(settings) - 1)]

    def size(self, given: int | None, presets: Sequence[int]) -> int:
        """The size given by hand, or else the preset's; refining doubles either."""
        return (given or presets[PRESETS.index(self.accuracy)]) * (2 if self.refined else 1)


class Load(NamedTuple):
    """About how many floats one solve and one reading keep in use. It sets the chunk sizes."""

    solve: float = 1
    read: float = 1


class Region(NamedTuple):
    """The spots at which exercise is best: 0 or inf for an open side, and NaN if there are none."""

    lower: Array
    upper: Array

    @classmethod
    def between(cls, deep: Array | float, shallow: Array, kind: Array, exists: Array) -> "Region":
        """In strikes, from two ends given as -kind ln(S / K), which falls going into the money."""
        deep = jnp.where(kind > 0, jnp.exp(-deep), jnp.exp(deep))
        shallow = jnp.exp(-kind * shallow)
        ends = jnp.where(kind > 0, shallow, deep), jnp.where(kind > 0, deep, shallow)
        return cls(*(jnp.where(exists, end, jnp.nan) for end in ends))


class Method(Record):
    """A way to price one option, in two stages so that a surface can do the first once.

    Both stages may assume valid input and a positive variance to maturity.
    """

    def _needs(self, option: Option) -> Iterator[str]:
        """What the method needs and the option lacks, judged by types and static fields alone."""
        raise NotImplementedError

    def _prices(self, option: Option) -> bool:
        return next(self._needs(option), None) is None

    def _regimes(self, option: Option) -> tuple["Regime", ...]:
        """The rare cases that this method hands over."""
        return ()

    def _fallback(self, option: Option) -> "Method | None":
        """What prices, each on its own, the options that a solution does not resolve.

        With None they are priced in the limit of no variance.
        """
        return None

    def _stand_in(self, option: Option) -> Option:
        """The option, or one that is safe to differentiate if it has no variance."""
        return option.uncertain()

    def _common(self, option: Option) -> Option:
        """All that `_solve` may see of a batch. By default it sees no spot and no contract."""
        common = option._replace(contract=Claim.until(option.contract.maturity))
        return common.with_market(spot=jnp.ones((), option.dtype))

    def _solve(self, option: Option, effort: Effort) -> Any:
        """The work that is the same for all options with one `_common` part."""
        return None

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        """The price."""
        raise NotImplementedError

    def _resolves(self, solution: Any, option: Option) -> Array:
        """Whether the solution is good for this option. If not, the `_fallback` prices it."""
        return jnp.asarray(True)

    def _region(self, solution: Any, option: Option, effort: Effort) -> Region:
        """Where, in strikes, the payoff is worth more today than holding on."""
        raise ValueError(f"{type(self).__name__} finds no exercise boundary; use Grid")

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load()


class Regime(Method):
    """A method for the options whose values need it. It is compiled or run only if one does."""

    def _applies(self, option: Option) -> Array:
        raise NotImplementedError


def unit_claim(option: Option) -> Option:
    """The option on a spot and a strike of 1, for a payoff of one leg and no barriers.

    Such a value scales with spot and strike together, so one solve serves them all.
    """
    rules, one = option.rules, jnp.ones((), option.dtype)
    claim = Claim.european(rules.payoff._replace(strike=one), option.contract.maturity)
    claim = claim._with(exercise=rules.exercise, schedule=option.calendar.schedule)
    return option._replace(contract=claim).with_market(spot=one)


def needs_rules(option: Option, *understood: str) -> Iterator[str]:
    """For a method that prices by a contract's rules, and knows only some of them.

    It may understand "bermudan", "american", "barriers" and "reset".
    """
    yield from lacks(option.contract, HasRules)
    if not has(option.contract, HasRules):
        return
    rules = option.rules
    if rules.exercise not in ("european", *understood):
        yield f"a contract with no {rules.exercise.capitalize()} exercise"
    elif rules.exercise != "european" and rules.payoff.unit_leg != "vanilla":
        yield "a call or a put, where there is early exercise"
    elif rules.exercise != "european" and rules.knocked_in:
        yield "a knock-out, where there is early exercise"
    if rules.barriers and "barriers" not in understood:
        yield "a contract with no barriers"
    if rules.reset is not None and "reset" not in understood:
        yield "a strike that is already set"
    if option.calendar.between == "average":
        yield "a contract with no average"


def needs_no_cash(option: Option) -> Iterator[str]:
    if option.market.dividends is not None:
        yield "a market with no cash dividends"


def needs_flat(option: Option) -> Iterator[str]:
    yield from needs_no_cash(option)
    if not option.is_flat_gaussian:
        yield "one rate, one yield and one Gaussian vol, with no curves"
