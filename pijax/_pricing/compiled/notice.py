"""Telling a person at a terminal or in a notebook why a call is slow."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

import jax

from pijax._core.record import Record

PATIENCE_SECONDS = 2.0


@contextlib.contextmanager
def notice(arguments: Any, is_kept: bool) -> Iterator[None]:
    """Prints one line if the block, which compiles for these arguments, takes long."""
    if not _is_watched():
        yield
        return
    parts = jax.tree.leaves(arguments, is_leaf=lambda part: isinstance(part, Record))
    names = dict.fromkeys(type(part).__name__ for part in parts if isinstance(part, Record))
    subject = ", ".join(name for name in names if name != "Market")
    line = (
        f"pijax is compiling{' for ' + subject if subject else ''}. Later calls like this one "
        f"will not wait{', even after a restart' if is_kept else ' until Python restarts'}."
    )
    timer = threading.Timer(PATIENCE_SECONDS, _say, [line])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _is_watched() -> bool:
    if hasattr(getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)(), "kernel"):
        return True
    with contextlib.suppress(AttributeError, ValueError):  # there is no stream, or it is closed
        return sys.stderr.isatty()
    return False


def _say(line: str) -> None:
    with contextlib.suppress(OSError, ValueError):
        print(line, file=sys.stderr, flush=True)
