"""The paper's three-point recursion (section 5).

Expanding the value to second order about the next slice's mean gives E f = f + vol^2 dt f'' / 2
(the paper prints it without the dt). With f'' by differences a step of 2 vol sqrt(dt) apart,

    E f = f(z - step) / 8 + 3 f(z) / 4 + f(z + step) / 8.

The nodes are anchored at the strike, and the first few slices are crossed in one step with the
Gaussian weights themselves, from the true spot. That is smooth in the spot, so gamma is right.
A call is priced as the put that mirrors it, whose payoff is bounded however high the vol.
"""

import math
from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.inputs import size
from pijax._core.method import (
    MOST_SLICES,
    Effort,
    Load,
    Method,
    needs_flat,
    needs_no_cash,
    needs_rules,
    unit_claim,
)
from pijax._core.option import Option
from pijax._core.protocols import IsGaussian, lacks
from pijax._core.record import static
from pijax._methods import zero_variance
from pijax._methods.gaussian import european
from pijax._methods.put_call_symmetry import Put, shortened, unit_of
from pijax._numerics import normal
from pijax._numerics.polynomials import stencil

_SLICES = (300, 1200, 4800)
# Four slices spread as wide as one step between nodes, so their kernel sums to 1 within 1e-8.
_CROSSED = 4
_KERNEL = 16  # nodes under that kernel
# With the strike this far between two nodes, the kink's leading Euler-Maclaurin term is zero.
_OFFSET = (1 - 1 / math.sqrt(3)) / 2


class SemiAnalytic(Method):
    """The paper's three-point recursion, for American and European options. It is first order.

    Args:
        slices: the steps in time. The paper's is 300.

    >>> put, market = pj.American(100, 0.5, "put"), pj.Market(100, 0.1)
    >>> print(f"{pj.price(put, market, pj.BlackScholes(0.4), method=pj.SemiAnalytic(300)):.2f}")
    9.21
    """

    slices: int | None = static(size(2 * _CROSSED, MOST_SLICES), default=None)

    def _needs(self, option: Option) -> Iterator[str]:
        yield from needs_rules(option, "american")
        if not option.is_call_or_put:
            yield "a call or a put"
        yield from lacks(option.model, IsGaussian)
        yield from (needs_flat if option.exercise == "american" else needs_no_cash)(option)

    def _common(self, option: Option) -> Option:
        return unit_claim(option)

    def _stand_in(self, option: Option) -> Option:
        option = super()._stand_in(option)
        return shortened(option) if option.exercise == "american" else option

    def _solve(self, option: Option, effort: Effort) -> Array:
        """The unit put's values at the end of the crossed slices."""
        slices, put = effort.size(self.slices, _SLICES), Put.of(option)
        ends = _step(put, slices) * _nodes(put, slices)
        drift, discount = put.drift / slices, jnp.exp(-put.rate / slices)

        def back(values: Array, slices_left: Array) -> tuple[Array, None]:
            wider = jnp.pad(values, 1, mode="edge")
            held = discount * (wider[:-2] + 6 * values + wider[2:]) / 8
            if option.exercise == "american":
                held = jnp.maximum(held, _payoff(ends - drift * slices_left))
            return held, None

        left = jnp.arange(1, slices - _CROSSED + 1, dtype=option.dtype)
        return jax.lax.scan(back, jnp.maximum(_payoff(ends), 0), left)[0]

    def _read(self, solution: Array, option: Option, effort: Effort) -> Array:
        slices, put = effort.size(self.slices, _SLICES), Put.of(option)
        mean = (put.drift - option.kind * option.moneyness) / _step(put, slices)
        mean -= _nodes(put, slices)[0]
        # The ends of the lattice spoil the values within five standard deviations of them.
        on_lattice = jnp.abs(mean - len(solution) / 2) < 2.5 * math.sqrt(slices)
        mean = jnp.where(on_lattice, mean, len(solution) / 2)

        near = mean.astype(jnp.int32) + stencil(_KERNEL).astype(np.int32)
        weights = normal.pdf(near.astype(option.dtype) - mean)
        discount = jnp.exp(-put.rate * _CROSSED / slices)
        held = unit_of(option) * discount * jnp.sum(weights * solution[near])

        floor = zero_variance.value(option)
        far = european(option)
        value = jnp.where(on_lattice, held, jnp.where(far < floor, floor, far))
        if option.exercise == "american":
            payoff = option.intrinsic
            return jnp.where(value < payoff, payoff, value)
        return value

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(2 * _reach(effort.size(self.slices, _SLICES)), _KERNEL)


def _payoff(x: Array) -> Array:
    return -jnp.expm1(jnp.minimum(x, 1))


def _step(put: Put, slices: int) -> Array:
    return 2 * put.vol / math.sqrt(slices)


def _reach(slices: int) -> int:
    """In steps: ten standard deviations, and the kernel."""
    return math.ceil(5 * math.sqrt(slices)) + _KERNEL // 2


def _nodes(put: Put, slices: int) -> Array:
    """The log spot at maturity, in steps, around the median end of a spot at the forward."""
    middle = jnp.round(jax.lax.stop_gradient(-(put.vol**2) / 2 / _step(put, slices)))
    return middle + (np.arange(-_reach(slices), _reach(slices)) + _OFFSET).astype(middle.dtype)
