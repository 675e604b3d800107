"""What runs a call to the pricer: directly, or on all devices."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

import pijax as pj
from pijax._numerics import device

_ROWS_BETWEEN_REPORTS = 2**14


def blocks_of(rows: np.ndarray) -> list[np.ndarray]:
    """Equal blocks, between which progress is shown. An accelerator is given all rows at once."""
    count = 1 if device.is_accelerator() else -(-rows.size // _ROWS_BETWEEN_REPORTS)
    return np.array_split(rows, count)


def _directly(function: Callable[..., Any], *arguments: Any, accuracy: str) -> Any:
    return function(*arguments, accuracy=accuracy)


def on_all_devices(function: Callable[..., Any], *arguments: Any, accuracy: str) -> Any:
    *batch, method = arguments
    return function(*pj.shard(*batch), method, accuracy=accuracy)


# The command line spreads its work over the devices, where the library leaves that to its caller.
RUNNER: ContextVar[Callable[..., Any]] = ContextVar("runner", default=_directly)
