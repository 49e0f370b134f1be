"""An order of a graph's vertices that does not depend on how they were numbered.

It comes from colour refinement: each vertex takes a hash of its colour and its neighbours' colours,
until that tells no more vertices apart. Hashes are summed as integers, so no order of the edges can
change a digit.
"""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from pp_seams.grid.arrays import Floats, Ints, Sparse, components

Colours: TypeAlias = NDArray[np.uint64]

_ROUNDS = 8
"""Of refinement, between two counts of the colours."""


def hashed(*parts: Any) -> Colours:
    """One well-mixed integer for each row of some integer arrays, by SplitMix64's finaliser."""
    value = np.zeros(len(parts[0]), np.uint64)
    for part in parts:
        value = value + np.asarray(part).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        value ^= value >> np.uint64(31)
    return value


def colour_of(values: Floats) -> Colours:
    """A colour for each magnitude, which rounding in its last digits does not change."""
    return hashed(np.nan_to_num(np.abs(values)).clip(max=1e30).astype(np.float32).view(np.uint32))


def coloured_graph(count: int, ends: Ints, colour: Colours) -> Sparse:
    """An undirected graph whose entries are the summed colours of parallel edges."""
    both_ways = tuple(np.hstack([ends, ends[::-1]]))
    return sparse.csr_array((np.tile(colour, 2), both_ways), shape=(count, count))


def refined(graph: Sparse, colour: Colours) -> Colours:
    """Colours that are equal only for vertices whose surroundings are alike, however far."""
    count = 0
    while count < (count := len(pd.unique(colour))) < len(colour):
        for _ in range(_ROUNDS):
            colour = hashed(colour, graph @ colour)
    return colour


def canonical_rank(graph: Sparse, colour: Colours, preference: Ints) -> Ints:
    """Each vertex's place in the order. `preference` decides only between mirror images."""
    one_end, other_end = graph.tocoo().coords
    while (tied := pd.Index(colour := refined(graph, colour)).duplicated(keep=False)).any():
        # Tied parts that do not touch are independent, so each has one vertex singled out at once.
        inner = tied[one_end] & tied[other_end]
        part = components(len(colour), one_end[inner], other_end[inner])
        order = np.lexsort((preference, colour))
        order = order[tied[order]]
        chosen = order[~pd.Index(part[order]).duplicated()]
        colour = colour.copy()
        colour[chosen] = hashed(colour[chosen], np.arange(len(chosen)))
    return np.argsort(np.argsort(colour))
