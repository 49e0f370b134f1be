"""The charges of a cost allocation, branch by branch and snapshot by snapshot.

Both run the study again. Totals over all snapshots come from the ledger of the first run.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from pp_seams.analysis.tariffs.assets import TIE_OPERATOR, Assets, groups, select
from pp_seams.analysis.tariffs.circuit import blocks, pro_rata
from pp_seams.analysis.tariffs.ledger import GENERATOR, LOAD, Batch, Ledger, Levy, idle_shares
from pp_seams.analysis.tariffs.methods import rates_by_branch
from pp_seams.analysis.tariffs.study import CostStudy
from pp_seams.core.sizes import check_charges
from pp_seams.errors import InputError, listing, one_of
from pp_seams.grid.arrays import Bools, Floats, Ints, Sparse, membership
from pp_seams.grid.labels import locate

_SIDES = {"charge": [GENERATOR, LOAD], "generator_charge": [GENERATOR], "load_charge": [LOAD]}
_BLOCK_CELLS = 1_000_000
_PLAIN_ROWS = 1_000_000
"""A longer table has categorical labels, which take a sixth of the memory."""
_NOISE = 1e-13
"""A charge below this part of its branch's cost is rounding."""


def by_snapshot(
    study: CostStudy, ledger: Ledger, column: str, by_area: bool = False
) -> pd.DataFrame:
    """Snapshots × buses or areas, in money for the snapshot's weight."""
    sides = _SIDES[one_of(column, _SIDES, "series")]
    network, shown = study.assets.network, study.assets.user_buses
    labels = network.areas if by_area else network.bus_ids(shown).rename("bus")
    values, done = np.empty((len(study.snapshots), len(labels))), 0
    for batch in study.batches():
        hourly = (
            batch.charge.sum(axis=0)
            + batch.idle_charge
            + ledger.surcharge[:, None] * batch.users_mw
        )
        money = hourly[sides].sum(axis=0) * (batch.share * ledger.hours)[:, None]
        summed = money @ network.by_area.T if by_area else money[:, shown]
        values[done : (done := done + len(money))] = summed
    return pd.DataFrame(values, study.snapshots, labels, copy=False)


def by_branch(study: CostStudy, ledger: Ledger, branches: Any, buses: Any) -> pd.DataFrame:
    """Each user's charge for each asset, in long form. A user is a bus's generation or its load."""
    assets, network = study.assets, study.assets.network
    chosen = select(assets, branches)
    chosen = chosen[(ledger.cost + ledger.appended)[chosen] != 0]
    bus, side = np.nonzero(((ledger.mw > 0) & _wanted_buses(assets, buses)).T)
    check_charges(len(chosen), len(bus))
    row, column = np.full(len(assets.index), -1), np.full(ledger.mw.shape, -1)
    row[chosen], column[side, bus] = np.arange(len(chosen)), np.arange(len(bus))

    charge, carried = np.zeros((len(chosen), len(bus))), np.zeros(len(row))
    for batch in study.batches() if charge.size else ():
        for some, amounts in _charges(batch, row >= 0, column):
            charge[row[some]] += amounts
        carried += (batch.share * ~batch.users_mw.any(axis=(0, 2))) @ batch.stranded
    everybody, to_users = ledger.users_mw[:, None], _to_users(column, np.ones(1))
    for some, amounts in _idle(assets, carried[None] * (row >= 0), everybody, to_users):
        charge[row[some]] += amounts

    noise = _NOISE * np.abs(ledger.cost + ledger.appended)[chosen]
    money, counts, user = _nonzero(charge, noise)
    money *= ledger.hours

    index = assets.index[chosen]
    columns = {
        "element": _labels(index.get_level_values(0), lambda codes: np.repeat(codes, counts)),
        "id": _labels(index.get_level_values(1), lambda codes: np.repeat(codes, counts)),
        "bus": _labels(network.bus_ids(bus), lambda codes: codes[user]),
        "area": _labels(network.areas[network.area[bus]], lambda codes: codes[user]),
        "side": _labels(pd.Index(["generator", "load"])[side], lambda codes: codes[user]),
    }
    return pd.DataFrame(columns | {"charge": money}, copy=False)


def _charges(batch: Batch, wanted: Bools, column: Ints) -> Iterator[tuple[Ints, Floats]]:
    """Blocks of the wanted assets, each with its part of the mean charges, as assets × users.

    The charges per hour are cells, generator or load × snapshots × buses. Sparse matrices take
    them to the users: first to the pools in which they are shared, if any, and then to the mean.
    """
    assets, to_users = batch.ledger.assets, _to_users(column, batch.share)
    to_pools, from_pools = to_users, sparse.eye_array(to_users.shape[1], format="csr")
    if batch.pooled:
        to_pools, shares = _pools(batch)
        from_pools = shares @ to_users
    cells = np.arange(batch.mw.size).reshape(batch.mw.shape)
    for levy in batch.levies:
        for some, amounts in _levied(batch, levy, wanted, cells, to_pools):
            yield some, amounts @ from_pools if batch.pooled else amounts

    links = np.flatnonzero(assets.is_link)
    ends = np.take_along_axis(cells, batch.link_bus, axis=2).ravel()
    link = np.broadcast_to(np.arange(len(links)), batch.link_bus.shape).ravel()
    own = sparse.csr_array((batch.link_cost.ravel(), (link, ends)), shape=(len(links), cells.size))
    for block in blocks(np.flatnonzero(wanted[links]), _BLOCK_CELLS // to_users.shape[1]):
        yield links[block], (own[block] @ to_pools @ from_pools).toarray()
    yield from _idle(assets, batch.stranded * wanted, batch.users_mw, to_users)


def _levied(
    batch: Batch, levy: Levy, wanted: Bools, cells: Ints, to_pools: Sparse
) -> Iterator[tuple[Ints, Floats]]:
    """What one operator's method charges for each of its wanted assets, as assets × pools."""
    if not len(mine := np.flatnonzero(wanted[levy.assets])):
        return
    shape = 2, *levy.circuit.source_mw.shape
    nodes = np.arange(np.prod(shape)).reshape(shape)[:, :, levy.node]
    paying = batch.mw[:, :, levy.buses].ravel(), (nodes.ravel(), cells[:, :, levy.buses].ravel())
    per_rate = sparse.csr_array(paying, shape=(np.prod(shape), cells.size)) @ to_pools
    whose = f"the {TIE_OPERATOR}" if levy.operator is TIE_OPERATOR else f"area {levy.operator}"
    branches = np.unique(levy.branch[mine])
    for block, rates in rates_by_branch(levy.method, whose, levy.circuit, branches):
        members = mine[np.isin(levy.branch[mine], block)]
        for some in blocks(members, _BLOCK_CELLS // max(per_rate.shape)):
            own = rates[:, np.searchsorted(block, levy.branch[some])] * levy.part.T[some, :, None]
            yield levy.assets[some], own.swapaxes(0, 1).reshape(len(some), -1) @ per_rate


def _idle(
    assets: Assets, stranded: Floats, mw: Floats, to_users: Sparse
) -> Iterator[tuple[Ints, Floats]]:
    """What users pay for each asset of an idle network."""
    snapshot = np.broadcast_to(np.arange(len(stranded))[:, None], mw.shape).ravel()
    for owner, owned in groups(np.where(stranded.any(axis=0), assets.owner, -1)):
        shares = idle_shares(assets.network, owner, mw).sum(axis=0).ravel()
        per_cost = membership(snapshot, len(stranded), shares) @ to_users
        for some in blocks(owned, _BLOCK_CELLS // to_users.shape[1]):
            yield some, stranded[:, some].T @ per_cost


def _to_users(column: Ints, share: Floats) -> Sparse:
    """Cells × users, so that a product is the mean over the snapshots."""
    user, weight = np.broadcast_arrays(column[:, None], share[:, None])
    return membership(user.ravel(), column.max() + 1, weight.ravel()).T.tocsr()


def _pools(batch: Batch) -> tuple[Sparse, Sparse]:
    """Under MAX: cells × pools, and each cell's share of its pool, a zone in a snapshot."""
    network, count = batch.usage.network, len(batch.share)
    zones = network.by_zone.shape[0]
    pool = np.broadcast_to(np.arange(count)[:, None] * zones + network.zone, batch.mw.shape).ravel()
    rates = np.array(
        pro_rata(np.ones((count, zones)), *(mw @ network.by_zone.T for mw in batch.mw))
    )
    shares = (rates[:, :, network.zone] * batch.mw).ravel()
    return membership(pool, count * zones).T.tocsr(), membership(pool, count * zones, shares)


def _nonzero(charge: Floats, noise: Floats) -> tuple[Floats, Ints, NDArray[np.int32]]:
    """The charges above each row's noise, how many each row has, and their columns.

    They are moved to the front of `charge`, which may be too large to copy.
    """
    flat, done = charge.reshape(-1), 0
    counts, columns = np.zeros(len(charge), dtype=int), np.empty(charge.size, dtype=np.int32)
    for block in blocks(np.arange(len(charge)), _BLOCK_CELLS // max(charge.shape[1], 1)):
        values = charge[block]
        kept = np.abs(values) > noise[block, None]
        counts[block] = kept.sum(axis=1)
        filled = slice(done, done := done + int(counts[block].sum()))
        flat[filled], columns[filled] = values[kept], np.nonzero(kept)[1]
    return flat[:done].copy() if 2 * done < len(flat) else flat[:done], counts, columns[:done]


def _labels(labels: pd.Index, by_row: Callable[[NDArray[Any]], NDArray[Any]]) -> Any:
    """A column of labels. `by_row` takes an array like `labels` to the table's rows."""
    codes, distinct = labels.factorize()
    codes = by_row(pd.Categorical.from_codes(codes, distinct).codes)  # in their smallest dtype
    is_short = len(codes) <= _PLAIN_ROWS
    return distinct[codes] if is_short else pd.Categorical.from_codes(codes, distinct)


def _wanted_buses(assets: Assets, labels: Any) -> Bools:
    shown = assets.user_buses
    if labels is not None:
        labels = [labels] if pd.api.types.is_scalar(labels) else list(labels)
        known = assets.network.bus_ids(shown)
        if ((at := locate(known, labels)) < 0).any():
            unknown = [labels[k] for k in np.flatnonzero(at < 0)]
            raise InputError(
                f"The allocation has no bus {listing(unknown)}.", f"Choose from {listing(known)}."
            )
        shown = shown[at]
    return np.isin(np.arange(len(assets.network.buses)), shown)
