"""What the pricing functions ask of a method."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from pijax._inputs import is_whole_number, size
from pijax._methods.option import Option
from pijax._models.black_scholes import BlackScholes
from pijax._record import Record, shared, static

PRESETS = ("fast", "standard", "high")
MOST_SLICES = 20_000
MOST_PATHS = 2**28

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

    solve: int = 1
    read: int = 1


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
        return (
            isinstance(option.contract, self._contracts)
            and isinstance(option.model, self._models)
            and option.market.dividends is None
        )

    def _regimes(self) -> tuple["Regime", ...]:
        """The rare cases that this method hands over."""
        return ()

    def _stand_in(self, option: Option) -> Option:
        """The option, or one that is safe to differentiate if it has no variance."""
        return option.uncertain()

    def _solve(self, option: Option, effort: Effort) -> Any:
        """The work that depends on neither spot nor strike, which are hidden from it."""
        return None

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        """The price."""
        raise NotImplementedError

    def _region(self, solution: Any, option: Option, effort: Effort) -> Region:
        """Where, in strikes, the payoff is worth more today than holding on."""
        raise NotImplementedError

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load()


class Regime(Method):
    """A method for the options whose values need it. It runs only on chunks that hold one."""

    def _applies(self, option: Option) -> Array:
        raise NotImplementedError


def _read_key(name: str, key: Any) -> Array:
    if key is None or is_whole_number(key):
        return jax.random.key(key or 0)
    if isinstance(key, jax.Array):
        if jnp.issubdtype(key.dtype, jax.dtypes.prng_key) and key.shape == ():
            return key
        if key.dtype == jnp.uint32 and key.shape == (2,):
            return jax.random.wrap_key_data(key)
    raise ValueError(f"{name} must be one JAX random key or a whole number, but is {key!r:.80}")


class Sampler(Method):
    """A method that samples. `_read` returns independent replicas, whose mean is the price."""

    paths: int | None = static(size(2, MOST_PATHS), default=None)
    slices: int | None = static(size(1, MOST_SLICES), default=None)
    key: Any = shared(_read_key, default=None)

    def _paths(self, effort: Effort) -> int:
        raise NotImplementedError

    def _density(self, change: Array, option: Option, effort: Effort) -> Array:
        """Replicas of the density of a change in the log price, from today to maturity."""
        raise NotImplementedError

    def _shocks(self, steps: int, effort: Effort, dtype: Any) -> Array:
        """Standard normal increments, a row for each path and a column for each step."""
        raise NotImplementedError
