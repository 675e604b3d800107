"""Rules for the mean of a smooth function of several standard normals, as NumPy arrays.

Nodes have a row for each dimension and a column for each point.
"""

import functools
import itertools
import math
from collections import defaultdict

import numpy as np

_NEGLIGIBLE = 1e-13  # a weight


@functools.cache
def gauss_hermite(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Past 40 points it is the trapezoidal rule, which wastes no nodes far out in the tails."""
    if points > 40:
        nodes = np.linspace(-7.5, 7.5, points)
        weights = np.exp(-(nodes**2) / 2)
    else:
        nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()


@functools.cache
def product_rule(sizes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """So many points in each dimension, less the corners that weigh nothing."""
    nodes, weights = np.zeros((0, 1)), np.ones(1)
    for more, theirs in map(gauss_hermite, sizes):
        nodes = np.vstack([np.repeat(nodes, len(more), axis=1), np.tile(more, len(weights))])
        weights = np.outer(weights, theirs).ravel()
        nodes, weights = nodes[:, weights > _NEGLIGIBLE], weights[weights > _NEGLIGIBLE]
    return nodes, weights / weights.sum()


@functools.cache
def sparse_rule(dimensions: int, level: int) -> tuple[np.ndarray, np.ndarray]:
    """Smolyak's rule, exact to degree 2 level + 1, and the one a level lower: two rows of weights.

    It is a signed sum of products of rules with 1, 3, 5, ... points.
    """
    weights: dict[tuple[float, ...], np.ndarray] = defaultdict(lambda: np.zeros(2))
    for total in range(level + 1):
        times = [_multiplicity(dimensions, top - total) for top in (level, level - 1)]
        for raised in itertools.combinations_with_replacement(range(dimensions), total):
            sizes = tuple(2 * raised.count(axis) + 1 for axis in range(dimensions))
            nodes, theirs = product_rule(sizes)
            for node, weight in zip(nodes.T.tolist(), theirs, strict=True):
                weights[tuple(node)] += weight * np.array(times)
    used = {node: pair for node, pair in weights.items() if pair.any()}
    return np.array(list(used)).T, np.array(list(used.values())).T


def _multiplicity(dimensions: int, below: int) -> int:
    return 0 if below < 0 else (-1) ** below * math.comb(dimensions - 1, below)


def sparse_size(dimensions: int, level: int) -> int:
    """At most how many nodes `sparse_rule` has: the rule of 2 k + 1 points brings 2 k new ones."""
    counts = np.ones(1)
    for _ in range(dimensions):
        counts = np.convolve(counts, [1, *range(2, 2 * level + 1, 2)])[: level + 1]
    return int(counts.sum())
