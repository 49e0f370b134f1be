"""Hurdle rates: joint dispatch in which each MWh across a border pays a rate."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.core.summaries import Section
from pp_seams.designs.borders import borders_of, by_direction, by_time
from pp_seams.designs.joint import JointDispatch
from pp_seams.errors import InputError
from pp_seams.grid.arrays import Floats, Ints, Sparse, element_index, side_by_side
from pp_seams.grid.grid import Grid
from pp_seams.model.blocks import Balance, Block, FlowLimits, Written
from pp_seams.model.part import Part
from pp_seams.model.schedules import Schedule
from pp_seams.model.variables import LINKS, Variable
from pp_seams.results.design import Tables
from pp_seams.results.tables import TABLES, Shown, Table, from_to
from pp_seams.solution.flows import branch_mw
from pp_seams.solution.solution import Solution
from pp_seams.solver.projection import null_space

CROSSING = "crossing_mw"
"""By border and then by DC link between areas: the MW forwards. Those backwards follow them."""


def _crossings(grid: Grid) -> tuple[Ints, Ints, Ints]:
    """The DC links between areas, and by element of `CROSSING` the area it leaves and enters."""
    borders, links, area = borders_of(grid), grid.links, grid.network.area
    at = np.flatnonzero(grid.is_dc_tie)
    one = area[np.r_[borders.from_bus, links.from_bus[at]]]
    other = area[np.r_[borders.to_bus, links.to_bus[at]]]
    return at, np.r_[one, other], np.r_[other, one]


def _by_pair(grid: Grid) -> tuple[pd.MultiIndex, Sparse]:
    """The ordered pairs of areas that touch, and the matrix that sums `CROSSING` by them."""
    pairs, pair = np.unique(np.c_[_crossings(grid)[1:]], axis=0, return_inverse=True)
    index = pd.MultiIndex([grid.network.areas] * 2, pairs.T, names=["from_area", "to_area"])
    return index, sparse.csr_array(np.eye(len(pairs))[pair.ravel()])


def _real_mw(solution: Solution) -> Floats:
    grid = solution.grid
    net = np.hstack(
        [branch_mw(solution) @ borders_of(grid).ties.T, solution.link_mw[:, _crossings(grid)[0]]]
    )
    return np.hstack([net, -net]).clip(min=0) @ _by_pair(grid)[1]


def _rate(solution: Solution) -> Floats:
    by_pair = _by_pair(solution.grid)[1]
    return solution.grid.hurdle_rate @ by_pair / by_pair.sum(axis=0)


_TABLE: Table[Solution] = Table(
    lambda grid: Shown(slice(None), _by_pair(grid)[0], {}),
    {
        "rate": _rate,
        "charged_mw": lambda s: s.value(CROSSING) @ _by_pair(s.grid)[1],
        "p_mw": _real_mw,
        "hurdle_cost": lambda s: (s.value(CROSSING) * s.grid.hurdle_rate) @ _by_pair(s.grid)[1],
    },
)


@dataclass(frozen=True)
class Hurdle(JointDispatch):
    """Joint dispatch with a hurdle rate on trade between areas, as a `method`.

    US planners model today's seam in this way. The real grid's limits hold, and a DC link between
    areas pays on its own flow. What is paid is friction, like a bid's price. It is the result's
    `hurdle_cost`, which is a part of `cost` but not of the delivered cost.

    Attributes:
        rates: Per MWh: a number, or `{(from_area, to_area): rate}`. A rate can be a Series by
            snapshot. A direction that is given none has 0.
        commitment_rates: Other rates, in the same forms, at which the units are committed. They
            are then dispatched at `rates`.
        basis: With `"schedule"`, an area's net export is the sum of its exchanges with its
            neighbours. Each pays its rate, and is at most the sum of its ties' ratings, so transit
            pays twice. With `"flow"`, the net flow over each border pays, loop flow included.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.four_bus(loop=False), seams.Hurdle(0.5))
        >>> round(result.hurdle_cost, 2), round(result.generation_cost, 2)
        (5.0, 140.0)
    """

    name, title = "hurdle", "Hurdle"
    tables = TABLES | {"hurdle": _TABLE}

    rates: Any = field(default=None, compare=False)
    commitment_rates: Any = field(default=None, compare=False)
    basis: str = "schedule"

    def __post_init__(self) -> None:
        if self.basis not in ("schedule", "flow"):
            raise InputError(f"basis is {self.basis!r}.", "Give 'schedule' or 'flow'.")

    def prepare(self, grid: Grid, schedule: Schedule | None) -> Grid:
        """Add the rates."""
        grid.network.need_two_areas("A hurdle rate needs", ", or use the method 'jed'")
        grid = replace(grid, hurdle_rate=_rates(grid, self.rates, "hurdle rate"))
        if self.commitment_rates is not None:
            if not grid.dynamics.commitment:
                raise InputError(
                    "commitment_rates is given, but our solver commits no unit in this run.",
                    "Give chronology and committable units, or leave commitment_rates out.",
                )
            rates = _rates(grid, self.commitment_rates, "commitment rate")
            grid = replace(grid, commitment_rate=rates)
        return super().prepare(grid, schedule)

    def for_commitment(self, grid: Grid) -> Grid | None:
        """The grid with the rates at which units are committed, if those are others."""
        return (
            replace(grid, hurdle_rate=grid.commitment_rate) if grid.commitment_rate.size else None
        )

    def parts(self, grid: Grid) -> list[Part | Block]:
        """What crosses each border and each link, forwards less backwards, pays its rate."""
        network, borders, (links, one, other) = grid.network, borders_of(grid), _crossings(grid)
        count, each = len(borders), sparse.eye_array(len(one) // 2, format="csr")
        ends = zip(network.areas[one], network.areas[other], strict=True)
        labels = element_index({"trade": [f"{a} to {b}" for a, b in ends]})
        crossing = Variable(
            CROSSING, labels, grid.hurdle_rate, account="hurdle_cost", noun="amount of"
        )
        net = sparse.hstack([each, -each], "csr")

        ties = borders.ties if self.basis == "flow" else borders.ties[:0]
        factors = (
            network.shift_factors.rows(ties) if ties.nnz else np.zeros((0, len(network.buses)))
        )
        rows = np.r_[np.arange(len(factors)), count + np.arange(len(links))]
        on_links = sparse.eye_array(len(grid.links.index), format="csr")[links]
        on_links = sparse.vstack(
            [sparse.csr_array((len(factors), on_links.shape[1])), on_links], "csr"
        )
        metered = Written.zero(
            "hurdle",
            labels[rows],
            np.pad(factors, ((0, len(links)), (0, 0))),
            terms={CROSSING: -net[rows], LINKS: on_links},
            offset=np.pad(ties @ network.shifter_flow, (0, len(links))),
            earns_rent=False,
        )
        if self.basis == "flow":
            return [*super().parts(grid), Part([crossing], [metered])]

        balance = Balance.of(grid, network.zone, **{CROSSING: -borders.incidence @ net[:count]})
        # A border that is the only way between its areas carries just what its ties do.
        meshed = np.flatnonzero(
            np.abs(null_space(borders.incidence.toarray())).max(axis=1, initial=0) > 1e-9
        )
        most, no_buses = (
            grid.rating_mw @ abs(borders.ties[meshed]).T,
            (len(meshed), len(network.buses)),
        )
        terms = {CROSSING: net[meshed]}
        rated = Written("exchange", labels[meshed], sparse.csr_array(no_buses), -most, most, terms)
        return [
            balance,
            FlowLimits(grid),
            Part([crossing], [metered, *[rated] * bool(len(meshed))]),
        ]

    def settings(self, grid: Grid) -> list[str]:
        """The rates and their basis."""
        spans = (
            f"{name} of {rates.min():g}" + f" to {rates.max():g}" * bool(np.ptp(rates))
            for name, rates in (
                ("rates", grid.hurdle_rate),
                ("commitment rates", grid.commitment_rate),
            )
            if rates.size
        )
        return [f"{span} per MWh by {self.basis}" for span in spans]

    def sections(self, solution: Solution, tables: Tables) -> list[Section]:
        """What each direction pays."""
        paying = from_to(tables["hurdle"].query("charged_mw > 0"))
        return [Section(f"Trade that pays a hurdle rate, by {self.basis}", paying, "hurdle_cost")]


def _rates(grid: Grid, given: Any, noun: str) -> Floats:
    """Snapshots × the elements of `CROSSING`."""
    _, one, other = _crossings(grid)
    if not isinstance(given, Mapping) and not isinstance(
        getattr(given, "index", None), pd.MultiIndex
    ):
        return by_time(grid, given, f"The {noun}", finite=True)[:, None] + np.zeros(len(one))
    rates = by_direction(grid, given, noun, finite=True)
    for pair in rates.keys() - set(zip(one, other, strict=True)):
        first, second = grid.network.areas[list(pair)]
        raise InputError(
            f"The {noun} from area {first} to area {second} has no border: no tie or DC link in "
            "service joins them.",
            "Leave it out. Trade between them pays the rates of the borders on its way.",
        )
    columns = (rates.get(pair, np.zeros(1))[:, None] for pair in zip(one, other, strict=True))
    return side_by_side([np.zeros((1, 0)), *columns])
