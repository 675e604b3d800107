"""Rows in batches of a few fixed sizes.

JAX compiles for each new length of input, which for an American option takes longer than pricing
a hundred thousand. With fixed sizes, files of different lengths run the same compiled code.
"""

from collections.abc import Callable, Mapping

import jax
import numpy as np
from numpy.typing import ArrayLike

from pijax._tables.table import Floats

# Small batches waste little on padding, and large ones little on calls.
_FEW, _SOME, _MANY = 16, 256, 16_384


def in_batches(
    function: Callable[[dict[str, Floats]], Mapping[str, ArrayLike]], columns: Mapping[str, Floats]
) -> dict[str, Floats]:
    """`function` of all the rows, from columns of one length to columns of that length."""
    count = len(next(iter(columns.values())))
    size = _FEW if count <= 2 * _FEW else _SOME if count <= 4 * _MANY else _MANY
    padded = {name: np.pad(rows, (0, -count % size), "edge") for name, rows in columns.items()}
    batches = [
        jax.device_get(function({name: rows[at : at + size] for name, rows in padded.items()}))
        for at in range(0, count, size)
    ]
    return {name: np.concatenate([batch[name] for batch in batches])[:count] for name in batches[0]}
