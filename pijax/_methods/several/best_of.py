"""A European on the largest or the least of lognormal prices (Stulz, 1982; Johnson, 1987).

With A_k the event that asset k is the extreme one and is in the money,

    price = kind sum_k [ w_k F_k P_k(A_k) - K P(A_k) ],

where P_k has asset k as its numeraire. A_k compares k with each other asset and with the strike,
which is one more asset with no variance. So each chance is an orthant of a normal law.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.assets import Assets, HasBasket
from pijax._core.protocols import ask
from pijax._methods.several.factors import correlation_over
from pijax._numerics import normal
from pijax._numerics.orthant import orthant

_CERTAIN = 40.0


def price(assets: Assets, points: int) -> Array:
    basket, first, count = ask(assets.contract, HasBasket)._basket(), assets.first, assets.size
    incomes, variances = assets.each(lambda one: (one.income(), one.variance()))
    forwards = basket.values(assets.spots * jnp.exp(-incomes))
    amounts = jnp.append(forwards, basket.strike * first.discount())
    spreads = jnp.sqrt(normal.floored(variances))
    correlation = correlation_over(assets, first.market.time, first.contract.maturity)
    covariance = jnp.pad(correlation * jnp.outer(spreads, spreads), (0, 1))
    # A trace of noise of each asset's own shares a tie out evenly.
    noise = 16 * jnp.finfo(first.dtype).eps * jnp.diagonal(covariance)
    covariance += jnp.diag(normal.floored(noise))
    signs = jnp.sign(amounts)
    means = jnp.log(jnp.where(signs == 0, 1, jnp.abs(amounts))) - jnp.diagonal(covariance) / 2
    # 1 where asset k must be above its rival, and -1 where below.
    sides = jnp.append(jnp.full_like(forwards, 1 if basket.on == "max" else -1), basket.kind)

    def chance(k: Any, rivals: Any, tilt: Any) -> Array:
        shifted, across = means + tilt * covariance[k], covariance[k, rivals]
        gaps = covariance[rivals][:, rivals] - across[:, None] - across[None, :] + covariance[k, k]
        scales = sides[rivals] * jnp.where(signs[k] < 0, -1, 1) / jnp.sqrt(jnp.diagonal(gaps))
        # Amounts of unlike signs have a certain order, and zeros take that of the list.
        order = jnp.where(signs[k] == signs[rivals], jnp.sign(k - rivals), signs[k] - signs[rivals])
        is_open = signs[k] * signs[rivals] > 0
        limits = jnp.where(
            is_open, scales * (shifted[k] - shifted[rivals]), _CERTAIN * sides[rivals] * order
        )
        return orthant(limits, gaps * jnp.outer(scales, scales), points)

    rivals = np.array([[j for j in range(count + 1) if j != k] for k in range(count)])
    both = jax.vmap(jax.vmap(chance, (0, 0, None)), (None, None, 0))
    paying, shares = both(np.arange(count), rivals, np.arange(2, dtype=first.dtype))
    value = basket.kind * jnp.sum(forwards * shares - amounts[-1] * paying)
    return jnp.where(value < 0, 0, value)
