"""What there is to say about a vendor's layout. The layouts themselves are in `vendors`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from pijax._chains.exchanges import Exchange
from pijax._io.cells import key
from pijax._io.headers import Names


@dataclass(frozen=True)
class Layout:
    """How one vendor writes a chain.

    Attributes:
        marks: The names that a header must have.
        columns: The vendor's names for our columns. Those that users add are understood too.
        signature: A pattern in the captions that tells the vendor without the marks.
        captions: Patterns for the lines above, among and under the rows, with tabs between their
            cells. Groups named underlying, spot, date or expiry give those facts, and days
            with counted_to give the date too.
        file_name: The same for the file's name.
        sections: For our columns `adjusted` and `weekly`, the pattern that sets them, in the file's
            name or the last caption above a row.
        skip: For a heading, the pattern of its cells in rows that are no part of the chain.
        exchange: Where the options trade, if the vendor has only one place.
        zone: That of times with none, if it is not the exchange's.
        times_are_of_quotes: Whether times tell when a quote was made, and not when it was saved.
        units: As `--unit` gives them.
        spare_heading: One that the vendor sometimes writes with no cells under it.
    """

    name: str
    marks: str
    columns: Names
    signature: str | None = None
    captions: Sequence[str] = ()
    file_name: Sequence[str] = ()
    sections: Mapping[str, str] = field(default_factory=dict)
    skip: Mapping[str, str] = field(default_factory=dict)
    exchange: Exchange | None = None
    zone: str | None = None
    times_are_of_quotes: bool = False
    day_first: bool | None = None
    strike_divisor: float = 1
    units: Mapping[str, str] = field(default_factory=dict)
    spare_heading: str | None = None

    @property
    def marked(self) -> set[str]:
        return {key(mark) for mark in self.marks.split(",") if mark}

    def matches(self, header: Sequence[str], captions: str) -> bool:
        if self.signature and re.search(self.signature, captions, re.IGNORECASE):
            return True
        return self.marked <= set(map(key, header))
