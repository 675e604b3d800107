"""One contract over a grid of strikes and spots, as blocks of rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from pijax._tables import contracts
from pijax._tables.contracts import CHOICES, RESULTS, Engine
from pijax._tables.table import Floats

MOST_POINTS = 10**9
BLOCK_POINTS = 2**20


@dataclass(frozen=True)
class Surface:
    """`terms` holds every other keyword of the contract, the market and the model."""

    style: str
    strikes: Floats
    spots: Floats
    terms: Mapping[str, Any]

    def __post_init__(self) -> None:
        if len(self) > MOST_POINTS:
            raise ValueError(f"the surface has {len(self):,} points; the limit is {MOST_POINTS:,}")
        keywords = contracts.keywords(self.style)
        for name in self.terms.keys() - keywords.keys():
            raise ValueError(f"--{name} does not apply to --style {self.style}")
        for name in keywords.keys() - self.terms.keys() - {"strike", "spot"}:
            if keywords[name]:
                raise ValueError(f"--style {self.style} needs --{name}")
        # Refuse a bad strike in the last block before the first is priced.
        contracts.build(self.style, self._values(self.strikes, self.spots))

    def __len__(self) -> int:
        return self.strikes.size * self.spots.size

    def blocks(self, engine: Engine) -> Iterator[pd.DataFrame]:
        """A row for each point, the spot varying fastest."""
        width = _even_size(self.spots.size, BLOCK_POINTS)
        height = _even_size(self.strikes.size, max(BLOCK_POINTS // self.spots.size, 1))
        for strikes in _split(self.strikes, height):
            for spots in _split(self.spots, width):
                # A short last block is padded, so that it needs no compilation of its own.
                values = self._values(np.resize(strikes, height), np.resize(spots, width))
                results = contracts.results(self.style, values, engine)
                wanted = np.s_[: strikes.size, : spots.size]
                yield self._frame(strikes, spots, {n: results[n][wanted] for n in RESULTS})

    def _values(self, strikes: Floats, spots: Floats) -> dict[str, Any]:
        """Left unbroadcast, strikes and spots share one solve."""
        return {**self.terms, "strike": strikes[:, None], "spot": spots}

    def _frame(self, strikes: Floats, spots: Floats, results: dict[str, Floats]) -> pd.DataFrame:
        grid = {"spot": np.tile(spots, strikes.size), "strike": np.repeat(strikes, spots.size)}
        terms = {n: contracts.spell(v) if n in CHOICES else v for n, v in self.terms.items()}
        flat = {name: values.ravel() for name, values in results.items()}
        return pd.DataFrame(grid | terms | {"style": self.style} | flat, copy=False)


class Thumbnail:
    """Keeps, from the blocks that go by, as many points as a picture can show."""

    _MOST_A_SIDE = 500

    def __init__(self, surface: Surface) -> None:
        self.strikes, self.spots = self._thinned(surface.strikes), self._thinned(surface.spots)
        self.greeks = SimpleNamespace(
            **{name: np.full((self.strikes.size, self.spots.size), np.nan) for name in RESULTS}
        )

    def keep(self, block: pd.DataFrame) -> pd.DataFrame:
        kept = block[block["strike"].isin(self.strikes) & block["spot"].isin(self.spots)]
        at = self.strikes.searchsorted(kept["strike"]), self.spots.searchsorted(kept["spot"])
        for name in RESULTS:
            getattr(self.greeks, name)[at] = kept[name]
        return block

    def _thinned(self, axis: Floats) -> Floats:
        axis = np.unique(axis)
        count = min(axis.size, self._MOST_A_SIDE)
        return axis[np.linspace(0, axis.size - 1, count).round().astype(int)]


def _even_size(count: int, most: int) -> int:
    """The size of the fewest equal pieces, of at most `most`, that hold `count`."""
    pieces = -(-count // most)
    return -(-count // pieces)


def _split(axis: Floats, size: int) -> Iterator[Floats]:
    return (axis[start : start + size] for start in range(0, axis.size, size))
