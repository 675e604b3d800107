"""The integral of a polynomial against a wave, exact at any frequency (Filon, 1928).

On a panel with centre c and half-width h, let p(s) be a polynomial in s = (u - c) / h, and t = h y.
Then the integral of p e^(i u y) du is

    h e^(i c y) sum_m (i t)^m / m! * (the integral of s^m p)       for small t, and by parts
    h [e^(i u y) sum_k (-1)^k p^(k)(s) / (i t)^(k + 1)] between the panel's ends     for large t.

So its real part is six terms, each a cosine times a polynomial in t or in 1 / t.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._numerics.elementary import cosine
from pijax._numerics.linear import apply
from pijax._numerics.polynomials import horner

# Below this t the sum by parts cancels, and above it the series would need more terms.
_SMALL = 1.5


class Panels(NamedTuple):
    """The function p e^(i slope u) on each of some intervals of u."""

    centre: Array
    half_width: Array
    slope: Array
    # Of p in Legendre polynomials: [panel, real or imaginary part, degree].
    coefficients: Array


def nodes(order: int) -> np.ndarray:
    """The values of s at which `interpolate` needs a function."""
    return np.polynomial.legendre.leggauss(order)[0]


def interpolate(values: Array) -> Array:
    """The coefficients of `Panels`, from a row of complex values for each."""
    order = values.shape[-1]
    matrix = np.linalg.inv(np.polynomial.legendre.legvander(nodes(order), order - 1))
    fit = jax.vmap(functools.partial(apply, matrix))
    return jnp.stack([fit(values.real), fit(values.imag)], axis=1)


def integrate(panels: Panels, x: Array) -> Array:
    """The real part of the integral of the panels' function times e^(i u x)."""
    table = _expansions(panels.coefficients.shape[-1]).astype(x.dtype)
    polynomials = jnp.tensordot(
        table,
        panels.coefficients * panels.half_width[:, None, None],
        ([2, 3], [1, 2]),
        precision=jax.lax.Precision.HIGHEST,
    )
    # A row for each of the six terms, and a column for each panel.
    centre, half_width, slope = (a[None, :] for a in panels[:3])
    place, lead = (np.asarray(a, x.dtype)[:, None] for a in ([0, 0, 1, 1, -1, -1], [0, 0.25] * 3))

    y = x + slope
    t = half_width * y
    small = jnp.abs(t) < _SMALL
    variable = jnp.where(small, t, 1) / jnp.where(small, 1, t)
    wave = cosine((centre + place * half_width) / (2 * math.pi) * y + lead)
    return jnp.sum(jnp.where(small == (place == 0), wave * horner(polynomials, variable), 0))


@functools.cache
def _expansions(order: int) -> np.ndarray:
    """From Legendre coefficients to the polynomials in t and 1 / t: [power, term, part, degree].

    Its entries reach 1e16, so it must act on coefficients, which fall as fast, and never on values.
    """
    legendre = np.polynomial.legendre
    table = np.zeros((order + 2, 3, order), complex)
    s, weights = legendre.leggauss(order + 1)
    for m in range(order + 2):
        table[m, 0] = (
            1j**m / math.factorial(m) * (weights * s**m) @ legendre.legvander(s, order - 1)
        )
    for n in range(order):
        for k in range(n + 1):
            at_one = math.comb(n + k, k) * math.perm(n, k) / 2**k
            table[k + 1, 1:, n] = np.array([(-1) ** k, -((-1) ** n)]) * at_one / 1j ** (k + 1)
    both = np.concatenate([table, 1j * table], axis=-1)
    return np.stack([both.real, both.imag], axis=2).reshape(order + 2, 6, 2, order)
