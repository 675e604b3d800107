"""Planning for a GPU with none at hand."""

import contextlib
from unittest import mock

import jax

from pijax._numerics import device


@contextlib.contextmanager
def planned_for_a_gpu(memory=2**33):
    """Chunks, tiles and branches are as for a card of so many bytes."""
    # JAX keeps traces for each value of a setting, and this one changes no result. So the two
    # plans are never mixed up, and the traces of other tests need not be cleared.
    with (
        mock.patch.object(device, "_memory_of", return_value=memory),
        jax.numpy_rank_promotion("warn"),
    ):
        yield
