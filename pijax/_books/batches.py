"""Rows in batches of a few fixed sizes.

JAX compiles for each new length of input, which for an American option takes longer than pricing
a hundred thousand. With fixed sizes, files of different lengths run the same compiled code.
"""

from collections.abc import Callable, Mapping

import numpy as np

from pijax._io.table import Floats

USUAL_SIZE = 256
_SMALL_SIZE, _LARGE_SIZE = 16, 16_384


def size_for(count: int) -> int:
    """Small batches waste little on padding, and large ones little on calls."""
    if count <= 2 * _SMALL_SIZE:
        return _SMALL_SIZE
    return USUAL_SIZE if count <= 4 * _LARGE_SIZE else _LARGE_SIZE


def in_batches(
    function: Callable[[dict[str, Floats]], Mapping[str, Floats]],
    columns: Mapping[str, Floats],
    size: int = USUAL_SIZE,
    advance: Callable[[int], None] = lambda rows: None,
) -> dict[str, Floats]:
    """`function` of all the rows, from columns of one length to columns of that length."""
    count = len(next(iter(columns.values())))
    padded = {name: np.pad(rows, (0, -count % size), "edge") for name, rows in columns.items()}
    batches = []
    for at in range(0, count, size):
        batches.append(function({name: rows[at : at + size] for name, rows in padded.items()}))
        advance(min(size, count - at))
    return {name: np.concatenate([batch[name] for batch in batches])[:count] for name in batches[0]}
