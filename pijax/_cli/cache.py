"""Compiled pricers, kept on disk from one run to the next.

JAX's own cache is looked up by the traced program, and tracing an American pricer takes seconds.
These executables are looked up by the shapes of their arguments, so a repeated run traces nothing.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jax.experimental import serialize_executable
from jax.experimental.compilation_cache import compilation_cache

import pijax
from pijax._io.writing import atomically


def cache_folder() -> Path:
    """Whatever is found in the cache is run, so this is the user's own folder."""
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        return Path(chosen, "pijax")
    caches = {"darwin": "Library/Caches", "win32": "AppData/Local"}.get(sys.platform, ".cache")
    return Path.home() / caches / "pijax"


def open_cache() -> Path | None:
    """Take over from JAX's cache, and return the folder. None if it is off or cannot be written."""
    chosen = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    is_on = jax.config.values["jax_enable_compilation_cache"]
    if not is_on or chosen == "" or "://" in (chosen or ""):
        return None
    with contextlib.suppress(OSError, RuntimeError):  # there is no home, or it is read-only
        folder = Path(chosen) if chosen else cache_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            # An executable that came from JAX's cache loses its kernels when it is saved again.
            jax.config.update("jax_compilation_cache_dir", None)
            compilation_cache.reset_cache()
            return folder
    return None


class Executables:
    """Runs a pricing function, from the executable in `folder` if there is one."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.loaded: dict[Path, Callable[..., Any]] = {}

    def __call__(self, function: Callable[..., Any], *arguments: Any, accuracy: str) -> Any:
        leaves, structure = jax.tree.flatten(arguments)
        device = jax.config.values["jax_default_device"] or jax.local_devices()[0]
        call = (function.__module__, function.__name__, accuracy, structure)
        setting = (
            _installation(),
            jax.dtypes.canonicalize_dtype(float),
            device,
            device.device_kind,
        )
        key = repr((call, list(map(jax.typeof, leaves)), setting))
        path = self.folder / f"pijax-{hashlib.sha256(key.encode()).hexdigest()}"

        def of_leaves(*leaves: Any) -> Any:
            return function(*jax.tree.unflatten(structure, leaves), accuracy=accuracy)

        if path not in self.loaded:
            self.loaded[path] = _load(path, device) or _compile(path, of_leaves, leaves)
        return self.loaded[path](*leaves)


def _load(path: Path, device: Any) -> Callable[..., Any] | None:
    # A file that is absent, damaged or from another JAX only means compiling again.
    with contextlib.suppress(Exception):
        content = path.read_bytes()
        digest, pickled = content[:32], content[32:]
        if hashlib.sha256(pickled).digest() == digest:
            code, takes, gives, solves = pickle.loads(pickled)
            if solves:
                # JAX links its linear algebra while it lowers, and without that the code crashes.
                jax.jit(jnp.linalg.inv).lower(np.eye(2, dtype=np.float32))
            load = serialize_executable.deserialize_and_load
            return load(code, takes, gives, backend=device.client, execution_devices=[device])
    return None


def _compile(path: Path, function: Callable[..., Any], leaves: list[Any]) -> Callable[..., Any]:
    lowered = jax.jit(function).lower(*leaves)
    compiled = lowered.compile()
    solves = "custom_call" in lowered.as_text()
    with contextlib.suppress(OSError, RuntimeError, ValueError):  # a full disk, or an odd device
        pickled = pickle.dumps((*serialize_executable.serialize(compiled), solves))
        with atomically(path) as file:
            file.write(hashlib.sha256(pickled).digest() + pickled)
    return compiled


@functools.cache
def _installation() -> str:
    """All that an executable depends on besides its call. Machines may share a home folder."""
    source = hashlib.sha256()
    for path in sorted(Path(pijax.__file__).parent.rglob("*.py")):
        source.update(path.read_bytes())
    flags = sorted((name, os.environ[name]) for name in os.environ if name[:4] in ("JAX_", "XLA_"))
    versions = (sys.version, jax.__version__, jaxlib.__version__)
    return repr((source.hexdigest(), versions, flags, platform.node(), _processor()))


def _processor() -> str:
    """Compiled code uses every instruction that the processor has."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.machine()
