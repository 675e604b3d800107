"""What runs a call to the pricer: directly, on all devices, or from a cache of compiled code."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import pijax as pj


def _directly(function: Callable[..., Any], *arguments: Any, accuracy: str) -> Any:
    return function(*arguments, accuracy=accuracy)


def on_all_devices(function: Callable[..., Any], *arguments: Any, accuracy: str) -> Any:
    *batch, method = arguments
    return function(*pj.shard(*batch), method, accuracy=accuracy)


# The command line sets one that keeps compiled code on disk, where the library writes nothing.
RUNNER: ContextVar[Callable[..., Any]] = ContextVar("runner", default=_directly)
