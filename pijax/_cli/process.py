"""Settings of the whole process, which the command may make and the library may not."""

import contextlib
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

import jax


def configure() -> None:
    jax.config.update("jax_enable_x64", True)
    _keep_compilations()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show


def cache_folder() -> Path:
    """JAX runs whatever it finds in its cache, so this is the user's own folder."""
    if chosen := os.environ.get("XDG_CACHE_HOME"):
        return Path(chosen, "pijax")
    caches = {"darwin": "Library/Caches", "win32": "AppData/Local"}.get(sys.platform, ".cache")
    return Path.home() / caches / "pijax"


def _keep_compilations() -> None:
    # By default JAX keeps only what took over a second, and the small ones add up.
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    # With no home, or none that can be written, pijax compiles each time.
    with contextlib.suppress(OSError, RuntimeError):
        folder = cache_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))


@contextlib.contextmanager
def orderly_termination() -> Iterator[None]:
    """Let `kill` unwind the stack, as Ctrl-C does, so that unfinished files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
