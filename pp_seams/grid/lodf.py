"""Line outage distribution factors (LODF), a block of outages at a time.

After the branches `K` open, branch `l` carries `flow_l + Σ LODF[l, k] × flow_k`. With the flows `H`
of one MW sent from each end of `k` to the other, the factors are `H[:, K] (I − H[K, K])⁻¹`. They
depend on no reference bus. The whole matrix of a large grid is never held.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Floats, Ints, Sparse, membership
from pp_seams.grid.factors import ShiftFactors
from pp_seams.grid.network import Network

ZERO_LODF = 1e-10
"""The tolerance below which a factor is rounding noise."""

_BLOCK_CELLS = 1_000_000
_SINGULAR = 1e-6
"""Below this, `I − H[K, K]` has lost its digits, as it has all of them without reactance."""


class Pairs(NamedTuple):
    """Pairs of an outage and a branch, each with the branch's flow after the outage."""

    number: Ints
    """`outage × branches + branch`."""
    rows: Sparse
    """Pairs × branches: that flow as a sum of the intact grid's flows."""

    @classmethod
    def joined(cls, parts: Sequence["Pairs"], branches: int) -> "Pairs":
        """Some after others."""
        numbers = np.concat([np.zeros(0, dtype=np.int64), *(part.number for part in parts)])
        rows = [sparse.csr_array((0, branches)), *(part.rows for part in parts)]
        return cls(numbers, sparse.vstack(rows, "csr"))

    @property
    def branch(self) -> Ints:
        """The monitored branch of each."""
        return self.number % max(self.rows.shape[1], 1)

    def some(self, at: Ints | slice) -> "Pairs":
        """Those at some positions."""
        return Pairs(self.number[at], self.rows[at])


class LodfBlock(NamedTuple):
    """The LODF of some outages on some branches."""

    outages: Ints
    opened: Sparse
    """Those outages × all branches."""
    branches: Ints
    values: Floats
    """Those branches × the entries of `opened`. That of a branch that is out means nothing."""

    def pairs(self, branch: Ints, outage: Ints) -> Pairs:
        """The pairs at these positions, but for any whose branch is out."""
        part, count = self.opened[outage], self.opened.shape[1]
        pair = np.repeat(np.arange(len(outage)), np.diff(part.indptr))
        entry = np.arange(part.nnz) + (self.opened.indptr[outage] - part.indptr[:-1])[pair]
        values, watched = self.values[branch[pair], entry], self.branches[branch]
        part.data = np.where(np.abs(values) < ZERO_LODF, 0, values)
        is_out = np.bincount(pair, part.indices == watched[pair], len(outage)) > 0
        rows = sparse.csr_array(part + membership(watched, count).T)
        found = Pairs(self.outages[outage].astype(np.int64) * count + watched, rows)
        return found.some(np.flatnonzero(~is_out))

    def beyond(self, size_mw: Floats, room_mw: Floats) -> Pairs:
        """The pairs whose flow could change by more than its branch's room.

        `size_mw` has the most that each branch carries before it opens.
        """
        swing = np.abs(self.values)
        swing *= size_mw[self.opened.indices]
        if self.opened.nnz > len(self.outages):
            swing = np.add.reduceat(swing, self.opened.indptr[:-1], axis=1)
        return self.pairs(*np.nonzero(swing > room_mw[self.branches, None]))


class Lodf:
    """The factors of a network's outages. `opened` is outages × branches, and splits no island."""

    def __init__(self, network: Network, opened: Sparse) -> None:
        self.network, self.opened = network, opened
        self._studied = np.flatnonzero(np.diff(opened.indptr))
        self._by_branch: tuple[Sparse, Sparse] | None = None

    def by_outage(self, outages: Ints | None = None) -> Iterator[LodfBlock]:
        """Blocks of these outages, or of all, on every branch."""
        chosen = self._studied if outages is None else outages
        everywhere = np.arange(len(self.network.branches))
        step, inverses, rebuilt = int(np.clip(_BLOCK_CELLS // len(everywhere), 64, 512)), [], []
        for start in range(0, len(chosen), step):
            opened = self.opened[block := chosen[start : start + step]]
            sent = self.network.incidence[opened.indices].toarray("F")
            values = self.network.shift_factors.flows(sent).T
            inverse, singular = _inverse(values[opened.indices], opened.indptr)
            if opened.nnz == len(block):
                values *= inverse.diagonal()
            else:
                values = values @ inverse
            for at in singular:
                entries = slice(*opened.indptr[at : at + 2])
                values[:, entries] = self._rebuilt(opened.indices[entries])
            own = np.repeat(np.isin(np.arange(len(block)), singular), np.diff(opened.indptr))
            inverses.append(inverse)
            rebuilt.append(
                sparse.csr_array(values[:, own]) @ sparse.eye_array(len(own)).tocsr()[own]
            )
            yield LodfBlock(block, opened, everywhere, values)
        if outages is None and inverses:
            self._by_branch = sparse.block_diag(inverses, "csr"), sparse.hstack(rebuilt, "csr")

    def by_branch(self, branches: Ints) -> Iterator[LodfBlock]:
        """Every outage, on blocks of these branches. After one pass `by_outage`, it is quick."""
        if self._by_branch is None:
            for _ in self.by_outage():
                pass
        if self._by_branch is None:
            return
        (inverse, rebuilt), opened = self._by_branch, self.opened[self._studied]
        sent = self.network.incidence[opened.indices].T @ inverse
        step = max(1, _BLOCK_CELLS // max(opened.nnz, len(self.network.buses)))
        for start in range(0, len(branches), step):
            block = branches[start : start + step]
            factors = self.network.shift_factors.rows(membership(block, opened.shape[1]).T)
            yield LodfBlock(self._studied, opened, block, factors @ sent + rebuilt[block])

    def pairs(self, numbers: Ints) -> Pairs:
        """The pairs with these numbers, which are in rising order."""
        count, parts = len(self.network.branches), []
        outage, branch = np.divmod(numbers, count)
        for block in self.by_outage(np.unique(outage)):
            here = np.isin(outage, block.outages)
            parts.append(block.pairs(branch[here], np.searchsorted(block.outages, outage[here])))
        return Pairs.joined(parts, count)

    def _rebuilt(self, out: Ints) -> Floats:
        """The factors of one outage, from a factorisation of the network that it leaves."""
        network, values = self.network, np.zeros((len(self.network.branches), len(out)))
        kept = np.delete(np.arange(len(values)), out)
        grounded = np.isin(np.arange(len(network.buses)), network.reference)
        try:
            left = ShiftFactors(network.incidence[kept], network.reactance[kept], grounded)
        except InputError as error:
            raise InputError(
                f"Without {listing(network.branches[out])}, negative reactances cancel positive "
                "ones exactly, so the flows are not determined.",
                "Leave that outage out, or change the reactance of the series capacitors.",
            ) from error
        values[kept] = left.flows(network.incidence[out].toarray()).T
        return values


def _inverse(own: Floats, bounds: Ints) -> tuple[Sparse, Ints]:
    """`(I − H[K, K])⁻¹` of each outage along a diagonal, and those that have zeros instead."""
    size, inverse = np.diff(bounds), np.zeros(own.shape)
    singular = np.zeros(len(size), dtype=bool)
    for count in np.unique(size):
        outages = np.flatnonzero(size == count)
        at = bounds[outages, None] + np.arange(count)
        matrices = np.eye(count) - own[at[:, :, None], at[:, None]]
        singular[outages] = np.linalg.svd(matrices, compute_uv=False)[:, -1] < _SINGULAR
        at, matrices = at[~singular[outages]], matrices[~singular[outages]]
        inverse[at[:, :, None], at[:, None]] = np.linalg.inv(matrices)
    return sparse.csr_array(inverse), np.flatnonzero(singular)
