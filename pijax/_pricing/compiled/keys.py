"""The name under which a program is kept: a digest of everything that its code depends on.

That can be known only for pijax's own code. A user's model or payoff may read any global, so a
program that holds one has no name, and is never written to disk.
"""

import contextlib
import functools
import hashlib
import os
import platform
import sys
import time
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

from pijax._numerics.device import accelerator_memory

_PACKAGE = Path(__file__).parents[2]
_IMPORTED = time.time()
# Settings that change what JAX prints or stores, and not what it compiles.
_HARMLESS = ("cache", "_log_", "logging", "traceback", "explain", "jax_platforms")


class _ForeignError(Exception):
    """Something whose behaviour its name does not fix."""


def name_of(call: Any, device: Any) -> str | None:
    """None if the program must not be kept."""
    settings = sorted(
        (name, str(value))
        for name, value in jax.config.values.items()
        if not any(word in name for word in _HARMLESS) and name != "jax_default_device"
    )
    runtime = device.id, device.device_kind, device.platform, device.client.platform_version
    flags = os.environ.get("XLA_FLAGS", "")
    # The sizes of a GPU's chunks follow its memory.
    memory = accelerator_memory()
    try:
        everything = _spelled(call), settings, runtime, flags, memory, _installation()
    except (_ForeignError, OSError):
        return None
    return hashlib.sha256(repr(everything).encode()).hexdigest()


def _spelled(thing: Any) -> Any:
    """Plain values that are the same in every process, and differ wherever the things do."""
    if thing is None or type(thing) in (bool, int, float, str, bytes):
        return thing
    if isinstance(thing, np.dtype) or type(thing).__module__.startswith("jax._src.prng"):
        return str(thing)
    if isinstance(thing, jax.tree_util.PyTreeDef):
        return _spelled(thing.node_data()), [_spelled(child) for child in thing.children()]
    if isinstance(thing, tuple | list):
        return _spelled(type(thing)), [_spelled(part) for part in thing]
    if isinstance(thing, int | str):
        return _spelled(type(thing)), repr(thing)
    module, name = getattr(thing, "__module__", ""), getattr(thing, "__qualname__", "<")
    if "<" not in name and module.partition(".")[0] in ("pijax", "builtins"):
        found = getattr(sys.modules[module], name, None)
        if thing is type(None) or thing in (found, getattr(found, "__wrapped__", None)):
            return module, name
    raise _ForeignError


@functools.cache
def _installation() -> tuple[Any, ...]:
    import scipy

    source = hashlib.sha256()
    paths = sorted(_PACKAGE.rglob("*.py"))
    for path in paths:
        source.update(path.read_bytes())
    # A file that changed after the import is no longer the code that runs.
    if not paths or any(_IMPORTED < path.stat().st_mtime < time.time() + 1 for path in paths):
        raise _ForeignError
    versions = [library.__version__ for library in (jax, jaxlib, np, scipy)]
    return source.hexdigest(), sys.version, versions, platform.machine(), _processor()


def _processor() -> str:
    """Compiled code uses every instruction that the processor has, and hosts may share a home."""
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(line for line in lines if line.startswith(("flags", "Features")))
    return platform.node()
