from typing import TYPE_CHECKING, Any

from jax import Array

from pijax._core.inputs import Numbers
from pijax._core.market import Market
from pijax._core.record import Record
from pijax._core.terms import is_valid_schedule


class Contract(Record):
    """What is paid, and when."""

    if TYPE_CHECKING:
        # Each contract declares this itself, since the order of its arguments is its own.
        @property
        def maturity(self) -> Numbers: ...

    @property
    def _schedule(self) -> Any:
        """The dates on which something happens before maturity, if there are such."""
        return getattr(self, "schedule", None)

    @property
    def _is_continuous(self) -> bool:
        """Whether the whole path matters, and not only the prices on some dates."""
        return hasattr(self, "schedule") and self.schedule is None

    @property
    def _exercises_early(self) -> bool:
        return False

    def _is_valid(self) -> Array:
        return super()._is_valid() & is_valid_schedule(self._schedule)

    def _fault_in(self, market: Market) -> tuple[Array | bool, str]:
        """Whether the contract makes no sense on the market's date, and why."""
        return False, ""
