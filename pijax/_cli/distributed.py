"""One command as several processes, joined by `jax.distributed`.

Each writes its part into a hidden folder, which takes the name of `--out` when all have finished.
JAX's heartbeats end every process if one dies. No array passes between them: JAX's collectives
would open more ports, and cannot be interrupted. So each leaves notes in that folder.
"""

import contextlib
import hashlib
import os
import re
import shutil
import socket
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import pandas as pd

from pijax._books.partition import Partition
from pijax._cli.output import Output
from pijax._io import writing

_POLL_SECONDS, _GRACE_SECONDS = 0.1, 3
_TIMEOUTS_TO_JOIN = 10  # a scheduler starts processes further apart than their heartbeats
# Hosts differ in their devices, and may see one file by different paths.
_MAY_DIFFER = ("process_id", "coordinator", "timeout", "device", "out", "book")


class AnotherProcessError(Exception):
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

    host, port = _read_address(address)
    part = Part(out, Partition(number, count), port)
    with contextlib.ExitStack() as cleanup:
        if number == 0:
            _check_free(host, port)
            # The others get past `_join` only after this, so they never see an earlier run's notes.
            shutil.rmtree(part.staging, ignore_errors=True)
            (part.staging / "parts").mkdir(parents=True)
            cleanup.callback(shutil.rmtree, part.staging, ignore_errors=True)
        _join(address, part.partition, options["timeout"], _own_gpu(options.get("device"), number))
        if not part.staging.is_dir():
            raise ValueError("--out must be one folder, on storage that all processes share")
        try:
            if len(set(part.meet("job", digest))) > 1:
                raise ValueError("the processes were given different options, or different books")
            yield part
        except BaseException as error:
            part.announce(error)
            raise
        jax.distributed.shutdown()  # which waits for all, so that none still reads the notes


def _read_address(address: str) -> tuple[str, int]:
    named = re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})", address)
    if not named or not 0 < int(named[2]) < 2**16:
        raise ValueError(f"--coordinator must be HOST:PORT, not {address!r}")
    return named[1], int(named[2])


def _check_free(host: str, port: int) -> None:
    """JAX crashes on an address that it cannot bind, and shares a port with another job."""
    family = socket.AF_INET6 if host[0] == "[" else socket.AF_INET
    try:
        socket.create_server((host.strip("[]"), port), family=family).close()
    except OSError as error:
        raise ValueError(f"process 0 cannot listen on {host}:{port}: {error.strerror}") from None


def _own_gpu(device: str | None, number: int) -> list[int] | None:
    """The one GPU that this process may open. JAX would claim most of the memory of them all.

    Unless `--device` names one, the processes take the host's GPUs in turn.
    """
    if named := re.fullmatch(r"(?:gpu|cuda):([0-9]{1,4})", (device or "").strip().lower()):
        return [int(named[1])]
    if "JAX_LOCAL_DEVICE_IDS" in os.environ:
        return None
    count = _count_gpus()
    return [number % count] if count > 1 else None


def _count_gpus() -> int:
    """Without asking JAX, which must not start before the processes are joined."""
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return len([name for name in visible.split(",") if name.strip()])
    return len(list(Path("/dev").glob("nvidia[0-9]*")))


def _join(address: str, partition: Partition, timeout: int, gpus: list[int] | None) -> None:
    # Collectives would listen on an address of their own, and the other service swallows `kill`.
    jax.config.update("jax_cpu_collectives_implementation", None)
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(
        address,
        partition.among,
        partition.number,
        local_device_ids=gpus,
        cluster_detection_method="deactivate",
        coordinator_bind_address=address,
        initialization_timeout=_TIMEOUTS_TO_JOIN * timeout,
        heartbeat_timeout_seconds=timeout,
        shutdown_timeout_seconds=timeout,
    )


class Part:
    """The output of one process among several."""

    def __init__(self, folder: Path, partition: Partition, port: int) -> None:
        self.folder, self.partition = folder, partition
        self.staging = folder.resolve().with_name(f".pijax-{folder.resolve().name}-{port}.partial")

    def write(self, blocks: Iterable[pd.DataFrame], draw: object = None) -> str:
        """Returns once every process has written its part and the folder is in place."""
        writing.write_part(self._watched(blocks), self.staging / "parts", self.partition.number)
        self.meet("written")
        if self.partition.number == 0:
            writing.replace_parts(self.staging / "parts", self.folder.resolve())
        self.meet("done")
        return ""

    def report(self, printed: str, summary: str) -> None:
        number, among = self.partition
        wrote = f"Wrote {self.folder}, as process {number} of {among}"
        Output(None).report(printed, f"{summary}\n{wrote}")

    def meet(self, stage: str, value: str = "here") -> list[str]:
        """Wait for all to reach `stage`, however long they work, and return each one's value."""
        self._post(stage, value)
        while len(posted := self._posted(stage)) < self.partition.among:
            self._check()
            time.sleep(_POLL_SECONDS)
        return [posted[number] for number in range(self.partition.among)]

    def announce(self, error: BaseException) -> None:
        """Tell the others why, before they miss the heartbeats."""
        reason = str(error) if isinstance(error, Exception) else "it was interrupted"
        with contextlib.suppress(AnotherProcessError, OSError):
            if not isinstance(error, AnotherProcessError):
                self._post("failed", ascii(reason)[1:-1] or type(error).__name__)
            self._post("leaving", "now")
            if self.partition.number == 0:
                # JAX aborts the others as soon as this one goes, so give them time to say why.
                deadline = time.monotonic() + _GRACE_SECONDS
                while len(self._posted("leaving")) < self.partition.among:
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
            raise AnotherProcessError(f"process {number} failed: {reason}")

    def _post(self, stage: str, value: str) -> None:
        note = self.staging / f"{stage}-{self.partition.number}"
        with _while_staged(), writing.atomically(note) as file:
            file.write(value.encode())

    def _posted(self, stage: str) -> dict[int, str]:
        with _while_staged():
            notes = [path for path in self.staging.iterdir() if path.name.startswith(f"{stage}-")]
            return {int(path.name.partition("-")[2]): path.read_text() for path in notes}


@contextlib.contextmanager
def _while_staged() -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise AnotherProcessError("process 0 has stopped, and its messages say why") from None
