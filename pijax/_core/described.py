"""Keeping a subclass from inheriting a description that is no longer true of it."""

from typing import ClassVar

from pijax._core.record import Record


class Described(Record):
    """A contract or a model, which may describe itself to the methods in several ways.

    Those ways must agree. So a subclass that gives any description of its own inherits none of its
    parent's, and none of its parent's formulas.
    """

    _descriptions: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if described_by(cls) is cls:
            for name in cls._descriptions:
                if name not in vars(cls) and hasattr(cls, name):
                    setattr(cls, name, None)


def described_by(kind: type[Described]) -> type | None:
    """The class, this one or a parent, whose descriptions are in force."""
    describing = (base for base in kind.__mro__ if vars(base).keys() & set(kind._descriptions))
    return next(describing, None)
