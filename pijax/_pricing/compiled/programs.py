"""Compiled programs, found by the shapes of their arguments: in memory, on disk, or else made.

JAX's own cache is looked up by the traced program, and tracing a pricer takes seconds. A program
that is found here is not traced at all.
"""

import collections
import functools
import inspect
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from pijax._pricing.compiled import disk, keys
from pijax._pricing.compiled.notice import notice

Program = Callable[..., Any]

# Linux limits a process's memory maps to 65,530, and a program holds up to a few hundred.
_MOST_IN_MEMORY = 96


@jax.tree_util.register_static
class Programs:
    """Those made under one state of JAX's settings. The least recently used are let go."""

    def __init__(self) -> None:
        chosen = jax.config.values["jax_default_device"]
        is_named = chosen is None or isinstance(chosen, str)
        self.device = jax.local_devices(backend=chosen)[0] if is_named else chosen
        self._programs: collections.OrderedDict[Hashable, Program] = collections.OrderedDict()
        self._lock = threading.Lock()

    def find(self, key: Hashable) -> Program | None:
        with self._lock:
            if (program := self._programs.get(key)) is not None:
                self._programs.move_to_end(key)
            return program

    def keep(self, key: Hashable, program: Program) -> None:
        with self._lock:
            self._programs[key] = program
            if len(self._programs) > _MOST_IN_MEMORY:
                self._programs.popitem(last=False)


@jax.jit
def _probe() -> tuple[Programs, jax.Array]:
    """`jit` traces this anew exactly when a setting that bears on compiled code has changed.

    So each such state has its own `Programs`, and `jax.clear_caches` lets go of them all.
    """
    return Programs(), jnp.zeros((), bool)


def in_force() -> Programs | None:
    """The programs for JAX's present settings. None inside a caller's `jit`, or with `jit` off."""
    programs, sign = _probe()
    return None if isinstance(sign, jax.core.Tracer) or jax.config.jax_disable_jit else programs  # type: ignore[attr-defined]


def is_at_hand(tree: Any) -> bool:
    """Whether a call on these arrays runs now, on the default device and on no other."""
    arrays = [leaf for leaf in jax.tree.leaves(tree) if isinstance(leaf, jax.Array)]
    if any(isinstance(array, jax.core.Tracer) for array in arrays) or not (found := in_force()):
        return False
    return all(not array.committed or array.devices() == {found.device} for array in arrays)


def kept(function: Any = None, *, static_argnames: str | Sequence[str] = ()) -> Any:
    """`jax.jit` for a function at the top of a pijax module, with its code kept on disk.

    The function must depend on nothing but its arguments.
    """
    if function is None:
        return functools.partial(kept, static_argnames=static_argnames)
    static = (static_argnames,) if isinstance(static_argnames, str) else tuple(static_argnames)
    traced, signature = jax.jit(function, static_argnames=static), inspect.signature(function)

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        given = signature.bind(*arguments, **keywords).arguments
        choices = tuple((name, given.pop(name)) for name in static if name in given)
        if not is_at_hand(given):
            return traced(*arguments, **keywords)
        return run(_by_name, (given,), (function, choices))

    return call


def _by_name(given: dict[str, Any], function: Callable[..., Any], choices: Any) -> Any:
    return function(**given, **dict(choices))


def run(function: Callable[..., Any], arguments: tuple[Any, ...], static: tuple[Any, ...]) -> Any:
    """`function(*arguments, *static)`, on arguments that are at hand."""
    leaves, structure = jax.tree.flatten(arguments)
    return program_for(function, structure, leaves, static)(*leaves)


def program_for(
    function: Callable[..., Any], structure: Any, leaves: list[Any], static: tuple[Any, ...]
) -> Program:
    """The compiled `function(*arguments, *static)`, which takes the arguments' leaves."""
    programs = in_force()
    assert programs is not None
    key = (function, structure, tuple(map(_type_of, leaves)), static)
    if program := programs.find(key):
        return program

    def of_leaves(*leaves: Any) -> Any:
        return function(*structure.unflatten(leaves), *static)

    of_leaves.__name__ = function.__name__
    name = keys.name_of(key, programs.device)
    program = disk.load(name, programs.device) if name else None
    if program is None:
        with notice(structure.unflatten(leaves), is_kept=bool(name and disk.folder())):
            types = (jax.ShapeDtypeStruct(*kind[:2], weak_type=kind[2]) for kind in key[2])
            program = disk.compile_and_keep(jax.jit(of_leaves).lower(*types), name)
    programs.keep(key, program)
    return program


def _type_of(leaf: Any) -> tuple[tuple[int, ...], Any, bool]:
    found = jax.typeof(leaf)
    return found.shape, found.dtype, found.weak_type
