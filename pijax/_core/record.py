"""The base of every contract, market, model and method: an immutable pytree that checks its input.

A record declares each field with one of three roles:

* `number`: a float leaf with a value for each option, which broadcasts;
* `shared`: leaves that all options share, such as a schedule;
* `static`: a size or a choice, which is part of the compiled program.
"""

import dataclasses
from collections.abc import Callable, Iterable
from functools import cache, partial, reduce
from typing import Any, Self, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.display import as_call, record_table
from pijax._core.inputs import REAL, Domain, Reader
from pijax._core.plain import NumberField, Plain, as_plain
from pijax._core.review import review

Tree = TypeVar("Tree")
_REQUIRED: Any = dataclasses.MISSING


def number(
    domain: Domain | None = None, *, default: Any = _REQUIRED, read: Reader | None = None
) -> Any:
    """A plain number in the `domain` is taken as it is. With no domain, `read` sees every value."""
    plain = domain or (None if read else REAL)
    domain = domain or REAL
    metadata = {"role": "number", "domain": domain, "read": read or domain.read, "plain": plain}
    return dataclasses.field(default=default, metadata=metadata)


def shared(read: Reader, *, default: Any = _REQUIRED) -> Any:
    return dataclasses.field(default=default, metadata={"role": "shared", "read": read})


def static(read: Reader, *, default: Any = _REQUIRED) -> Any:
    return dataclasses.field(default=default, metadata={"role": "static", "read": read})


@dataclass_transform(frozen_default=True, eq_default=False)
class Record:
    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(cls, frozen=True, eq=False, repr=False)
        fixed = cls._names("static")
        children = cls._names("number", "shared")

        for field in cls._fields():
            if field.metadata.get("plain"):
                setattr(cls, field.name, NumberField(field))

        def flatten(record: Record) -> tuple[list[Any], tuple[Any, ...]]:
            keyed = [(jax.tree_util.GetAttrKey(name), getattr(record, name)) for name in children]
            return keyed, tuple(getattr(record, name) for name in fixed)

        def flatten_quickly(record: Record) -> tuple[list[Any], tuple[Any, ...]]:
            leaves = [getattr(record, name) for name in children]
            return leaves, tuple([getattr(record, name) for name in fixed])

        def unflatten(choices: tuple[Any, ...], leaves: Iterable[Any]) -> Record:
            record = object.__new__(cls)
            vars(record).update(zip(fixed + children, (*choices, *leaves), strict=True))
            return record

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten, flatten_quickly)

    def __post_init__(self) -> None:
        fields = vars(self)
        for name, read, domain in self._readers():
            plain = as_plain(fields[name], domain) if domain else None
            fields[name] = read(name, fields[name]) if plain is None else plain
        review(type(self), fields)

    def replace(self, **changes: Any) -> Self:
        """A copy with the given fields changed, checked as a new one would be."""
        plain = {name: float(it) for name, it in vars(self).items() if type(it) is Plain}
        return dataclasses.replace(self, **plain | changes)  # type: ignore[type-var]

    def __repr__(self) -> str:
        return as_call(self, {field.name: getattr(self, field.name) for field in self._fields()})

    def _repr_html_(self) -> str | None:
        return record_table(self)

    @classmethod
    def _unchecked(cls, **fields: Any) -> Self:
        """A record of values that are already read, and may be traced."""
        return object.__new__(cls)._with(**fields)

    def _with(self, **changes: Any) -> Self:
        """A changed copy, unchecked: gradients and stand-ins need not be valid input."""
        record = object.__new__(type(self))
        vars(record).update(vars(self), **changes)
        return record

    def _is_valid(self) -> Array:
        """The constructor's checks, for values that were traced and so could not raise."""
        checks = []
        for field in self._fields():
            for part in jax.tree.leaves(getattr(self, field.name), is_leaf=_is_record):
                if isinstance(part, Record):
                    checks.append(part._is_valid())
                elif "domain" in field.metadata:
                    checks.append(field.metadata["domain"].holds(part))
        return reduce(jnp.logical_and, checks, jnp.asarray(True))

    @classmethod
    @cache
    def _readers(cls) -> list[tuple[str, Reader, Domain | None]]:
        return [(f.name, f.metadata["read"], f.metadata.get("plain")) for f in cls._fields()]

    @classmethod
    def _fields(cls) -> tuple[dataclasses.Field[Any], ...]:
        return dataclasses.fields(cls)  # type: ignore[arg-type]

    @classmethod
    @cache
    def _names(cls, *roles: str) -> tuple[str, ...]:
        return tuple(field.name for field in cls._fields() if field.metadata["role"] in roles)


def _is_record(node: Any) -> bool:
    return isinstance(node, Record)


def map_numbers(function: Callable[[Any], Any], tree: Tree) -> Tree:
    """`jax.tree.map` over the per-option numbers alone."""
    if isinstance(tree, Record):
        names = tree._names("number")
        return tree._with(**{name: map_numbers(function, getattr(tree, name)) for name in names})
    if isinstance(tree, np.ndarray) or jax.tree_util.all_leaves([tree]):
        return function(tree)
    return jax.tree.map(partial(map_numbers, function), tree, is_leaf=lambda node: node is not tree)


def numbers(tree: Any) -> list[Array]:
    """The per-option numbers of a tree, in the order that `with_numbers` takes them."""
    found: list[Array] = []
    for part in jax.tree.leaves(tree, is_leaf=_is_record):
        if isinstance(part, Record):
            found += numbers([getattr(part, name) for name in part._names("number")])
        else:
            found.append(part)
    return found


def shape_of(tree: Any) -> tuple[int, ...]:
    """The shape of the batch."""
    return np.broadcast_shapes(*(np.shape(number) for number in numbers(tree)))


def with_numbers(tree: Tree, values: Iterable[Array]) -> Tree:
    remaining = iter(values)
    return map_numbers(lambda _: next(remaining), tree)
