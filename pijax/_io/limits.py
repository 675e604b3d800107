"""Refusing a file that is too large or damaged, with a message that says which."""

import contextlib
from collections.abc import Iterator


def check_size(size: int, most: int, unit: str) -> None:
    if size > most:
        raise ValueError(f"the file has more than the limit of {most:,} {unit}: split it")


@contextlib.contextmanager
def damage(message: str, *errors: type[Exception]) -> Iterator[None]:
    """A library that meets damage fails with whatever error that happens to cause."""
    usual = (AttributeError, EOFError, LookupError, OSError, OverflowError, TypeError, ValueError)
    caught: tuple[type[Exception], ...] = usual + errors
    try:
        yield
    except caught:
        raise ValueError(message) from None
