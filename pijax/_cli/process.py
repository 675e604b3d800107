"""Settings of the whole process, which the command may make and the library may not."""

import contextlib
import io
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from typing import Any, NoReturn

import jax

from pijax._books import runner


def tolerate_any_text() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show


@contextlib.contextmanager
def computing(device: str | None, float32: bool, spread: bool = False) -> Iterator[None]:
    """Price on this device, in this precision.

    With `spread` and no device named, a lone process uses all the devices that it has.
    """
    with contextlib.ExitStack() as settings:
        chosen = None if device is None else _device(device)
        for name, value in (("jax_default_device", chosen), ("jax_enable_x64", not float32)):
            settings.callback(jax.config.update, name, jax.config.values[name])
            jax.config.update(name, value)
        if float32:
            settings.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "pijax was given doubles")
        if spread and chosen is None and jax.process_count() == 1 and jax.device_count() > 1:
            settings.callback(runner.RUNNER.reset, runner.RUNNER.set(runner.on_all_devices))
        yield


def _device(spelled: str) -> Any:
    named = re.fullmatch(r"(cpu|gpu|cuda)(?::([0-9]{1,4}))?", spelled.strip().lower())
    if not named:
        raise ValueError(
            f"--device must be cpu or gpu, or one of several as gpu:1, not {spelled!r}"
        )
    kind, number = named[1], int(named[2] or 0)
    if kind == "cpu":
        # JAX would otherwise claim the memory of a GPU, and size the chunks of work for it.
        jax.config.update("jax_platforms", "cpu")
    try:
        devices = jax.local_devices(backend=kind)
    except RuntimeError:
        raise ValueError(
            f"--device {spelled}: JAX finds no GPU. It needs one, and pip install 'jax[cuda12]'"
        ) from None
    if kind != "cpu" and jax.process_count() > 1:
        return devices[0]  # the only one that it opened, when it joined the others
    if number >= len(devices):
        raise ValueError(f"--device {spelled}: the last one is {kind}:{len(devices) - 1}")
    return devices[number]


@contextlib.contextmanager
def orderly_termination() -> Iterator[None]:
    """Let Ctrl-C and `kill` unwind the stack, so that unfinished files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    report = sys.unraisablehook

    def insist(lost: Any) -> None:
        """Python drops an exit that is raised in JAX's garbage collection hook."""
        if isinstance(lost.exc_value, SystemExit):
            threading.Timer(0.01, os.kill, (os.getpid(), lost.exc_value.code - 128)).start()  # type: ignore[operator]
        else:
            report(lost)

    with contextlib.ExitStack() as undo:
        undo.callback(setattr, sys, "unraisablehook", report)
        sys.unraisablehook = insist
        for stop in (signal.SIGINT, signal.SIGTERM):
            if (previous := signal.getsignal(stop)) != signal.SIG_IGN:
                undo.callback(signal.signal, stop, previous)
                signal.signal(stop, lambda number, _: sys.exit(128 + number))
        yield


def leave_at_once(status: int) -> NoReturn:
    """After a signal, XLA may still be compiling in a thread, and crashes if Python shuts down."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    os._exit(status)
