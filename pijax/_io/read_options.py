"""What a user can say about a file to settle what its contents leave open."""

from collections.abc import Mapping
from dataclasses import dataclass, field


class AmbiguousError(ValueError):
    """A file can be read in two ways. The message names the option that chooses."""


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line option of the same name. None leaves it to the file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    day_first: bool | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise ValueError(f"--decimal must be point or comma, not {self.decimal!r}")
        for name, unit in self.units.items():
            if unit not in ("percent", "fraction"):
                raise ValueError(f"--unit {name} must be percent or fraction, not {unit!r}")
