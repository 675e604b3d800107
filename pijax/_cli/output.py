"""Where a command's results go: files, or the terminal."""

import contextlib
import functools
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from pijax._books.partition import Partition
from pijax._io import writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PICTURES = (".png", ".svg", ".pdf")
_MOST_PRINTED = 10_000
_ENDS_PRINTED = 20  # rows from each end of a longer table


@dataclass(frozen=True)
class Output:
    """Checks its paths when it is made, so that no work is done for nothing."""

    table: Path | None
    picture: Path | None = None
    source: Path | None = None
    partition: ClassVar[Partition] = Partition()

    def __post_init__(self) -> None:
        if self.table:
            writing.check_destination(self.table, writing.FORMATS, "--out")
            if self.source and self.table.exists() and self.table.samefile(self.source):
                raise ValueError("--out is the input file, which would be lost: name another")
        if self.picture:
            writing.check_destination(self.picture, _PICTURES, "--plot")

    def write(
        self, blocks: Iterable[pd.DataFrame], draw: Callable[[], "Figure"] | None = None
    ) -> str:
        """Write the table, then the picture. Neither file appears unless both are complete.

        Returns the table as text, if it has no file to go to.
        """
        printed = ""
        with contextlib.ExitStack() as files:
            if self.table:
                file = files.enter_context(writing.atomically(self.table))
                writing.write_table(blocks, file, self.table.suffix)
            else:
                printed = _readable(blocks)
            if self.picture and draw:
                file = files.enter_context(writing.atomically(self.picture))
                draw().savefig(file, format=self.picture.suffix[1:].lower(), dpi=110)
        return printed

    def report(self, printed: str, summary: str) -> None:
        """A printed table has standard output to itself."""
        if printed:
            print(printed)
        written = [str(path) for path in (self.table, self.picture) if path]
        summary += f"\nWrote {' and '.join(written)}" if written else ""
        print(printable(summary), file=sys.stderr if printed else sys.stdout)


@contextlib.contextmanager
def progress(rows: int | None) -> Iterator[Callable[[int], None]]:
    """A bar while someone is watching, and the function that moves it on by some rows."""
    if not sys.stderr.isatty():
        yield lambda rows: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        yield functools.partial(bar.advance, bar.add_task("Pricing", total=rows))


def printable(text: str) -> str:
    """Text from a file must not be able to send commands to the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\N{REPLACEMENT CHARACTER}", text)


def _readable(blocks: Iterable[pd.DataFrame]) -> str:
    kept: list[pd.DataFrame] = []
    count = 0
    for block in blocks:
        kept.append(block)
        count += len(block)
        if count > _MOST_PRINTED:
            both = pd.concat(kept)
            kept = [both.head(_ENDS_PRINTED), both.tail(_ENDS_PRINTED)]
    table = pd.concat(kept)
    shown = table.astype(object).map(_cell)
    lines = shown.to_string(index=False).split("\n")
    if count > len(table):
        gap = f"... {count - len(table):,} more rows; --out writes them all"
        lines.insert(1 + _ENDS_PRINTED, gap)
    return printable("\n".join(lines))


def _cell(value: object) -> str:
    if pd.isna(value):
        return ""
    return f"{value + 0:.7g}" if isinstance(value, float) else str(value)
