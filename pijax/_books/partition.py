"""One process's rows of a table. The partitions are consecutive, so their results join in order."""

from typing import NamedTuple


class Partition(NamedTuple):
    number: int = 0
    among: int = 1

    def of(self, count: int) -> slice:
        """The last has no end, so that together they hold every row even if `count` is a guess."""
        start, stop = (-(-count * at // self.among) for at in (self.number, self.number + 1))
        return slice(start, stop if self.number + 1 < self.among else None)
