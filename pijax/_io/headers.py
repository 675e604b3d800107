"""Matching a header to the columns that a reader wants."""

from collections.abc import Collection, Mapping, Sequence

from pijax._io.cells import key
from pijax._io.read_options import AmbiguousError, ReadOptions
from pijax._io.sheet import Sheet

Names = Mapping[str, Sequence[str]]


def names(**spellings: str) -> dict[str, list[str]]:
    """Each of our columns with the names that files give it, the likeliest first."""
    return {ours: [key(name) for name in theirs.split(",")] for ours, theirs in spellings.items()}


def known_names(options: ReadOptions, *candidates: Names) -> set[str]:
    """Every name that marks a row as the header."""
    usual = {name for columns in candidates for theirs in columns.values() for name in theirs}
    return usual | {key(theirs) for theirs in options.columns.values()}


def locate(
    sheet: Sheet, usual: Names, options: ReadOptions, may_repeat: Collection[str] = ()
) -> dict[str, int]:
    """The position of each of our columns that the header has. The user's choices come first.

    A name that the header has twice is an error, or for a column that `may_repeat` the first.
    """
    header = sheet.header
    positions = {ours: _chosen(header, theirs) for ours, theirs in options.columns.items()}
    keys = [None if at in positions.values() else key(name) for at, name in enumerate(header)]
    for ours, spellings in usual.items():
        name = next((name for name in spellings if name in keys), None)
        if ours in positions or name is None:
            continue
        found = [at for at, candidate in enumerate(keys) if candidate == name]
        if len(found) > 1 and ours not in may_repeat:
            raise AmbiguousError(
                f"columns {found[0] + 1} and {found[1] + 1} are both named {header[found[0]]!r}: "
                f"choose one by its number, as in --column {ours}={found[0] + 1}"
            )
        positions[ours] = found[0]
    return positions


def missing(ours: str, header: Sequence[str], also: str = "") -> ValueError:
    """The error for a column that the header lacks."""
    return ValueError(
        f"no column for {ours} among {_listed(header)}: name it with --column {ours}=NAME{also}"
    )


def _chosen(header: Sequence[str], theirs: str) -> int:
    for matches in (lambda name: name == theirs.strip(), lambda name: key(name) == key(theirs)):
        found = [at for at, name in enumerate(header) if matches(name)]
        if len(found) == 1:
            return found[0]
    if theirs.isdecimal() and 1 <= int(theirs) <= len(header):
        return int(theirs) - 1
    raise ValueError(
        f"--column: {theirs!r} is not the name or number of exactly one of {_listed(header)}"
    )


def _listed(header: Sequence[str]) -> str:
    return ", ".join(repr(name[:30]) for name in header[:30]) + ", ..." * (len(header) > 30)
