"""Batches on several devices. Each prices its own part, in chunks, and nothing is gathered."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from pijax._core.record import map_numbers, numbers, shape_of, with_numbers


def shard(*objects: Any) -> tuple[Any, ...]:
    """The same contracts, markets, models or arrays, with their batch spread over all devices.

    Pricing them then runs on every device, and the results are sharded in the same way. The longest
    axis of the batch is split. If the devices do not divide it, the work is still split, but each
    device holds whole inputs and results, since JAX has no uneven arrays.

    Args:
        objects: any number of them. They come back as a tuple, in the same order.

    >>> puts = pj.European(strike=[90, 100, 110], maturity=1, kind="put")
    >>> pj.price(*pj.shard(puts, pj.Market(spot=100), pj.BlackScholes(vol=0.2))).shape
    (3,)
    """
    mesh, shape = Mesh(np.array(jax.devices()), ("options",)), shape_of(objects)
    names = _Layout.along_longest(mesh, shape).names
    if max(shape, default=1) % mesh.size:
        names = (None,) * len(shape)

    def put(array: Any, spec: PartitionSpec) -> Array:
        return jax.device_put(array, NamedSharding(mesh, spec))

    return map_numbers(lambda number: put(number, _spec(names, jnp.shape(number))), objects)


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function(batch, method, *static)` under `jit`, and `shard_map` if the batch is spread."""

    @functools.partial(jax.jit, static_argnums=(2, 3))
    def run(batch: Any, method: Any, static: tuple[Any, ...], layout: _Layout | None) -> Any:
        if layout is None:
            return function(batch, method, *static)
        return layout.map(lambda part, method: function(part, method, *static), batch, method)

    return lambda batch, method, *static: run(batch, method, static, _Layout.of(batch))


class _Layout(NamedTuple):
    mesh: Any
    names: tuple[Any, ...]  # for each axis of the batch, the mesh's axes that split it

    @classmethod
    def of(cls, batch: Any) -> "_Layout | None":
        if jax.device_count() == 1:
            return None
        shape = shape_of(batch)
        found = (
            (
                a
                if isinstance(a, jax.Array) and not isinstance(a, jax.core.Tracer)
                else jax.typeof(a)
            ).sharding
            for a in numbers(batch)
        )
        spread = [
            (sharding, number.ndim)
            for sharding, number in zip(found, numbers(batch), strict=True)
            if isinstance(sharding, NamedSharding) and sharding.mesh.size > 1
        ]
        if not spread or math.prod(shape) <= 1 or spread[0][0].mesh.manual_axes:
            return None
        names: list[Any] = [None] * len(shape)
        for sharding, rank in spread:
            for axis, name in enumerate(sharding.spec, len(shape) - rank):
                if names[axis] is None and name not in names:
                    names[axis] = name
        # Under a caller's `jit`, an array shows its mesh but not always how it is split.
        mesh = spread[0][0].mesh
        return cls(mesh, tuple(names)) if any(names) else cls.along_longest(mesh, shape)

    @classmethod
    def along_longest(cls, mesh: Any, shape: tuple[int, ...]) -> "_Layout":
        longest = shape.index(max(shape)) if shape else None
        return cls(
            mesh, tuple(mesh.axis_names if a == longest else None for a in range(len(shape)))
        )

    def map(self, function: Callable[[Any, Any], Any], batch: Any, method: Any) -> Any:
        shape = shape_of(batch)
        extras = [
            -length % self._devices(name) for length, name in zip(shape, self.names, strict=True)
        ]

        def padded(number: Array) -> Array:
            pairs = zip(number.shape, extras[len(shape) - number.ndim :], strict=True)
            widths = [(0, 0 if length == 1 else extra) for length, extra in pairs]
            return jnp.pad(number, widths, mode="edge") if any(extras) and widths else number

        columns = [padded(number) for number in numbers(batch)]
        rest = map_numbers(lambda number: jnp.zeros((), number.dtype), batch)
        results = jax.shard_map(
            lambda columns, rest, method: function(with_numbers(rest, columns), method),
            mesh=self.mesh,
            in_specs=(
                [_spec(self.names, a.shape) for a in columns],
                PartitionSpec(),
                PartitionSpec(),
            ),
            out_specs=PartitionSpec(*self.names),
            check_vma=False,
        )(columns, rest, method)
        return (
            jax.tree.map(lambda a: a[tuple(map(slice, shape))], results) if any(extras) else results
        )

    def _devices(self, name: Any) -> int:
        return math.prod(self.mesh.shape[part] for part in jax.tree.leaves(name))


def _spec(names: tuple[Any, ...], shape: tuple[int, ...]) -> PartitionSpec:
    """How a number is split, if it broadcasts to a batch that is split by `names`."""
    pairs = zip(names[len(names) - len(shape) :], shape, strict=True)
    return PartitionSpec(*(None if length == 1 else name for name, length in pairs))
