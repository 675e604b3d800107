"""Scrambled Sobol points, made block by block from a JAX key."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

MOST_DIMENSIONS = 21_201  # SciPy has direction numbers for this many
_ROUNDS = 3


def points(key: Array, indices: Array, total: int, dimensions: int, dtype: DTypeLike) -> Array:
    """Rows `indices` of `total` points strictly inside the unit cube, as scrambled by `key`."""
    directions = _directions(dimensions, max(total - 1, 1).bit_length())
    digits = jnp.zeros((len(indices), dimensions), jnp.uint32)
    for bit, direction in enumerate(directions):
        digits ^= ((indices.astype(jnp.uint32)[:, None] >> bit) & 1) * direction[None, :]
    kept = min(32, jnp.finfo(dtype).nmant)
    leading = _reverse_bits(_scramble(key, digits)) >> (32 - kept)
    return (leading.astype(dtype) + 0.5) * 2.0**-kept


def _scramble(key: Array, digits: Array) -> Array:
    """Owen's nested scrambling by hashing (Laine and Karras, 2011), on bit-reversed numbers.

    In each operation a bit depends only on the bits below it, which keeps the points a net.
    """
    for even, odd, shift in jax.random.bits(key, (_ROUNDS, 3, 1, digits.shape[1]), jnp.uint32):
        digits ^= digits * (even << 1)
        digits = digits * (odd | 1) + shift
    return digits


def _reverse_bits(words: Array) -> Array:
    for width in (16, 8, 4, 2, 1):
        mask = np.uint32(0xFFFFFFFF // (2**width + 1))
        words = ((words & mask) << width) | ((words >> width) & mask)
    return words


@functools.cache
def _directions(dimensions: int, bits: int) -> np.ndarray:
    """SciPy's direction numbers, bit-reversed. Its point 2^(k+1) - 1 is direction k itself."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, scramble=False)
    engine.random(1)
    rows = []
    for bit in range(bits):
        engine.fast_forward(2**bit - 1)
        rows.append((engine.random(1)[0] * 2**32).astype(np.uint32))
    return np.asarray(_reverse_bits(np.stack(rows)))  # type: ignore[arg-type]
