"""A cleared market as arrays: the values of its variables, and the duals of its rows."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from pp_seams.grid.arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    Timed,
    dense,
    empty,
    field_values,
    take,
    weighted_sum,
)
from pp_seams.grid.grid import Grid
from pp_seams.grid.stages import stages
from pp_seams.model.blocks import Block, FlowLimits, Written
from pp_seams.model.formulation import Formulation
from pp_seams.model.part import Constraint
from pp_seams.model.rules import Rules
from pp_seams.model.variables import BIDS, LINKS, SHED, UNITS

OTHER_RUNNING, CAPITAL = "other_running_cost", "capital_cost"
"""The two columns of `other_cost` by `Grid.assets`, in `Solution.own` if snapshots are coupled.
The first has no columns for the branches. The second is left out if it is 0."""

RANGE_PRICE, STEP_PRICE = "range_price", "step_price"
"""In `Solution.own`, by unit: the rise in cost for a rise in the bound that holds its output, per
hour, and in the bound that holds its step into the snapshot, in total. They are hosts' duals."""
GAP, STOPPED = "gap_cost", "stopped"
"""In `Solution.own` if there are integers, each as one column: the cost per hour above the solver's
bound, and 1 where a time limit stopped the search."""

CO2_RENT = "co2_rent"
"""In `Solution.own` if a limit on CO2 binds, by unit: its shadow price times the emissions."""

BUILT = "built"
"""In `Solution.own`: `FirstStage.built`, as one row."""

_PART_CELLS = 1_000_000
_STORED = UNITS, LINKS, SHED, BIDS, "energy_price", "boundary_price", "multiplier", "other_cost"

Derived = TypeVar("Derived")


@dataclass(frozen=True, eq=False)
class Solution:
    """Every array is snapshots × elements, and money is per hour.

    `flows.py` and `prices.py` derive the rest. Their arrays are dense and are kept once computed,
    so on a long series use `parts`.
    """

    grid: Timed[Grid]
    rules: Rules
    unit_mw: Timed[Floats]
    link_mw: Timed[Floats]
    shed_mw: Timed[Sparse]
    bid_mw: Timed[Sparse]
    energy_price: Timed[Floats]
    """`λ`, by row of the balance."""
    boundary_price: Timed[Floats]
    """`ρ`, by boundary node. It is zero unless the design has a block named `boundary`."""
    multiplier: Timed[Sparse]
    """`μ`, by monitored flow: the cost saved by one more MW in its positive direction."""
    other_cost: Timed[Floats]
    """Two columns: the running costs that no cost curve holds, such as starts, and capital."""
    own: Timed[dict[str, Any]] = field(default_factory=dict)
    """The design's own variables, the duals of its other blocks, and any costs by asset."""
    infeasible: pd.Series = field(default_factory=lambda: pd.Series(dtype=object, name="cause"))
    """The causes of the snapshots that are left out of `grid`."""
    coupling: tuple[str, ...] = ()
    """What ties snapshots or units together, so that a unit need not price at its marginal cost."""
    unpriced: Timed[Bools] = empty(1, dtype=bool)
    """The coupled snapshots of weight zero. They have no price, and their duals are held as 0."""
    undecided: Timed[Bools] = empty(1, dtype=bool)
    """The snapshots in which rounding errors defeated the tiebreak. The optimum is arbitrary."""

    @classmethod
    def of(cls, grid: Grid, rules: Rules, arrays: Mapping[str, Any], **more: Any) -> Self:
        """The inverse of `arrays`."""
        own = {name: values for name, values in arrays.items() if name not in _STORED}
        return cls(grid, rules, **{name: arrays[name] for name in _STORED}, own=own, **more)

    @classmethod
    def solved(
        cls,
        grid: Grid,
        rules: Rules,
        formulation: Formulation,
        values: Mapping[str, Any],
        duals: Mapping[Block | Constraint, Any],
    ) -> Self:
        """From the variables' values by name, and the duals. What can be derived is not kept."""
        count, nodes = len(grid.snapshots), len(grid.network.boundary.bus)
        arrays: dict[str, Any] = {"boundary_price": np.zeros((count, nodes))}
        arrays["other_cost"] = np.zeros((count, 2))
        for rows, dual in duals.items():
            dual = dual / rows.price_unit if isinstance(rows, Constraint) else dual
            arrays[f"{rows.name}_price"] = dense(dual) if isinstance(rows, Written) else dual
        arrays |= {"multiplier": -arrays.pop("flow_price"), **values}
        widening = (name for name, one in formulation.variables.items() if one.widens is not None)
        derived = {*widening, *rules.design.derived}
        return cls.of(grid, rules, {name: a for name, a in arrays.items() if name not in derived})

    __getstate__ = field_values

    def arrays(self) -> dict[str, Any]:
        """The stored arrays, by name."""
        return {name: getattr(self, name) for name in _STORED} | self.own

    def parts(self, cells: int | None = None) -> Iterator[Self]:
        """The snapshots in runs that are short enough to derive dense arrays for.

        `cells` is the most that snapshots times buses, or times critical elements, may come to.
        """
        if self.grid.absent.size:
            for stage in self.stages:
                yield from stage.parts(cells)
            return
        count = len(self.grid.snapshots)
        step = max(1, (_PART_CELLS if cells is None else cells) // self._width)
        if count <= step:
            yield self
            return
        for at in range(0, count, step):
            part = take(self, slice(at, at + step))
            vars(part)["share"] = self.share[at : at + step]
            yield part

    def parts_beside(self, *others: Self) -> Iterator[tuple[Self, ...]]:
        """The `parts` of solutions that have the same snapshots, all in the same runs."""
        every = self, *others
        step = max(1, _PART_CELLS // max(one._width for one in every))
        return zip(*(one.parts(step * one._width) for one in every), strict=True)

    @property
    def _width(self) -> int:
        return max(len(self.grid.network.buses), len(self.grid.zonal.branch))

    @property
    def stages(self) -> list[Self]:
        """The runs of snapshots that each have one set of branches, with `share` as in `parts`."""
        return self._stages if self.grid.absent.size else [self]

    @cached_property
    def _stages(self) -> list[Self]:
        found = []
        for when, grid, _ in stages(self.grid):
            found.append(replace(take(self, when), grid=grid))
            vars(found[-1])["share"] = self.share[when]
        return found

    @cached_property
    def share(self) -> Floats:
        """Each snapshot's part in a mean: by its weight, or alike if none has any.

        In one of `parts`, it is the part in a mean over the whole.
        """
        weights = self.grid.weights if self.grid.weights.any() else self.grid.weights + 1
        return weights / weights.sum()

    def where_priced(self, prices: Floats) -> Floats:
        """Prices as the user sees them: NaN in the snapshots that have none."""
        return np.where(self.unpriced[:, None], np.nan, prices) if self.unpriced.any() else prices

    def mean(self) -> Self:
        """One snapshot with the weighted means. It is good only for what is linear in them."""

        def averaged(values: Any) -> Any:
            row = weighted_sum(self.share, values)[None]
            return sparse.csr_array(row) if sparse.issparse(values) else row

        arrays = {name: averaged(values) for name, values in self.arrays().items()}
        load = averaged(self.grid.load_mw)
        first = replace(take(self.grid, slice(1)), weights=np.ones(1), load_mw=load)
        return self.of(first, self.rules, arrays)

    @cached_property
    def formulation(self) -> Formulation:
        """The parts of the market on this grid."""
        return self.rules.formulate(self.grid)

    def value(self, name: str) -> Any:
        """An array by its name, whether it is stored or the design derives it."""
        if name not in self._named:
            self._named[name] = self.rules.design.derived[name](self)
        return self._named[name]

    @cached_property
    def _named(self) -> dict[str, Any]:
        return self.arrays()

    def dual(self, rows: Block | Constraint) -> Floats | Sparse:
        """By row: the rise in cost for a rise in its bound."""
        if isinstance(rows, FlowLimits):
            return -self.multiplier
        price = self.value(f"{rows.name}_price")
        return price * rows.price_unit if isinstance(rows, Constraint) else price

    @property
    def congested(self) -> Ints:
        """The monitored flows that have a multiplier in some snapshot."""
        return np.unique(self.multiplier.indices)


def cached(derive: Callable[[Solution], Derived]) -> Callable[[Solution], Derived]:
    """A function of a solution whose result is computed once, and lives as long as the solution."""
    key = f"_{derive.__name__}"

    @wraps(derive)
    def once(solution: Solution) -> Derived:
        if key not in (kept := vars(solution)):
            kept[key] = derive(solution)
        return kept[key]

    return once
