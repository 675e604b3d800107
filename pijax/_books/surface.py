"""One contract over a grid of strikes and spots, as blocks of rows."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

import pijax as pj
from pijax._books import lists, terms
from pijax._books.partition import Partition
from pijax._books.pricer import RESULTS, BatchPricer
from pijax._books.term_structures import zero_rates
from pijax._io.table import Floats

MOST_POINTS = 10**9
BLOCK_POINTS = 2**19


@dataclass(frozen=True)
class Surface:
    """`given` holds the style and every other keyword. No `strikes`: it floats, or is none."""

    strikes: Floats | None
    spots: Floats
    given: Mapping[str, Any]

    def __post_init__(self) -> None:
        if len(self) > MOST_POINTS:
            raise ValueError(f"the surface has {len(self):,} points; the limit is {MOST_POINTS:,}")
        self._check_names()
        # Refuse a bad strike in the last block before the first is priced.
        terms.check(self._values(self._strikes, self.spots))

    def __len__(self) -> int:
        return self._strikes.size * self.spots.size

    @cached_property
    def shown(self) -> dict[str, Any]:
        """What was given, as the result's columns have it."""
        shown = {name: lists.spell(value) for name, value in self.given.items() if name != "fit"}
        for name, curve in shown.items():
            if isinstance(curve, pj.Curve):
                shown[name] = zero_rates(curve, np.asarray(self.given["maturity"])).item()
        return shown

    def part(self, partition: Partition) -> "Surface | None":
        """Consecutive rows: some strikes, or some spots of the only strike. None if it has none."""
        name, axis = ("strikes", self._strikes) if self._strikes.size > 1 else ("spots", self.spots)
        kept: dict[str, Any] = {name: axis[partition.of(axis.size)]}
        return replace(self, **kept) if kept[name].size else None

    def blocks(self, engine: BatchPricer, advance: Callable[[int], None]) -> Iterator[pd.DataFrame]:
        """A row for each point, the spot varying fastest. `advance` hears of each block's rows."""
        width = _even_size(self.spots.size, BLOCK_POINTS)
        height = _even_size(self._strikes.size, max(BLOCK_POINTS // self.spots.size, 1))
        for strikes in _split(self._strikes, height):
            for spots in _split(self.spots, width):
                # A short last block is padded, so that it needs no compilation of its own.
                values = self._values(np.resize(strikes, height), np.resize(spots, width))
                results = engine.results(values)
                grid = {"spot": np.tile(spots, strikes.size), "strike": strikes.repeat(spots.size)}
                flat = {
                    name: results[name].reshape(height, width)[: strikes.size, : spots.size].ravel()
                    for name in RESULTS
                }
                yield pd.DataFrame(grid | self.shown | flat, copy=False)
                advance(strikes.size * spots.size)

    @property
    def _strikes(self) -> Floats:
        return np.array([np.nan]) if self.strikes is None else self.strikes

    def _values(self, strikes: Floats, spots: Floats) -> dict[str, Any]:
        """Left unbroadcast, strikes and spots share one solve."""
        values = {**self.given.get("parameters", {}), **self.given, "spot": spots}
        return values if self.strikes is None else values | {"strike": strikes[:, None]}

    def _check_names(self) -> None:
        style, model = self.given["style"], self.given.get("model", terms.DEFAULT_MODEL)
        keywords, parameters = terms.keywords(style, model), terms.parameters_of(model)
        listed = self.given.get("parameters", {}).keys()
        if listed & self.given.keys():
            raise ValueError("give the vol in --vol or in --parameters, and not in both")
        present = self._values(self.spots, self.spots).keys() - {"style", "model", "parameters"}
        missing = [name for name in keywords if keywords[name] and name not in present]
        if missing == ["vol"]:
            raise ValueError("give the volatility with --vol")
        if listed - set(parameters) or set(missing).intersection(parameters):
            raise ValueError(f"--model {model} takes --parameters {'=.., '.join(parameters)}=..")
        for name in present - keywords.keys():
            owner = f"--model {model}" if name in terms.PARAMETERS else f"--style {style}"
            option = "strikes" if name == "strike" else name.replace("_", "-")
            raise ValueError(f"--{option} does not apply to {owner}")
        for name in missing:
            raise ValueError(f"--style {style} needs --{'strikes' if name == 'strike' else name}")


class Thumbnail:
    """Keeps, from the blocks that go by, as many points as a picture can show."""

    _MOST_A_SIDE = 500

    def __init__(self, surface: Surface) -> None:
        self.strikes, self.spots = self._thinned(surface._strikes), self._thinned(surface.spots)
        self._maps = {n: np.full((self.strikes.size, self.spots.size), np.nan) for n in RESULTS}

    @property
    def greeks(self) -> SimpleNamespace:
        """A map of the price and of each Greek that the model has."""
        return SimpleNamespace(**{n: m for n, m in self._maps.items() if not np.isnan(m).all()})

    def keep(self, block: pd.DataFrame) -> pd.DataFrame:
        kept = block[block["strike"].isin(self.strikes) & block["spot"].isin(self.spots)]
        at = self.strikes.searchsorted(kept["strike"]), self.spots.searchsorted(kept["spot"])
        for name in RESULTS:
            self._maps[name][at] = kept[name]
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
