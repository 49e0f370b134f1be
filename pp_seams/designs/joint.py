"""Joint economic dispatch (JED), and the books of any market whose limits are on the real flows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, name
from pp_seams.grid.arrays import Floats, Ints, Sparse, dense
from pp_seams.grid.bids import Bids
from pp_seams.grid.first_stage import FirstStage
from pp_seams.grid.grid import Grid
from pp_seams.grid.pairs import without_pairs
from pp_seams.grid.zonal import Zonal
from pp_seams.model.blocks import Balance, Block, FlowLimits
from pp_seams.model.part import Part
from pp_seams.model.rules import Rules
from pp_seams.model.schedules import Schedule
from pp_seams.model.variables import LINKS
from pp_seams.results.design import Design, Payers
from pp_seams.solution.flows import boundary_node_mw, injection_mw, summed_injection
from pp_seams.solution.prices import binding, congestion_price, lmp_of, worth
from pp_seams.solution.solution import Solution


class JointDispatch(Design):
    """The least-cost dispatch of the whole grid, as if one operator ran it."""

    name = "jed"

    def parts(self, grid: Grid) -> list[Part | Block]:
        """Each island balances, and the real flows keep within their limits."""
        return [Balance.of(grid, grid.network.island), FlowLimits(grid)]

    def area_books(self, solution: Solution) -> tuple[Floats, Floats]:
        """An area covers the rent of moving its injections to its boundary, where they are `q`."""
        edge, congestion = solution.grid.network.boundary.bus, congestion_price(solution)
        covered = worth(solution, boundary_node_mw(solution), edge, congestion)
        covered -= worth(solution, injection_mw(solution), price=congestion)
        return self._paid_for_trade(solution), covered

    def bid_books(self, solution: Solution, when: Ints, bid: Ints) -> tuple[Floats, Floats]:
        """A bid earns the gap in LMP between its buses, and covers the congestion in that gap."""
        bids, lmp, congestion = solution.grid.bids, lmp_of(solution), congestion_price(solution)
        buy, sell = (when, bids.buy_bus[bid]), (when, bids.sell_bus[bid])
        return lmp[sell] - lmp[buy], congestion[sell] - congestion[buy]

    def payers(self, solution: Solution, limits: Block) -> list[Payers]:
        """With `q = W p`, a flow is `S (p − q) + S q + f_shift`, and any variables that it counts.

        The first term belongs to the areas, bus by bus, and the second to those who trade.
        """
        grid, network = solution.grid, solution.grid.network
        rows, written, dual = binding(solution)[limits]
        factors = dense(written.on_buses)
        # Times any MW, the first row gives their mean, and each other row a limit's `Σ hours μ MW`.
        moments = np.vstack([solution.share, -dual.T * grid.weights])
        injected = summed_injection(solution, moments)
        traded = injected @ network.boundary_weights.T @ grid.at_buses(network.boundary.bus).T
        own, by_area = injected - traded, network.by_area.T
        areas = (factors * own[0]) @ by_area, (factors * own[1:]) @ by_area
        payers = [Payers("area", network.areas, *areas)]
        payers.append(self._traders(solution, factors, moments, traded))
        if limits is solution.formulation.flows:
            at = np.flatnonzero(network.shift)
            direct = grid.monitored_branches[rows][:, at].toarray()
            flow = (direct - factors @ network.incidence[at].T) * network.shifter_push[at]
            rent = flow * moments[1:].sum(axis=1, keepdims=True)
            payers.append(Payers("phase_shifter", network.branches[at].map(name), flow, rent))
        for variable, by in written.terms.items():
            ids = solution.formulation.variables[variable].labels
            kind, ids = (
                ("link", ids.get_level_values(1))
                if variable == LINKS
                else (variable, ids.map(name))
            )
            payers.append(
                loading(
                    kind.removesuffix("_mw"), ids, by.toarray(), moments @ solution.value(variable)
                )
            )
        return payers

    def _paid_for_trade(self, solution: Solution) -> Floats:
        """With no bids, the interchange pays for `q` in their place."""
        return worth(solution, boundary_node_mw(solution), solution.grid.network.boundary.bus)

    def _traders(self, solution: Solution, factors: Floats, moments: Floats, q: Floats) -> Payers:
        flow, rent = ((factors * mw).sum(axis=1, keepdims=True) for mw in (q[0], q[1:]))
        return Payers("interchange", pd.Index(["interchange"]), flow, rent)


class Isolated(JointDispatch):
    """Joint dispatch in which no area exports."""

    name, title = "isolated", "Isolated"

    def prepare(self, grid: Grid, schedule: Schedule | None) -> Grid:
        """Schedule every export at zero."""
        if schedule is not None:
            raise InputError("'isolated' sets every export to zero.", "For a schedule, use 'jed'.")
        return super().prepare(grid, dict.fromkeys(grid.network.areas, 0.0))


def loading(kind: str, ids: pd.Index, factors: Floats, moments: Floats | Sparse) -> Payers:
    """Payers whose MW load the limits by these factors. `moments` is as in `payers`."""
    return Payers(kind, ids, factors * moments[0], factors * moments[1:])


def joint_dispatch_of(solution: Solution) -> tuple[Grid, Rules] | None:
    """The joint dispatch that a solution is measured against, or None if it is that already.

    It keeps the user's interface limits and outages, and has no bids, schedules or proxies.
    """
    grid, rules = without_market(solution.grid), replace(solution.rules, design=JointDispatch())
    others = len(solution.grid.limits.index) - len(solution.grid.limits.pairs)
    if rules == solution.rules and len(grid.limits.index) == others:
        return None
    return grid, rules


def without_market(grid: Grid) -> Grid:
    """A prepared grid without its bids, its schedules and all that a design has added."""
    limits = without_pairs(grid).limits
    # Joint dispatch has no use for `listed`, and a store's fingerprint is that of a grid without.
    unscheduled = replace(limits.only(np.flatnonzero(limits.are("interface_limit"))), listed=())
    none = np.zeros((1, 0))
    grid = replace(
        grid, first_stage=FirstStage(), zonal=Zonal(), hurdle_rate=none, commitment_rate=none
    )
    return replace(grid, bids=Bids.none(), limits=unscheduled, proxies=())
