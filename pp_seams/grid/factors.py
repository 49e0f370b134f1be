"""One sparse factorisation of a DC network, used for flows and for shift factors."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pp_seams.errors import InputError
from pp_seams.grid.arrays import (
    MANY_SNAPSHOTS,
    Bools,
    Floats,
    Ints,
    Sparse,
    components,
    first_of_each,
    membership,
    numbered,
)

Stages = list[tuple[Ints, Sparse]]

_CACHED_CELLS = 30_000
"""SuperLU is quicker on a few rows at a time, which stay in the processor's cache."""
_KEPT_CELLS = 4_000_000


class ShiftFactors:
    """The map `S` from bus injections to branch flows. The full matrix is never formed.

    The `grounded` buses have angle zero and absorb what the others inject.

    Buses joined by branches without reactance share one angle, held by the first of them. Each of
    the others has a potential as its unknown instead, which drives the flow on those branches.
    That is the exact limit of equal, vanishing reactances, and it keeps the system square.
    """

    def __init__(self, incidence: Sparse, reactance: Floats, grounded: Bools) -> None:
        self._known: dict[int, Floats] = {}
        ideal = reactance == 0
        links = (abs(incidence[ideal]).T @ abs(incidence[ideal])).tocoo()
        cluster = components(len(grounded), links.row, links.col)
        root = first_of_each(cluster, preferred=grounded)[cluster]
        self._free = np.flatnonzero(~grounded)
        unknown = numbered(~grounded)
        is_root = root == np.arange(len(root))
        self._angle = membership(unknown[root], len(self._free)).T.tocsr()
        potential = membership(np.where(is_root, -1, unknown), len(self._free)).T
        susceptance = np.divide(1, reactance, out=np.zeros(len(ideal)), where=~ideal)
        self._flow = (
            sparse.diags_array(susceptance) @ incidence @ self._angle
            + sparse.diags_array(ideal.astype(float)) @ incidence @ potential
        ).tocsr()
        nodal = (incidence.T @ self._flow).tocsr()[self._free].tocsc()
        try:
            self._lu = splu(
                nodal,
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                relax=1,
                panel_size=1,
                options={"SymmetricMode": True},
            )
        except RuntimeError as error:
            raise InputError(
                "The branch flows are not determined, because negative reactances cancel positive "
                "ones exactly.",
                "Change the reactance of the series capacitors.",
            ) from error

    def flows(self, injection: Floats) -> Floats:
        """`S p` for each row of `injection`."""
        return self._mapped(self._flow, injection)

    def angles(self, injection: Floats) -> Floats:
        """Bus angles in radians for each row of `injection`."""
        return self._mapped(self._angle, injection)

    def rows(self, weights: Sparse) -> Floats:
        """`weights @ S`: the shift factors of weighted sums of branch flows."""
        factors = np.zeros((weights.shape[0], self._angle.shape[0]))
        sides, step = (weights @ self._flow).toarray(), 1 + _CACHED_CELLS // factors.shape[1]
        for run in (slice(start, start + step) for start in range(0, len(sides), step)):
            factors[run, self._free] = self._lu.solve(sides[run].T, "T").T
        return factors

    def of_branches(self, branches: Ints) -> Floats:
        """Some rows of `S`. One clearing asks for the same few many times, so they are kept."""
        known, count = self._known, self._flow.shape[0]
        new = np.setdiff1d(branches, list(known)).astype(int)
        if not len(branches) or (len(known) + len(new)) * self._angle.shape[0] > _KEPT_CELLS:
            return self.rows(membership(branches, count).T.tocsr())
        if len(new):
            known |= zip(new.tolist(), self.rows(membership(new, count).T.tocsr()), strict=True)
        return np.array([known[branch] for branch in branches.tolist()])

    def _mapped(self, matrix: Sparse, injection: Floats) -> Floats:
        if len(injection) < MANY_SNAPSHOTS:
            return (matrix @ self._lu.solve(injection.T[self._free])).T
        # SuperLU substitutes for one snapshot after another, which takes twice as long.
        values = injection.T[self._free[np.argsort(self._lu.perm_r)]].astype(float, "C", copy=False)
        forward, pivots, backward = self._substitution
        for rows, known in forward:
            values[rows] -= known @ values
        values /= pivots[:, None]
        for rows, known in backward:
            values[rows] -= known @ values
        turned = matrix.data, self._lu.perm_c[matrix.indices], matrix.indptr
        return (sparse.csr_array(turned, matrix.shape) @ values).T

    @cached_property
    def _substitution(self) -> tuple[Stages, Floats, Stages]:
        pivots = self._lu.U.diagonal()
        upper = sparse.diags_array(1 / pivots) @ sparse.triu(self._lu.U, 1)
        return _stages(sparse.tril(self._lu.L, -1)), pivots, _stages(upper)


def _stages(triangle: Sparse) -> Stages:
    """The rows of a triangle without its diagonal, in groups that need only earlier groups."""
    stages: Stages = []
    triangle = sparse.csr_array(triangle)
    needs, waiting = triangle.astype(bool), np.diff(triangle.indptr) > 0
    while waiting.any():
        ready = np.flatnonzero(waiting & ~(needs @ waiting))
        stages.append((ready, triangle[ready]))
        waiting[ready] = False
    return stages
