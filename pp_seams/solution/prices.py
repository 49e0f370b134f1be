"""The prices, rents and costs that follow from a solution, as snapshots × elements."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pp_seams.grid.arrays import Floats, Ints, Sparse, dense, membership, product
from pp_seams.grid.stages import need_one_stage
from pp_seams.model.blocks import Block, Written
from pp_seams.model.variables import LINKS, Injection
from pp_seams.solution.flows import amount, evaluate_few
from pp_seams.solution.solution import Solution, cached

REAL_COSTS = "generation_cost", "capital_cost", "shedding_cost", "overload_cost", "reserve_cost"
"""The accounts that use up resources. Any other, such as `bid_cost`, is friction in the market."""


class Binding(NamedTuple):
    """The rows of a block that may have a price: their positions, their form and their duals."""

    rows: Ints
    written: Written
    dual: Floats


@cached
def binding(solution: Solution) -> dict[Block, Binding]:
    """By block: the limits that have a price in some snapshot, or else all its rows."""
    need_one_stage(solution.grid, "this")
    found: dict[Block, Binding] = {}
    for block in solution.formulation.blocks:
        dual = solution.dual(block)
        if isinstance(block, Written) and block not in solution.formulation.limits:
            found[block] = Binding(np.arange(dual.shape[1]), block, dual)
        else:
            rows = np.unique(sparse.csr_array(dual).indices)
            found[block] = Binding(rows, block.write(rows), dense(dual[:, rows]))
    return found


def price_of(solution: Solution, blocks: Sequence[Block]) -> Floats:
    """`Σ Aᵀ dual`, by bus: these blocks' part of the LMP."""
    if not (rows := [binding(solution)[block] for block in blocks]):
        return np.zeros(solution.shed_mw.shape)
    first, *more = matrices = [some.written.on_buses for some in rows]
    stacked = sparse.vstack(list(map(sparse.csr_array, matrices)), "csr") if more else first
    return product(np.hstack([some.dual for some in rows]), stacked)


@cached
def congestion_price(solution: Solution) -> Floats:
    """By bus: the limits' part of the LMP, which for real flows is `−Sᵀμ`."""
    return price_of(solution, solution.formulation.limits)


@cached
def lmp_of(solution: Solution) -> Floats:
    """By bus. Under GCTS it is `λ − Sᵀμ + Wᵀρ`."""
    formulation = solution.formulation
    lmp = price_of(solution, [b for b in formulation.blocks if b not in formulation.limits])
    lmp += congestion_price(solution)
    return lmp


def unpaid_rent(solution: Solution) -> Any:
    """The rent of what phase shifters and links put on the limits, which no LMP collects."""
    return sum((one.dual * one.written.offset).sum(axis=1) for one in binding(solution).values())


def paid_by_blocks(solution: Solution, variable: str, some: Ints | slice = slice(None)) -> Any:
    """`Σ Cᵀ dual`: what the blocks pay for one more unit of a variable, or 0 if none counts it."""
    terms = ((b.dual, b.written.terms.get(variable)) for b in binding(solution).values())
    paid = [product(dual, by[:, some]) for dual, by in terms if by is not None]
    return sum(paid[1:], paid[0]) if paid else 0.0


def earned(solution: Solution, name: str) -> Floats:
    """By element: what one more unit of a variable earns, at the LMPs and from the blocks."""
    formulation, paid = solution.formulation, paid_by_blocks(solution, name)
    variable = formulation.variables[name]
    if isinstance(variable, Injection) and variable.columns:
        paid = paid + variable.paid(lmp_of(solution))
    for block in formulation.limits if variable.widens else ():
        if (matrix := formulation.widening(block).get(name)) is not None:
            paid = paid + dense(abs(solution.dual(block)) @ matrix)
    return paid if np.ndim(paid) else np.zeros((len(solution.unit_mw), len(variable.labels)))


def link_multiplier(solution: Solution) -> Floats:
    """By link: the cost saved by one more MW of its own limit, signed with the flow."""
    return solution.grid.links.multiplier(solution.link_mw, earned(solution, LINKS))


def worth(
    solution: Solution, mw: Floats, buses: Ints | slice = slice(None), price: Any = None
) -> Floats:
    """By area: what these MW at these buses are worth, at the LMPs or at another price."""
    network, price = solution.grid.network, lmp_of(solution) if price is None else price
    return (price[:, buses] * mw) @ membership(network.area[buses], len(network.areas)).T


@cached
def block_rents(solution: Solution) -> dict[Block, Sparse]:
    """For each block of limits, by row: its multiplier times its value."""
    rents = {}
    for block in solution.formulation.limits:
        rows, written, dual = binding(solution)[block]
        rent = sparse.csr_array(-dual * evaluate_few(solution, written))
        shape = len(dual), len(block.labels)
        rents[block] = sparse.csr_array((rent.data, rows[rent.indices], rent.indptr), shape)
    return rents


def flow_rent(solution: Solution) -> Sparse:
    """By monitored flow: its multiplier times its flow, as the design sees that."""
    return block_rents(solution)[solution.formulation.flows]


@cached
def money_of(solution: Solution) -> dict[str, Any]:
    """By snapshot and per hour: the cost, its accounts, and the rent of all limits."""
    costs = dict(zip(("generation_cost", "capital_cost"), solution.other_cost.T, strict=True))
    for name, variable in solution.formulation.variables.items():
        if variable.account:
            cost = variable.cost(amount(solution, name))
            costs[variable.account] = costs.get(variable.account, 0.0) + cost
    rent = sum(rent.sum(axis=1) for rent in block_rents(solution).values())
    return costs | {"cost": sum(costs.values()), "congestion_rent": rent}
