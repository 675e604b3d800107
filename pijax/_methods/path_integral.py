"""The paper's importance-sampled path integral (section 3.1).

A path is its end point and the amplitudes of the bridge's modes (see `bridge`). The kernel is
constant in the amplitudes, so the density has no sampling error at all, and a European price is an
integral over the end point alone. That end point is drawn in the money only, from a logistic law
whose tails are heavier than the integrand's, and weighted by the density: the weight is smooth in
the spot, so every Greek is unbiased.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from pijax._contracts.vanilla import European
from pijax._methods import bridge
from pijax._methods.method import Effort, Load, Sampler
from pijax._methods.option import Option
from pijax._methods.quadrature import integrand, integrand_peak
from pijax._methods.sampling import Sample
from pijax._numerics import sobol
from pijax._numerics.linear import apply

_PATHS = (2**11, 2**13, 2**16)
_SCRAMBLINGS = 16


class PathIntegral(Sampler):
    """Scrambled Sobol points on the end point and the bridge's modes.

    Args:
        paths: how many paths, over 16 independent scramblings; a power of two is best.
        slices: the time slices of a path.
        key: a JAX random key or a seed. The default is fixed, so a call repeats exactly.
    """

    _contracts = (European,)

    def _read(self, solution: Any, option: Option, effort: Effort) -> Array:
        sample = self._sample(effort)
        peak, spread = integrand_peak(option)
        # Far out of the money the integrand falls away from the strike faster than its bell.
        scale = spread / jnp.hypot(1, jnp.minimum(peak, 0) / (3 * spread))
        centre = jnp.maximum(peak, 0)
        in_the_money = jax.nn.sigmoid(centre / scale)

        def values(key: Array, indices: Array) -> Array:
            beyond = in_the_money * sobol.points(key, indices, sample.paths, 1, option.dtype)[:, 0]
            depth = centre + scale * jnp.log((1 - beyond) / beyond)
            proposal = beyond * (1 - beyond) / (scale * in_the_money)
            return integrand(depth, option, self.slices or bridge.SLICES) / proposal

        return sample.means(values, self.key)

    def _density(self, change: Array, option: Option, effort: Effort) -> Array:
        # Every draw of the amplitudes gives this same kernel; the paper takes two.
        return jnp.full(2, bridge.density(change, option, self.slices or bridge.SLICES))

    def _shocks(self, steps: int, effort: Effort, dtype: Any) -> Array:
        paths = self._paths(effort)
        draws = ndtri(sobol.points(self.key, jnp.arange(paths), paths, steps, dtype))
        return apply(bridge.rotation(steps), draws.T)

    def _load(self, option: Option, effort: Effort) -> Load:
        return Load(read=self._sample(effort).load)

    def _paths(self, effort: Effort) -> int:
        return effort.size(self.paths, _PATHS)

    def _sample(self, effort: Effort) -> Sample:
        return Sample.of(self._paths(effort), _SCRAMBLINGS, 1)
