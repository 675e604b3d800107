"""Positions on one underlying."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pijax._core.contract import Contract
from pijax._core.display import bracketed, ends_of, html_table, show
from pijax._core.indexes import common_index
from pijax._core.inputs import REAL, is_concrete
from pijax._core.record import Record, map_numbers, numbers, shape_of, shared, with_numbers
from pijax._core.review import named_numbers

Position: TypeAlias = tuple[Array, Contract]


def _read_positions(name: str, positions: Any) -> tuple[Position, ...]:
    wanted = "(quantity, contract), such as (10, European(100, 1, 'call'))"
    try:
        listed = list(positions)
    except TypeError:
        listed = []
    if not listed:
        raise ValueError(f"{name} must be a list of one or more {wanted}, but is {positions!r:.80}")
    found: list[Position] = []
    for at, position in enumerate(listed):
        is_pair = isinstance(position, tuple | list) and len(position) == 2
        if not is_pair or not isinstance(position[1], Contract | Portfolio):
            raise ValueError(f"{name}[{at}] must be {wanted}, but is {position!r:.80}")
        found += _read_position(f"the quantity of {name}[{at}]", *position)
    return tuple(found)


def _read_position(name: str, given: Any, contract: "Contract | Portfolio") -> list[Position]:
    quantity = REAL.read(name, given)
    if isinstance(contract, Portfolio):
        if np.ndim(quantity):
            raise ValueError(f"{name} must be one number, since its contract is a Portfolio")
        return [(quantity * inner, part) for inner, part in contract.positions]
    common_index([(name, quantity), *named_numbers(contract)])
    try:
        np.broadcast_shapes(np.shape(quantity), shape_of(contract))
    except ValueError:
        shapes = ", ".join(f"{n} {np.shape(a)}" for n, a in named_numbers(contract) if np.ndim(a))
        raise ValueError(
            f"these shapes do not broadcast together: {name} {np.shape(quantity)}, {shapes}"
        ) from None
    return [(quantity, contract)]


class Portfolio(Record):
    """Positions on one underlying. `price`, `greeks`, `estimate` and `sensitivities` give totals.

    Its own axes are summed, so a result has the shape of the market and the model: a ladder of
    spots by vols is one call. Each contract is priced by its own default method.

    Args:
        positions: a list of `(quantity, contract)`. A negative quantity is a short position. A
            contract may be a batch, and its quantity broadcasts with it.

    >>> calls = pj.European(strike=[90, 100, 110], maturity="6M", kind="call")
    >>> butterfly = pj.Portfolio([([1, -2, 1], calls)])
    >>> print(pj.price(butterfly, pj.Market(spot=[90, 100]), pj.BlackScholes(vol=0.2)).round(2))
    [2.02 2.71]
    """

    positions: Any = shared(_read_positions)

    def _batches(self) -> Iterator[Position]:
        """The positions, with single contracts of one type stacked: each batch is one call."""
        alike: dict[Any, list[Position]] = {}
        for quantity, contract in self.positions:
            if np.ndim(quantity) or shape_of(contract):
                yield quantity, contract
            else:
                alike.setdefault(_shared_terms(contract), []).append((quantity, contract))
        for group in alike.values():
            if len(group) == 1:
                yield group[0]
                continue
            rows = ([quantity, *numbers(contract)] for quantity, contract in group)
            quantities, *columns = map(_stack, zip(*rows, strict=True))
            yield quantities, with_numbers(group[0][1], columns)

    def _rows(self) -> list[tuple[str, str]]:
        def row(quantity: Array, contract: Contract) -> tuple[str, str]:
            return show(quantity), repr(contract)

        shown = ends_of(len(self.positions))
        return [("...", "...") if at is None else row(*self.positions[at]) for at in shown]

    def __repr__(self) -> str:
        rows = ["..." if row[1] == "..." else f"({', '.join(row)})" for row in self._rows()]
        return bracketed("Portfolio([", rows, "])")

    def _repr_html_(self) -> str:
        return html_table("Portfolio", ["quantity", "contract"], self._rows())


def _shared_terms(contract: Contract) -> Any:
    """What contracts must agree in to be one batch. Traced terms agree only with themselves."""
    leaves = jax.tree.leaves(map_numbers(lambda _: None, contract))
    values = (np.asarray(leaf).tobytes() if is_concrete(leaf) else id(leaf) for leaf in leaves)
    return jax.tree.structure(contract), *values


def _stack(column: Any) -> Any:
    return np.array([np.asarray(a) for a in column]) if is_concrete(*column) else jnp.stack(column)
