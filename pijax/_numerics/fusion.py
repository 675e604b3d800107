"""Telling XLA where a CPU's kernels should begin and end. Neither function changes a number."""

from collections.abc import Callable
from typing import Any

import jax
import jaxlib
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from pijax._numerics import device

_IS_JAX_0_10 = jaxlib.__version__.startswith("0.10.")
_stored = Primitive("stored")


def stored(array: Array) -> Array:
    """The array, computed once and kept. XLA would compute it anew inside each of its uses."""
    return array if device.is_accelerator() else _stored.bind(array)


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function of plain arithmetic and loops, with no scatter, sort, FFT or library call.

    JAX 0.10 compiles a loop whole only if one turn touches under a kilobyte. In any other loop it
    schedules each operation of each turn, which takes far longer than a short row's arithmetic.
    Later versions need no such help. The result must not be differentiated.
    """
    if device.is_accelerator() or not _IS_JAX_0_10:
        return function
    return _call(function, xla_cpu_small_call="true")


def _call(function: Callable[..., Any], **marks: str) -> Callable[..., Any]:
    from jax.experimental.scheduling_groups import xla_metadata_call

    return xla_metadata_call(function, inlineable="false", **marks)


def _identity(array: Array) -> Array:
    return array


def _barrier(array: Array) -> Array:
    # JAX 0.10 removes a barrier before it fuses, but keeps a call.
    return _call(_identity)(array) if _IS_JAX_0_10 else jax.lax.optimization_barrier(array)


_stored.def_impl(_identity)
_stored.def_abstract_eval(_identity)
mlir.register_lowering(_stored, mlir.lower_fun(_barrier, multiple_results=False))
ad.deflinear2(_stored, lambda cotangent, _: [stored(cotangent)])
batching.defvectorized(_stored)
