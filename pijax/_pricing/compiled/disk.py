"""Compiled programs, kept from one process to the next.

Whatever is loaded from here is run. So nothing is read unless the folder and the file belong to
this user, and nobody else can write to them. Any other trouble only means compiling again.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
import time
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from pijax._numerics.linear import inverse

VARIABLE = "PIJAX_CACHE"
MOST_BYTES = 2**29

# Only files that are named so are ever removed, since the folder may hold others.
_OURS = re.compile(r"[0-9a-f]{64}\.pijax(\.\w+\.partial)?")
_ABANDONED_SECONDS = 3600


def folder() -> Path | None:
    """Where programs are kept; None if the cache is off, or has no safe place."""
    try:
        if (place := _chosen()) is None:
            return None
        place.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_private(place.stat()):
            return place
    except (OSError, RuntimeError):  # there is no home, or it is read-only
        return None
    _warn_of(place)
    return None


def load(name: str, device: Any) -> Callable[..., Any] | None:
    if (place := folder()) is None:
        return None
    path = place / f"{name}.pijax"
    with contextlib.suppress(Exception):
        # The open file is what is checked, so it cannot be exchanged in between.
        with open(os.open(path, _READING), "rb") as file:
            status = os.fstat(file.fileno())
            if not (stat.S_ISREG(status.st_mode) and _is_private(status)):
                return None
            digest, packed = file.read(32), file.read()
        if digest != _digest(name, packed):
            return None
        code, takes, gives, calls_libraries = pickle.loads(zlib.decompress(packed))
        if calls_libraries:
            # JAX links its linear algebra while it lowers, and without that the code crashes.
            jax.jit(inverse).lower(np.eye(2, dtype=np.float32))
        program = serialize_executable.deserialize_and_load(
            code, takes, gives, backend=device.client, execution_devices=[device]
        )
        with contextlib.suppress(OSError):
            os.utime(path)  # the least recently used go first
        return program
    return None


def compile_and_keep(lowered: Any, name: str | None, options: Any = None) -> Callable[..., Any]:
    """Compiles a program, and keeps it if it has a name."""
    events: list[str] = []

    def listen(event: str, **details: Any) -> None:
        events.append(event)

    jax.monitoring.register_event_listener(listen)
    try:
        program = lowered.compile(options)
    finally:
        jax.monitoring.unregister_event_listener(listen)
    # One that came from JAX's own cache loses its kernels when it is saved again.
    if name and "/jax/compilation_cache/cache_hits" not in events and (place := folder()):
        with contextlib.suppress(Exception):  # a full disk, or a device that cannot save its code
            parts = *serialize_executable.serialize(program), "custom_call" in lowered.as_text()
            _write(place, name, zlib.compress(pickle.dumps(parts), 1))
    return program


_READING = os.O_RDONLY | sum(getattr(os, f, 0) for f in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))


def _chosen() -> Path | None:
    if (chosen := os.environ.get(VARIABLE)) is not None:
        is_off = chosen.strip().lower() in ("", "0", "off", "false", "no", "none")
        return None if is_off else Path(chosen).expanduser()
    jax_folder = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if not jax.config.values["jax_enable_compilation_cache"] or jax_folder == "":
        return None
    if jax_folder and "://" not in jax_folder:
        return Path(jax_folder, "pijax")
    if os.path.isabs(caches := os.environ.get("XDG_CACHE_HOME", "")):
        return Path(caches, "pijax")
    caches = {"darwin": "Library/Caches", "win32": "AppData/Local"}.get(sys.platform, ".cache")
    return Path.home() / caches / "pijax"


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):  # Windows has no modes, and guards a user's folders itself
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


@functools.cache
def _warn_of(place: Path) -> None:
    warnings.warn(
        f"pijax keeps no compiled code in {place}, since another user owns it or can write to it. "
        f"Make it private (chmod 700), or set {VARIABLE} to another folder or to off.",
        stacklevel=2,
    )


def _digest(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _write(place: Path, name: str, content: bytes) -> None:
    """A reader sees the whole file or none, whoever else is writing."""
    _make_room(place, len(content))
    descriptor, partial = tempfile.mkstemp(".partial", f"{name}.pijax.", place)
    try:
        with open(descriptor, "wb") as file:
            file.write(_digest(name, content) + content)
        os.replace(partial, place / f"{name}.pijax")
    finally:
        Path(partial).unlink(missing_ok=True)


def _make_room(place: Path, needed: int) -> None:
    entries = []
    for path in place.iterdir():
        with contextlib.suppress(OSError):  # another process has just removed it
            if _OURS.fullmatch(path.name):
                entries.append((path.lstat(), path))
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        needed += status.st_size
        age = time.time() - status.st_mtime
        if age > _ABANDONED_SECONDS if path.suffix == ".partial" else needed > MOST_BYTES:
            path.unlink(missing_ok=True)
