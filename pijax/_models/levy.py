"""Kernels with independent increments. One function, the exponent f, says all of such a kernel:

E exp(z L_t) = exp(t f(z)),    ln(S_t / forward) = L_t - t f(1).
"""

import jax.numpy as jnp
from jax import Array

from pijax._core.inputs import Numbers
from pijax._models.parametric import VegaInVol


class LevyModel(VegaInVol):
    """The base of the Levy models, and of your own.

    A subclass annotates its parameters, and defines `exponent` and `region`. If it has a parameter
    named `vol`, vega is the derivative in that.

    Each parameter is a number, or an array with a value for each option.

    >>> class GammaJumps(pj.LevyModel):
    ...     vol: float
    ...     activity: float
    ...     decay: float
    ...
    ...     def exponent(self, z):
    ...         return (self.vol * z) ** 2 / 2 - self.activity * jnp.log(1 + z / self.decay)
    ...
    ...     def region(self):
    ...         return [("vol", ">=", 0), ("activity", ">=", 0), ("decay", ">", 0)]
    >>> GammaJumps(vol=0.2, activity=1, decay=-8)
    Traceback (most recent call last):
    ValueError: decay must be > 0, but is -8.0
    """

    def exponent(self, z: Array) -> Array:
        """f(z) = ln E exp(z L_1), in JAX, for an array of complex z with 0 <= Re z <= 1.

        Any drift may be left out: pijax sets the one that makes the discounted spot a martingale.
        """
        raise NotImplementedError(f"{type(self).__name__} must define exponent(self, z)")

    def _step_cumulant(self, z: Array, start: Array, end: Array) -> Array:
        return (end - start) * (self.exponent(z) - z * self.exponent(jnp.ones((), z.dtype)).real)

    def _variance(self, start: Array, end: Array) -> Array:
        # The variance of the Gaussian with the same E sqrt(S). By Jensen's inequality it is zero
        # for a certain path alone, and it is finite however heavy the tails are.
        span = jnp.asarray(end - start)
        half, one = self.exponent(jnp.asarray([0.5, 1], span.dtype) + 0j).real
        return 4 * jnp.abs(one - 2 * half) * span

    def _with_noise(self, vol: Array) -> "LevyModel":
        if "vol" in vars(self):
            return self._with_vol_shifted(vol)
        return _Diffused._unchecked(jumps=self, vol=vol)


class _Diffused(LevyModel):
    """A model with no vol, and a Brownian motion: what stands in for it if its path is certain."""

    jumps: LevyModel
    vol: Numbers

    def exponent(self, z: Array) -> Array:
        return self.jumps.exponent(z) + (self.vol * z) ** 2 / 2
