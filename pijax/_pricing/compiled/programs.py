"""Compiled programs, found by the shapes of their arguments: in memory, on disk, or else made.

JAX's own cache is looked up by the traced program, and tracing a pricer takes seconds. A program
that is found here is not traced at all.
"""

import collections
import contextlib
import functools
import inspect
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp

from pijax._numerics import device
from pijax._pricing.compiled import disk, keys
from pijax._pricing.compiled.haste import Haste, attempts
from pijax._pricing.compiled.notice import notice

Program = Callable[..., Any]

# Linux limits a process's memory maps to 65,530, and a program holds up to a few hundred.
_MOST_IN_MEMORY = 96


@jax.tree_util.register_static
class Programs:
    """Those made under one state of JAX's settings. The least recently used are let go."""

    def __init__(self) -> None:
        self.device = device.default()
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
    return program_for(function, arguments, static)(*jax.tree.leaves(arguments))


def for_tiles(
    function: Callable[..., Any], others: tuple[Any, ...], static: tuple[Any, ...], haste: Haste
) -> Callable[[Any], Any]:
    """`function(tile, *others, *static)` for tiles of one shape, which is looked up only once."""
    found: list[Program] = []
    rest = jax.tree.leaves(others)

    def call(tile: Any) -> Any:
        if not found:
            found.append(program_for(function, (tile, *others), static, haste))
        return found[0](*jax.tree.leaves(tile), *rest)

    return call


def program_for(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    static: tuple[Any, ...],
    haste: Haste = Haste.NONE,
    subject: Any = None,
) -> Program:
    """The compiled `function(*arguments, *static)`, which takes the arguments' leaves.

    A long wait is put down to the records of the `subject`, or else of the arguments.
    """
    programs, (leaves, structure) = in_force(), jax.tree.flatten(arguments)
    assert programs is not None
    types = tuple((kind.shape, kind.dtype, kind.weak_type) for kind in map(jax.typeof, leaves))
    key = function, structure, types, static, haste
    if program := programs.find(key):
        return program

    def of_leaves(*leaves: Any) -> Any:
        return function(*jax.tree.unflatten(structure, leaves), *static)

    of_leaves.__name__ = function.__name__
    name = keys.name_of(key, programs.device)
    program = disk.load(name, programs.device) if name else None
    if program is None:
        with notice(subject or arguments, is_kept=bool(name and disk.folder())):
            shapes = [jax.ShapeDtypeStruct(*kind[:2], weak_type=kind[2]) for kind in types]
            program = _compiled(of_leaves, shapes, haste, name)
    programs.keep(key, program)
    return program


def _compiled(function: Program, shapes: list[Any], haste: Haste, name: str | None) -> Program:
    *hasty, plain = attempts(function, haste)
    for form, options in hasty:
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return disk.compile_and_keep(jax.jit(form).lower(*shapes), name, options)
    return disk.compile_and_keep(jax.jit(plain[0]).lower(*shapes), name)
