"""What a contract or a model can say. A general method asks for these, never for a class.

A class has a protocol if it defines that protocol's methods. A method lists what it `lacks`, and a
pair that lacks anything is refused with those words.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeGuard, TypeVar

from jax import Array

from pijax._core.rules import Rules

if TYPE_CHECKING:
    from pijax._core.contract import Contract
    from pijax._core.dates import Dates
    from pijax._core.model import Model
    from pijax._core.option import Option
    from pijax._core.path import Path
    from pijax._core.statistics import Average, Extreme

Said = TypeVar("Said")

_WORDS: dict[type, str] = {}


def named(words: str) -> Callable[[type[Said]], type[Said]]:
    """Gives a protocol the words by which a refusal asks for it."""

    def register(protocol: type[Said]) -> type[Said]:
        _WORDS[protocol] = words
        return protocol

    return register


def has(part: object, protocol: type[Said]) -> TypeGuard[Said]:
    return _implements(type(part), protocol)  # type: ignore[arg-type]


def lacks(part: object, *alternatives: type) -> Iterator[str]:
    """What is needed, in words, if `part` has none of these protocols."""
    if not any(has(part, protocol) for protocol in alternatives):
        yield " or ".join(_WORDS[protocol] for protocol in alternatives)


def ask(part: object, protocol: type[Said]) -> Said:
    """`part`, typed as the protocol that it must have."""
    if not has(part, protocol):
        raise ValueError(f"this needs {_WORDS[protocol]}, which {type(part).__name__} is not")
    return part


@functools.cache
def _implements(kind: type, protocol: type) -> bool:
    methods = (name for name, _ in inspect.getmembers(protocol, inspect.isfunction))
    return all(getattr(kind, name, None) for name in methods if not name.startswith("__"))


# What a contract can say. Each also gives its `Calendar`.


@named("a contract with no memory of its path")
class HasRules(Protocol):
    def _rules(self) -> Rules: ...


@named("a contract that says what a path pays")
class HasPathPayoff(Protocol):
    def _paid_on(self, path: "Path", option: "Option", chance: Array) -> Array:
        """Today's value of what one path pays.

        Between the dates, a continuous contract takes its mean over the Brownian bridge. Where that
        is not in closed form, `chance` is a uniform number that samples it.
        """


@named("a contract on an average")
class HasAverage(HasPathPayoff, Protocol):
    def _average(self, option: "Option", dates: "Dates") -> "Average": ...

    def _without_levels(self) -> "Contract | None":
        """The contract with 1 for each price in it; None if the average's law depends on them."""


@named("a contract on a maximum or a minimum")
class HasExtreme(HasPathPayoff, Protocol):
    def _extreme(self, spot: Array) -> "Extreme": ...

    def _without_levels(self) -> "Contract | None":
        """The contract with 1 for each price in it; None if the extreme's law depends on them."""


# What a model can say about X = ln(S / forward), whose exponential always has the mean 1.


@named("a model with a vol")
class HasVol(Protocol):
    def _with_vol_shifted(self, by: Array) -> "Model":
        """The model moved in the direction that vega measures."""


@named("a model that gives its variance")
class HasVariance(Protocol):
    def _variance(self, start: Array, end: Array) -> Array:
        """The variance that X gains between two dates, or a figure of that size."""


@named("a model with a characteristic function")
class HasTransform(Protocol):
    def _cumulant(self, z: Array, today: Array, end: Array) -> Array:
        """ln E exp(z X) from today's state, for complex z with 0 <= Re z <= 1."""


@named("a model with a forward characteristic function")
class HasForwardTransform(Protocol):
    def _forward_cumulant(self, z: Array, today: Array, start: Array, end: Array) -> Array:
        """ln E exp(X_start + z (X_end - X_start)), from today's state."""


@named("a model with independent steps")
class HasIndependentSteps(Protocol):
    def _step_cumulant(self, z: Array, start: Array, end: Array) -> Array:
        """ln E exp(z (X_end - X_start)), whatever came before; 0 <= Re z <= 1."""


@named("a Gaussian model, whose Brownian bridge says how far a path went between two dates")
class IsGaussian(HasIndependentSteps, Protocol):
    def _gaussian_variance(self, start: Array, end: Array) -> Array: ...

    def _flat_vol(self) -> Array | None:
        """The vol, if it is the same at all times."""


@named("a model with a local variance")
class HasLocalVariance(Protocol):
    def _local_variance(self, start: Array, end: Array, price: Array) -> Array:
        """The integral of vol(t, price)^2 dt between two near dates, in the shape of `price`."""

    def _breaks(self) -> Array | None:
        """The times between which the local vol stays the same; None if it may always move."""


class Jumps(NamedTuple):
    """At each jump the price is multiplied by a factor Y.

    Attributes:
        rate: how many there are a year.
        mean: that of Y - 1.
        exponent: the cumulant a year, of z, of what they add to X.
        beyond: of (k, side), the chance that side (Y - k) is positive, and the mean of its
            positive part.
    """

    rate: Array
    mean: Array
    exponent: Callable[[Array], Array]
    beyond: Callable[[Array, int], tuple[Array, Array]]


class VarianceState(NamedTuple):
    """A variance v that diffuses, as a lattice needs it. The functions give rates a year.

    Attributes:
        today: its value now.
        typical, highest: its usual size up to maturity, and a size that it seldom passes.
        drift: the mean of dv.
        variance: the variance of dv.
        covariance: that of dv with dX.
        jumps: any jumps that the price has beside.
    """

    today: Array
    typical: Array
    highest: Array
    drift: Callable[[Array], Array]
    variance: Callable[[Array], Array]
    covariance: Callable[[Array], Array]
    jumps: Jumps | None


@named("a model whose variance can be stepped on a lattice")
class HasVarianceState(Protocol):
    def _variance_state(self, life: Array) -> VarianceState: ...


class GaussianSteps(NamedTuple):
    """The law of each step of X, given a path of the hidden state."""

    means: Array
    variances: Array
    log_chance: Array  # of the discrete choices on that path, for their likelihood ratio


@named("a model whose hidden state can be sampled")
class HasHiddenPaths(Protocol):
    def _chances_needed(self, steps: int, slices: int) -> int:
        """How many uniform numbers a path takes, with that many slices in each step."""

    def _given_hidden_path(self, lengths: Array, slices: int, chances: Array) -> GaussianSteps: ...


@named("a smile")
class IsSmile(Protocol):
    """No kernel, only a vol for each strike and maturity."""

    def _implied_vol(self, option: "Option") -> Array: ...

    def _at_vol(self, vol: Any) -> "Model":
        """The model in which the smile's vols are quoted."""
