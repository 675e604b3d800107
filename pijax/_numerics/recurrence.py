"""The linear recurrence x_i = terms_i + factors_i x_before, along the first axis.

It is a primitive of JAX, because its derivative in either mode is the same recurrence once more.
Autodiff of a scan would store and fetch several rows in every turn of the loop, which costs far
more than the arithmetic, and it would trace the scan anew at each use.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from pijax._numerics.fusion import as_one_kernel

_recurrence = Primitive("recurrence")


def recurrence(terms: Array, factors: Array, reverse: bool) -> Array:
    """From a zero before the first row, or with `reverse` from a zero after the last.

    The factors broadcast against the terms.
    """
    terms = jnp.broadcast_to(terms, jnp.broadcast_shapes(terms.shape, factors.shape))
    return _recurrence.bind(terms, factors.astype(terms.dtype), reverse=reverse)


def before(rows: Array, reverse: bool) -> Array:
    """For each row, the one that a sweep has just left; zero for its first."""
    zero = jnp.zeros_like(rows[:1])
    return jnp.concatenate([rows[1:], zero] if reverse else [zero, rows[:-1]])


def sweep(step: Callable[[Array, Any], tuple[Array, Array]], rows: Any, reverse: bool) -> Array:
    """What a scan over the rows puts out, from a start of zero. Give it a derivative of its own."""

    def run(rows: Any) -> Array:
        return jax.lax.scan(step, jnp.zeros_like(rows[0][0]), rows, reverse=reverse)[1]

    return as_one_kernel(run)(rows)


def _evaluate(terms: Array, factors: Array, reverse: bool) -> Array:
    return sweep(lambda x, row: (row[0] + row[1] * x,) * 2, (terms, factors), reverse)


def _jvp(primals: Any, tangents: Any, reverse: bool) -> tuple[Array, Array]:
    (terms, factors), (d_terms, d_factors) = primals, tangents
    x, sources = recurrence(terms, factors, reverse), ad.instantiate_zeros(d_terms)
    if not isinstance(d_factors, ad.Zero):
        sources += d_factors * before(x, reverse)
    return x, recurrence(sources, factors, reverse)


def _transpose(cotangent: Any, terms: Any, factors: Array, reverse: bool) -> tuple[Array, None]:
    cotangent = ad.instantiate_zeros(cotangent)
    return recurrence(cotangent, before(factors, not reverse), not reverse), None


def _batch(operands: Any, axes: Any, reverse: bool) -> tuple[Array, int]:
    """The batch becomes the second axis, which leaves a last axis of options where it is."""
    terms, factors = (
        jnp.expand_dims(operand, 1) if axis is None else jnp.moveaxis(operand, axis, 1)
        for operand, axis in zip(operands, axes, strict=True)
    )
    return recurrence(terms, factors, reverse), 1


_recurrence.def_impl(jax.jit(_evaluate, static_argnames="reverse"))
_recurrence.def_abstract_eval(lambda terms, factors, reverse: terms)
mlir.register_lowering(_recurrence, mlir.lower_fun(_evaluate, multiple_results=False))
ad.primitive_jvps[_recurrence] = _jvp
ad.primitive_transposes[_recurrence] = _transpose
batching.primitive_batchers[_recurrence] = _batch
