from typing import TYPE_CHECKING

from pijax._inputs import Numbers
from pijax._record import Record


class Contract(Record):
    """What is paid, and when."""

    if TYPE_CHECKING:
        # Each contract declares these itself, since the order of its arguments is its own.
        @property
        def strike(self) -> Numbers: ...
        @property
        def maturity(self) -> Numbers: ...
        @property
        def kind(self) -> Numbers: ...
