"""The paper's three-point recursion (section 5).

Expanding the value to second order about the next slice's mean gives E f = f + vol^2 dt f'' / 2
(the paper prints it without the dt). With f'' by differences a step of 2 vol sqrt(dt) apart,

    E f = f(z - step) / 8 + 3 f(z) / 4 + f(z + step) / 8.

The nodes are anchored at the strike, and the first few slices are crossed in one step with the
Gaussian weights themselves, from the true spot. That is smooth in the spot, so gamma is right.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._contracts.vanilla import American, European
from pijax._inputs import size
from pijax._methods import certain
from pijax._methods.closed_form.european import european
from pijax._methods.method import MOST_SLICES, Effort, Load, Method
from pijax._methods.option import Option
from pijax._numerics import normal
from pijax._numerics.polynomials import stencil
from pijax._record import static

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
    """

    _contracts = (American, European)

    slices: int | None = static(size(2 * _CROSSED, MOST_SLICES), default=None)

    def _prices(self, option: Option) -> bool:
        return super()._prices(option) and (option.is_flat or isinstance(option.contract, European))

    def _solve(self, option: Option, effort: Effort) -> Array:
        """The values, in strikes, at the end of the crossed slices."""
        slices, kind = effort.size(self.slices, _SLICES), option.contract.kind
        ends = _step(option, slices) * _nodes(slices).astype(option.dtype)
        drift, discount = option.drift() / slices, jnp.exp(-option.interest() / slices)

        def back(values: Array, slices_left: Array) -> tuple[Array, None]:
            wider = jnp.pad(values, 1, mode="edge")
            held = discount * (wider[:-2] + 6 * values + wider[2:]) / 8
            if isinstance(option.contract, American):
                held = jnp.maximum(held, kind * jnp.expm1(ends - drift * slices_left))
            return held, None

        left = jnp.arange(1, slices - _CROSSED + 1, dtype=option.dtype)
        return jax.lax.scan(back, jnp.maximum(kind * jnp.expm1(ends), 0), left)[0]

    def _read(self, solution: Array, option: Option, effort: Effort) -> Array:
        contract, slices = option.contract, effort.size(self.slices, _SLICES)
        mean = (option.moneyness + option.drift()) / _step(option, slices) - _nodes(slices)[
            0
        ].item()
        # The ends of the lattice spoil the values within five standard deviations of them.
        on_lattice = jnp.abs(mean - len(solution) / 2) < 2.5 * math.sqrt(slices)
        mean = jnp.where(on_lattice, mean, len(solution) / 2)
        near = mean.astype(jnp.int32) + stencil(_KERNEL).astype(np.int32)
        weights = normal.pdf(near.astype(option.dtype) - mean)
        discount = jnp.exp(-option.interest() * _CROSSED / slices)
        held = contract.strike * discount * jnp.sum(weights * solution[near])
        floor = certain.value(option)
        far = european(option)
        value = jnp.where(on_lattice, held, jnp.where(far < floor, floor, far))
        if isinstance(contract, American):
            payoff = option.intrinsic
            return jnp.where(value < payoff, payoff, value)
        return value

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(len(_nodes(effort.size(self.slices, _SLICES))), _KERNEL)


def _step(option: Option, slices: int) -> Array:
    return 2 * jnp.sqrt(option.variance() / slices)


def _nodes(slices: int) -> np.ndarray:
    """ln(S / K) at maturity, in steps: ten standard deviations each way, and the kernel."""
    reach = math.ceil(5 * math.sqrt(slices)) + _KERNEL // 2
    return np.arange(-reach, reach) + _OFFSET
