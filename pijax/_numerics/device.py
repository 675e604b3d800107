"""The device that code is being planned for."""

import functools
from typing import Any

import jax

# That of a small card, for a runtime that does not say how much it has.
_UNKNOWN_MEMORY = 2**32


def default() -> Any:
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str | None) else chosen


def accelerator_memory() -> int | None:
    """The bytes that JAX may use on the default device; None if that is a CPU."""
    return _memory_of(default())


def is_accelerator() -> bool:
    return accelerator_memory() is not None


@functools.cache
def _memory_of(device: Any) -> int | None:
    if device.platform == "cpu":
        return None
    return (device.memory_stats() or {}).get("bytes_limit") or _UNKNOWN_MEMORY
