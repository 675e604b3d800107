"""One command as several processes, joined by `jax.distributed`.

Each writes its part into a hidden folder, which takes the name of `--out` when all have finished.
JAX's heartbeats end every process if one dies. No array passes between them.
"""

import contextlib
import hashlib
import re
import secrets
import shutil
import socket
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import pandas as pd

# JAX's public barriers are collectives, which open more ports and cannot be interrupted.
from jax._src.distributed import global_state

from pijax._cli.output import Output
from pijax._tables import writing
from pijax._tables.share import Share

_POLL_SECONDS, _GRACE_SECONDS = 0.1, 3
_TIMEOUTS_TO_JOIN = 10  # a scheduler starts processes further apart than their heartbeats
# Hosts differ in their devices, and may see one file by different paths.
_MAY_DIFFER = ("process_id", "coordinator", "timeout", "device", "out", "book")


class TeamError(Exception):
    """This process stops because of another."""


@contextlib.contextmanager
def destination(
    options: Mapping[str, Any], out: Path | None, plot: Path | None = None, book: Path | None = None
) -> Iterator["Output | Part"]:
    """Where this process writes. If the command's `options` name other processes, it joins them."""
    address, count, number = (options[name] for name in ("coordinator", "processes", "process_id"))
    if (address, count, number) == (None, None, None):
        yield Output(out, plot, book)
        return
    if None in (address, count, number):
        raise ValueError("give --coordinator, --processes and --process-id together")
    if not 1 <= count <= writing.MOST_PARTS:
        raise ValueError(f"--processes must be from 1 to {writing.MOST_PARTS:,}, not {count}")
    if not 0 <= number < count:
        raise ValueError(f"--process-id must be from 0 to {count - 1}, not {number}")
    if not 2 <= options["timeout"] <= 86_400:
        raise ValueError("--timeout must be from 2 to 86,400 seconds")
    if plot:
        raise ValueError("--plot needs the whole surface, so it cannot go with --processes")
    if not out:
        raise ValueError("with --processes, --out must name a folder for the Parquet parts")
    writing.check_parts_destination(out)
    if book and book.resolve().parent == out.resolve():
        raise ValueError("--out holds the input file, which would be lost: name another")
    job = sorted((name, repr(value)) for name, value in options.items() if name not in _MAY_DIFFER)
    digest = hashlib.sha256(repr((job, book and book.stat().st_size)).encode()).hexdigest()

    part = Part(out, Share(number, count))
    _join(address, part.share, options["timeout"])
    try:
        if len(set(part.meet("job", digest))) > 1:
            raise ValueError("the processes were given different options, or different books")
        yield part
    except BaseException as error:
        part.announce(error)
        raise
    jax.distributed.shutdown()


def _join(address: str, share: Share, timeout: int) -> None:
    named = re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})", address)
    if not named or not 0 < int(named[2]) < 2**16:
        raise ValueError(f"--coordinator must be HOST:PORT, not {address!r}")
    if share.number == 0:
        # JAX crashes on an address that it cannot bind, and shares a port with another job.
        family = socket.AF_INET6 if address[0] == "[" else socket.AF_INET
        try:
            socket.create_server((named[1].strip("[]"), int(named[2])), family=family).close()
        except OSError as error:
            raise ValueError(f"process 0 cannot listen on {address}: {error.strerror}") from None
    # Collectives would listen on an address of their own, and the other service swallows `kill`.
    jax.config.update("jax_cpu_collectives_implementation", None)
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(
        address,
        share.among,
        share.number,
        cluster_detection_method="deactivate",
        coordinator_bind_address=address,
        initialization_timeout=_TIMEOUTS_TO_JOIN * timeout,
        heartbeat_timeout_seconds=timeout,
        shutdown_timeout_seconds=timeout,
    )


class Part:
    """The output of one process among several."""

    def __init__(self, folder: Path, share: Share) -> None:
        self.folder, self.share = folder, share

    def write(self, blocks: Iterable[pd.DataFrame], draw: object = None) -> str:
        """Returns once every process has written its part and the folder is in place."""
        folder, leads = self.folder.resolve(), self.share.number == 0
        with contextlib.ExitStack() as cleanup:
            name = f".pijax-{secrets.token_hex(8)}.partial"
            if leads:
                folder.with_name(name).mkdir()
                cleanup.callback(shutil.rmtree, folder.with_name(name), ignore_errors=True)
            partial = folder.with_name(self.meet("folder", name)[0])
            if not partial.is_dir():
                raise ValueError("--out must be one folder, on storage that all processes share")
            writing.write_part(self._watched(blocks), partial, self.share.number)
            self.meet("written")
            if leads:
                writing.replace_parts(partial, folder)
        self.meet("done")
        return ""

    def report(self, printed: str, summary: str) -> None:
        number, among = self.share
        wrote = f"Wrote {self.folder}, as process {number} of {among}"
        Output(None).report(printed, f"{summary}\n{wrote}")

    def meet(self, stage: str, value: str = "here") -> list[str]:
        """Wait for all to reach `stage`, however long they work, and return each one's value."""
        self._post(stage, value)
        while len(posted := self._posted(stage)) < self.share.among:
            self._check()
            time.sleep(_POLL_SECONDS)
        return [posted[number] for number in range(self.share.among)]

    def announce(self, error: BaseException) -> None:
        """Tell the others why, before they miss the heartbeats."""
        reason = str(error) if isinstance(error, Exception) else "it was interrupted"
        with contextlib.suppress(TeamError):
            if not isinstance(error, TeamError):
                self._post("failed", ascii(reason)[1:-1] or type(error).__name__)
            self._post("leaving", "now")
            if self.share.number == 0:
                # JAX aborts the others as soon as this one goes, so give them time to say why.
                deadline = time.monotonic() + _GRACE_SECONDS
                while len(self._posted("leaving")) < self.share.among:
                    if time.monotonic() > deadline:
                        return
                    time.sleep(_POLL_SECONDS)
                time.sleep(3 * _POLL_SECONDS)

    def _watched(self, blocks: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
        for block in blocks:
            self._check()
            yield block

    def _check(self) -> None:
        for number, reason in self._posted("failed").items():
            raise TeamError(f"process {number} failed: {reason}")

    def _post(self, stage: str, value: str) -> None:
        with _coordinator() as store:
            store.key_value_set(f"pijax/{stage}/{self.share.number}", value)

    def _posted(self, stage: str) -> dict[int, str]:
        with _coordinator() as store:
            entries = store.key_value_dir_get(f"pijax/{stage}/")
        return {int(key.rpartition("/")[2]): value for key, value in entries}


@contextlib.contextmanager
def _coordinator() -> Iterator[Any]:
    try:
        yield global_state.client
    except jax.errors.JaxRuntimeError:
        raise TeamError("process 0 has died or cannot be reached") from None
