"""The boundary between areas, and the weights that move injections onto it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    components,
    first_of_each,
    membership,
    numbered,
)
from pp_seams.grid.factors import ShiftFactors


@dataclass(frozen=True, eq=False)
class Boundary:
    """The boundary nodes. A node is an end of a tie, with all that couplers join to it."""

    end: Bools
    """By bus: whether a tie ends there."""
    node: Ints
    """By bus: its boundary node, or -1 in the interior."""
    bus: Ints
    """By node: the bus that stands for it."""


def find_boundary(
    area: Ints, star: Bools, from_bus: Ints, to_bus: Ints, coupler: Bools
) -> Boundary:
    """The boundary that these branches make between the areas."""
    tie = area[from_bus] != area[to_bus]
    end = np.zeros(len(area), dtype=bool)
    end[from_bus[tie]] = end[to_bus[tie]] = True
    # Nobody can bid at a star point, so the terminals of its transformer take its place.
    winding = (end & star)[from_bus] | (end & star)[to_bus]
    end[from_bus[winding]] = end[to_bus[winding]] = True
    end &= ~star

    fused = components(len(area), from_bus[coupler & ~tie], to_bus[coupler & ~tie])
    leader = first_of_each(fused, preferred=end)
    on_boundary = end[leader]
    return Boundary(end=end, node=numbered(on_boundary)[fused], bus=leader[on_boundary])


def kron_branches(
    incidence: Sparse, reactance: Floats, weights: Sparse
) -> tuple[Ints, Ints, Floats]:
    """The ends, as rows of `W`, and the susceptances of branches that act as all of these do."""
    real = reactance != 0
    drop = incidence[real] @ weights.T
    mutual = sparse.triu(drop.T @ drop.multiply(1 / reactance[real, None]), 1, format="csr")
    mutual.sort_indices()
    entries = mutual.tocoo()
    return entries.row, entries.col, -entries.data


def boundary_weights(incidence: Sparse, reactance: Floats, piece: Ints, boundary: Ints) -> Sparse:
    """`W = [1, −B_BI B_II⁻¹]`: what reaches each boundary bus while all of them are grounded.

    The branches are those inside areas, and `piece` numbers the parts that they connect. The
    pieces do not touch, so one solve serves one boundary bus of every piece at once.
    """
    if not len(boundary):
        return sparse.csr_array((0, len(piece)))
    grounded = np.zeros(len(piece), dtype=bool)
    grounded[boundary] = True
    grounded[first_of_each(piece, preferred=grounded)] = True

    turn = pd.Series(boundary).groupby(piece[boundary]).cumcount().to_numpy()
    chosen = membership(turn, turn.max() + 1) @ membership(boundary, len(piece)).T
    weights = -ShiftFactors(incidence, reactance, grounded).rows(chosen @ incidence.T)
    weights[turn, boundary] = 1.0

    node = np.full((len(weights), piece.max() + 1), -1)
    node[turn, piece[boundary]] = np.arange(len(boundary))
    turns, buses = np.nonzero(np.abs(weights) > 1e-14)
    entries = (weights[turns, buses], (node[turns, piece[buses]], buses))
    return sparse.csr_array(entries, shape=(len(boundary), len(piece)))
