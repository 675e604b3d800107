"""`calibrate`: the model whose prices, or implied vols, are nearest to the quotes."""

import dataclasses
import functools
from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np
import optax

from pijax._core.contract import Contract
from pijax._core.inputs import ANY, Domain, Numbers, choice, is_concrete, size
from pijax._core.market import Market
from pijax._core.method import Method
from pijax._core.model import Model
from pijax._core.option import Option
from pijax._core.protocols import HasLocalVariance, IsSmile, has
from pijax._fitting.arbitrage import find_arbitrage
from pijax._fitting.coordinates import Coordinates, parameters
from pijax._fitting.fit import Fit
from pijax._fitting.least_squares import Squares, minimise
from pijax._fitting.quotes import Quotes
from pijax._fitting.strips import find_strips
from pijax._fitting.uncertainty import doubts, standard_errors
from pijax._models.smiles import SVI
from pijax._pricing import batching
from pijax._pricing.choice import choose
from pijax._pricing.own_vol import names_its_vol
from pijax._pricing.request import effort_for, prepare

_WEIGHT = Domain("finite and non-negative (>= 0), or NaN", lambda w: ~(w < 0) & (w != np.inf))


def calibrate(
    model: Model,
    contract: Contract,
    market: Market,
    prices: Numbers = None,
    vols: Numbers = None,
    weights: Numbers = None,
    fixed: str | Iterable[str] = (),
    optimizer: optax.GradientTransformation | None = None,
    *,
    max_steps: int | None = None,
    method: Method | None = None,
    accuracy: str = "standard",
) -> Fit:
    """Fit a model to quotes by least squares, inside the model's valid region.

    `jax.vmap` runs many fits at once. `jax.grad` passes through the result's model, residuals and
    loss, by the implicit function theorem.

    Args:
        model: where the fit starts. The times of a curve never move, nor do a `LocalVol`'s levels.
        contract, market: the quoted options, as for `price`.
        prices, vols: one of the two. Quotes that are NaN or negative are left out and counted.
        weights: what multiplies each squared error.
        fixed: the names of parameters to hold.
        optimizer: any optax optimiser; by default Levenberg-Marquardt, which is much the fastest.
        max_steps: 300 for the default optimiser, and 10,000 for another.
        method, accuracy: as for `price`.

    >>> puts, market = pj.European([90, 100, 110], 1.0, "put"), pj.Market(spot=100, rate=0.05)
    >>> fit = pj.calibrate(pj.BlackScholes(vol=0.5), puts, market, prices=[2.31, 5.57, 10.68])
    >>> print(f"{fit.model.vol:.3f}", fit.converged)
    0.200 True
    """
    if (prices is None) == (vols is None):
        raise ValueError("give either prices or vols, and not both")
    if optimizer is not None and not isinstance(optimizer, optax.GradientTransformation):
        raise TypeError(f"optimizer must be such as optax.adam(0.02), but is {optimizer!r:.80}")
    name, values = ("prices", prices) if vols is None else ("vols", vols)
    given = {name: ANY.read(name, values), "weights": _WEIGHT.read("weights", _or_one(weights))}
    option, (values, weights) = prepare(contract, market, model, **given)
    if vols is not None and not option.is_call_or_put:
        raise ValueError(f"{type(contract).__name__} has no implied vol; give prices")
    free = _free(model, fixed)
    steps = size(1, 10**7)("max_steps", max_steps) or (300 if optimizer is None else 10_000)

    # A smile has no solve for a strip to share, and a local vol's serves all maturities at once.
    is_by_maturity = not has(model, IsSmile) and not has(model, HasLocalVariance)
    # From the caller's own arrays, which under `jit` may be concrete where `option`'s are not.
    own = Option(contract, market, model)
    strips = find_strips(own) if option.is_call_or_put and is_by_maturity else None

    quotes = Quotes(
        option,
        values,
        weights,
        choose(method, option),
        strips,
        vols is not None,
        names_its_vol(option._replace(model=model)) and "shift" not in free,
        effort_for(accuracy),
    )
    fit = _calibrate(quotes, free, optimizer, steps)
    if not is_concrete(fit.steps, fit.history, fit.left_out):
        return fit
    if int(fit.left_out) == fit.residuals.size:
        raise ValueError(f"none of the {fit.residuals.size} {name} can be used")
    return dataclasses.replace(
        fit, history=jax.device_put(np.asarray(fit.history)[: int(fit.steps) + 1])
    )


def _or_one(weights: Numbers) -> Numbers:
    return 1 if weights is None else weights


def _free(model: Model, fixed: str | Iterable[str]) -> tuple[str, ...]:
    names = parameters(model)
    if not names:
        raise ValueError(f"{type(model).__name__} has no parameters that can be fitted")
    held = {
        choice(*names)("fixed", name) for name in ([fixed] if isinstance(fixed, str) else fixed)
    }
    if len(held) == len(names):
        raise ValueError("fixed names every parameter, so there is nothing to fit")
    return tuple(name for name in names if name not in held)


@functools.partial(jax.jit, static_argnames=("free", "optimizer", "steps"))
def _calibrate(
    quotes: Quotes,
    free: tuple[str, ...],
    optimizer: optax.GradientTransformation | None,
    steps: int,
) -> Fit:
    def squares(quotes: Quotes) -> Squares:
        coordinates = Coordinates(quotes.option.model, free)
        weights = quotes.kept(quotes.weights)
        weights = jnp.where(_WEIGHT.holds(weights), weights, jnp.nan)
        size = jnp.sum(weights * quotes.kept(quotes.values) ** 2)
        return Squares(lambda x: quotes.errors(coordinates.at(x)), weights, size)

    coordinates, weights = Coordinates(quotes.option.model, free), squares(quotes).weights
    # The coordinates would move a start that is not valid into the region, and hide it.
    valid = jnp.all(batching.for_each(lambda model: model._is_valid(), coordinates.model))
    found = minimise(
        squares, quotes, jnp.where(valid, coordinates.origin(), jnp.nan), optimizer, steps
    )
    model = coordinates.at(found.best.params)
    maturity, count = quotes.option.contract.maturity, jnp.sum(weights > 0)
    return Fit(
        model=model,
        residuals=jnp.where(quotes.usable, found.errors, jnp.nan).reshape(quotes.shape),
        loss=jnp.sum(weights * found.errors**2),
        history=found.history,
        steps=found.steps,
        standard_errors=standard_errors(coordinates, found.best, count),
        left_out=jnp.sum(~quotes.usable),
        arbitrage=find_arbitrage(model, maturity) if isinstance(model, SVI) else None,
        _status=found.status,
        _doubts=doubts(coordinates, found.best, count, squares(quotes).size),
        _free=free,
    )
