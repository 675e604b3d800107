"""Compiling a small program on a CPU, where the wait for XLA matters more than its best code."""

import enum
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jaxlib

from pijax._numerics import device
from pijax._numerics.fusion import as_one_kernel


class Haste(enum.IntEnum):
    NONE = 0
    # Fewer of XLA's passes, which cost a small program nothing that shows.
    SMALL = 1
    # Also one kernel for it all, since handing a hundred tiny ones to XLA's threads takes longer
    # than running them. It suits plain arithmetic and loops alone.
    TINY = 2


def attempts(
    function: Callable[..., Any], haste: Haste
) -> Iterator[tuple[Callable[..., Any], dict[str, Any]]]:
    """Ways to compile a function, each with XLA's options. XLA may refuse any but the last."""
    if haste and not device.is_accelerator():
        is_optimised = not jax.config.values["jax_disable_most_optimizations"]
        options: dict[str, Any] = {"xla_backend_optimization_level": 1} if is_optimised else {}
        if jaxlib.__version__.startswith("0.10."):  # later versions have dropped the older emitter
            options["xla_cpu_use_fusion_emitters"] = False
            if haste is Haste.TINY:
                yield as_one_kernel(jax.jit(function)), options
        yield function, options
    yield function, {}
