"""What the pricing functions ask of a method."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from pijax._contracts.vanilla import Vanilla
from pijax._core.option import Option
from pijax._core.record import Record
from pijax._models.black_scholes import BlackScholes
from pijax._models.smiles import Smile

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
    """A way to price one option, in two stages so that a surface can share the first.

    Both stages may assume valid input and a positive variance to maturity.
    """

    _contracts: ClassVar[tuple[type, ...]] = ()
    _models: ClassVar[tuple[type, ...]] = (BlackScholes,)

    def _prices(self, option: Option) -> bool:
        """Whether this method can price the option, judged by types and static fields alone."""
        if isinstance(option.model, Smile):
            suits = isinstance(option.contract, Vanilla) and BlackScholes in self._models
        else:
            suits = isinstance(option.model, self._models)
        return (
            isinstance(option.contract, self._contracts)
            and suits
            and option.market.dividends is None
        )

    def _regimes(self) -> tuple["Regime", ...]:
        """The rare cases that this method hands over."""
        return ()

    def _stand_in(self, option: Option) -> Option:
        """The option, or one that is safe to differentiate if it has no variance."""
        return option.uncertain()

    def _common(self, option: Option) -> Option:
        """All that `_solve` may see of a batch. By default the spot and the levels are 1 to it."""
        contract, one = option.contract, jnp.ones((), option.dtype)
        levels = set(contract._names("number")) - {"maturity", "kind"}
        hidden = {name: jax.tree.map(lambda _: one, getattr(contract, name)) for name in levels}
        return option.with_contract(**hidden).with_market(spot=one)

    def _solve(self, option: Option, effort: Effort) -> Any:
        """The work that all options with the same `_common` part share."""
        return None

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        """The price."""
        raise NotImplementedError

    def _resolves(self, solution: Any, option: Option) -> Array:
        """Whether the solution is any nearer to the price than the limit of no variance is."""
        return jnp.asarray(True)

    def _region(self, solution: Any, option: Option, effort: Effort) -> Region:
        """Where, in strikes, the payoff is worth more today than holding on."""
        raise NotImplementedError

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load()


class Regime(Method):
    """A method for the options whose values need it. It runs only on chunks that hold one."""

    def _applies(self, option: Option) -> Array:
        raise NotImplementedError
