"""A neural network trained on a pricer, from its prices and its derivatives.

With inputs and prices standardised, the loss is

    E (network - price)^2 + the mean over inputs of E (network' - price')^2 / E price'^2

(Huge and Savine, 2020). Autodiff makes the derivatives cheap, and each tells as much as a price.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from pijax._core.inputs import REAL, Domain, Numbers, is_concrete, is_whole_number, size
from pijax._numerics.linear import apply

_BATCH = 128
_UNSEEN = 2048

Layers = list[tuple[Array, Array]]


class Errors(NamedTuple):
    """A network's errors on random points of its box that it was not trained on."""

    rms: Array
    worst: Array
    # The RMS error of the derivative in each input.
    slopes: dict[str, Array]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Surrogate:
    """A trained network. Call it as the pricer was called; its inputs broadcast.

    Attributes:
        errors: `.rms` and `.worst` of the price, and `.slopes` for each input, on unseen points.
        history: the training loss at each step.

    >>> network = pj.train_surrogate(lambda x: x**2, {"x": (1, 2)}, layers=(8,), steps=300)
    >>> print(f"{network(x=1.4):.1f}", network.errors.rms < 0.01)
    2.0 True
    """

    errors: Errors
    history: Array
    _layers: Layers
    _box: tuple[tuple[str, float, float], ...] = dataclasses.field(metadata={"static": True})

    def __call__(self, **inputs: Numbers) -> Array:
        """The price. Outside the box it raises, or is NaN if the inputs are traced."""
        names = [name for name, _, _ in self._box]
        if set(inputs) != set(names):
            raise TypeError(f"the network takes {', '.join(names)}, but got {', '.join(inputs)}")
        columns = []
        for name, low, high in self._box:
            inside = _between(low, high)
            value = inside.read(name, inputs[name])
            valid = jnp.where(inside.holds(value), 1, jnp.nan)
            columns.append((2 * value - low - high) / (high - low) * valid)
        points = jnp.stack(jnp.broadcast_arrays(*columns), axis=-1)
        return _evaluate(self._layers, points.astype(self.history.dtype))

    def __repr__(self) -> str:
        box = ", ".join(f"{name}=({low:g}, {high:g})" for name, low, high in self._box)
        known = isinstance(self.errors.rms, Array) and is_concrete(self.errors.rms)
        return f"Surrogate({box}" + (f"; RMS error {self.errors.rms:.2g})" if known else ")")


def train_surrogate(
    pricer: Callable[..., Array],
    box: Mapping[str, tuple[float, float]],
    *,
    greeks: bool = True,
    samples: int = 1024,
    layers: Sequence[int] = (48, 48, 48),
    steps: int = 10_000,
    optimizer: optax.GradientTransformation | None = None,
    key: Any = 0,
) -> Surrogate:
    """Train a network to stand in for a pricer over a box of inputs.

    Args:
        pricer: a JAX function from scalar keyword arguments to one price.
        box: the least and the greatest value of each of those arguments.
        greeks: whether to learn from the pricer's derivatives as well as its prices.
        samples: how many points to price for training.
        layers: the widths of the hidden layers.
        steps: how many batches of 128 points to train on.
        optimizer: an optax optimiser that needs only gradients; by default Adam, with a decay.
        key: a JAX random key, or a whole number.

    >>> def call(spot):
    ...     return pj.price(pj.European(100, 1.0, "call"), pj.Market(spot), pj.BlackScholes(0.2))
    >>> network = pj.train_surrogate(call, {"spot": (80, 120)}, layers=(8,), steps=300)
    >>> print(f"{network(spot=100):.0f}")
    8
    """
    ranges = tuple((name, *_read_range(name, ends)) for name, ends in box.items())
    if not ranges:
        raise ValueError("box must name at least one input, as in {'spot': (80, 120)}")
    for name, count in [("samples", samples), ("steps", steps), *(("layers", n) for n in layers)]:
        size(1, 2**24)(name, "None" if count is None else count)
    keys = jax.random.split(jax.random.key(key) if is_whole_number(key) else key, 4)
    optimizer = optimizer or optax.adam(optax.cosine_decay_schedule(0.01, steps), b2=0.99)

    seen = _spread(samples, len(ranges), keys[0])
    unseen = jax.random.uniform(keys[1], (_UNSEEN, len(ranges)), minval=-1)
    prices, slopes = _label(pricer, ranges, jnp.concatenate([seen, unseen]))
    mean, scale = jnp.mean(prices[:samples]), jnp.std(prices[:samples])
    scale = jnp.where(scale > 0, scale, 1)
    data = seen, (prices[:samples] - mean) / scale, slopes[:samples] / scale
    start = _initial([len(ranges), *layers, 1], keys[2])
    network, history = jax.jit(_train, static_argnums=(3, 4, 5))(
        start, data, keys[3], optimizer, steps, bool(greeks)
    )
    weights, bias = network[-1]
    network[-1] = weights * scale, bias * scale + mean

    found, found_slopes = jax.jit(_with_slopes)(network, unseen)
    miss = np.asarray(found - prices[samples:])
    slope_misses = np.sqrt(np.mean(np.square(found_slopes - slopes[samples:]), axis=0))
    errors = Errors(
        rms=jnp.asarray(np.sqrt(np.mean(miss**2))),
        worst=jnp.asarray(np.max(np.abs(miss))),
        slopes={
            name: jnp.asarray(2 * error / (high - low))
            for (name, low, high), error in zip(ranges, slope_misses, strict=True)
        },
    )
    return Surrogate(errors=errors, history=history, _layers=network, _box=ranges)


def _read_range(name: str, ends: Any) -> tuple[float, float]:
    values = np.asarray(REAL.read(name, ends))
    if values.shape != (2,) or values[0] >= values[1]:
        raise ValueError(f"{name} must be a range (least, greatest), but is {ends!r:.80}")
    return float(ends[0]), float(ends[1])


def _between(low: float, high: float) -> Domain:
    return Domain(f"in the trained range, {low:g} to {high:g}", lambda x: (x >= low) & (x <= high))


def _spread(count: int, dimensions: int, key: Array) -> Array:
    """Evenly spread points of the box, whose sides run from -1 to 1 as the network sees it."""
    from scipy.stats import qmc

    sobol = qmc.Sobol(dimensions, rng=int(jax.random.bits(key, dtype=jnp.uint32)))
    return jnp.asarray(2 * sobol.random_base2(math.ceil(math.log2(count)))[:count] - 1)


def _label(
    pricer: Callable[..., Array], ranges: Sequence[tuple[str, float, float]], points: Array
) -> tuple[Array, Array]:
    def inputs(point: Any) -> dict[str, Any]:
        sides = zip(ranges, point, strict=True)
        return {name: low + (high - low) * (x + 1) / 2 for (name, low, high), x in sides}

    def price(point: Array) -> tuple[Array, Array]:
        value = jnp.asarray(pricer(**inputs(point)), point.dtype)
        if value.shape:
            raise ValueError(f"pricer must return one price, but returned the shape {value.shape}")
        return value, value

    # Whole batches, since a remainder would compile the pricer twice.
    padded = jnp.pad(points, ((0, -len(points) % _BATCH), (0, 0)), mode="edge")
    found = jax.lax.map(jax.jacfwd(price, has_aux=True), padded, batch_size=_BATCH)
    slopes, prices = (np.asarray(part)[: len(points)] for part in found)
    if (broken := ~np.isfinite(prices + slopes.sum(axis=1))).any():
        at = inputs(np.asarray(points)[broken.argmax()])
        place = ", ".join(f"{name}={value:.6g}" for name, value in at.items())
        raise ValueError(f"pricer has no finite price or derivative at {place}; narrow the box")
    return jnp.asarray(prices), jnp.asarray(slopes)


def _initial(widths: Sequence[int], key: Array) -> Layers:
    keys = jax.random.split(key, len(widths) - 1)
    return [
        (jax.random.normal(key, (after, before)) / math.sqrt(before), jnp.zeros(after))
        for key, (before, after) in zip(keys, itertools.pairwise(widths), strict=True)
    ]


def _forward(network: Layers, point: Array) -> Array:
    *hidden, (last, offset) = network
    for weights, bias in hidden:
        # Smooth, so that the network has a gamma.
        point = jax.nn.silu(apply(weights, point) + bias)
    return (apply(last, point) + offset)[0]


@jax.jit
def _evaluate(network: Layers, points: Array) -> Array:
    rows = points.reshape(-1, points.shape[-1])
    return jax.vmap(_forward, (None, 0))(network, rows).reshape(points.shape[:-1])


def _with_slopes(network: Layers, points: Array) -> tuple[Array, Array]:
    return jax.vmap(jax.value_and_grad(_forward, argnums=1), (None, 0))(network, points)


def _train(
    network: Layers,
    data: tuple[Array, Array, Array],
    key: Array,
    optimizer: optax.GradientTransformation,
    steps: int,
    greeks: bool,
) -> tuple[Layers, Array]:
    points, prices, slopes = data
    # An input that hardly matters must not drown the others.
    sizes = jnp.mean(slopes**2, axis=0) + 1e-3

    def loss(network: Layers, rows: Array) -> Array:
        found, found_slopes = _with_slopes(network, points[rows])
        miss = jnp.mean((found - prices[rows]) ** 2)
        slope_misses = jnp.mean((found_slopes - slopes[rows]) ** 2, axis=0)
        return miss + jnp.mean(slope_misses / sizes) if greeks else miss

    def step(carry: tuple[Layers, Any], key: Array) -> tuple[tuple[Layers, Any], Array]:
        network, state = carry
        rows = jax.random.randint(key, (_BATCH,), 0, len(points))
        value, gradient = jax.value_and_grad(loss)(network, rows)
        change, state = optimizer.update(gradient, state, network)
        return (optax.apply_updates(network, change), state), value

    start = network, optimizer.init(network)
    (network, _), history = jax.lax.scan(step, start, jax.random.split(key, steps))
    return network, history
