"""Where a command's results go: files, or the terminal."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pijax._tables import writing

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

    def __post_init__(self) -> None:
        if self.table:
            writing.check_destination(self.table, writing.FORMATS, "--out")
            if self.source and self.table.exists() and self.table.samefile(self.source):
                raise ValueError("--out is the input file, which would be lost: name another")
        if self.picture:
            writing.check_destination(self.picture, _PICTURES, "--plot")

    def deliver(
        self,
        blocks: Iterable[pd.DataFrame],
        summary: str,
        draw: Callable[[], "Figure"] | None = None,
    ) -> None:
        """Write the table, then the picture. Neither file appears unless both are complete."""
        with contextlib.ExitStack() as files:
            if self.table:
                file = files.enter_context(writing.atomically(self.table))
                writing.write_table(blocks, file, self.table.suffix)
            else:
                print(_readable(blocks))
            if self.picture and draw:
                file = files.enter_context(writing.atomically(self.picture))
                draw().savefig(file, format=self.picture.suffix[1:].lower(), dpi=110)
        written = [str(path) for path in (self.table, self.picture) if path]
        summary += f"\nWrote {' and '.join(written)}" if written else ""
        # A printed table has standard output to itself.
        print(printable(summary), file=sys.stdout if self.table else sys.stderr)


def with_progress(blocks: Iterable[pd.DataFrame], rows: int) -> Iterator[pd.DataFrame]:
    """The same blocks, with a bar while someone is watching."""
    if not sys.stderr.isatty():
        yield from blocks
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Pricing", total=rows)
        for block in blocks:
            yield block
            progress.advance(task, len(block))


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
