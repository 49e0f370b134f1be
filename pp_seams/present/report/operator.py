"""The chapters of one operator's view: its own dispatch, its price curves, and the factors."""

from functools import partial

import numpy as np
import pandas as pd

from pp_seams.analysis.operator.dispatch import AreaDispatch
from pp_seams.core.summaries import notes_of, public_fields, title_of
from pp_seams.present import figures as plot
from pp_seams.present.report.content import Chapter, Exhibit, Fact

_FACTORS = {
    ("element", "id"): ("Shift factors", "shift_factors"),
    ("boundary_bus",): ("Boundary weights", "boundary_weights"),
}
_EQUIVALENT = ["from_bus", "to_bus", "from_area", "to_area", "tie", "x_pu"]


def of_area_dispatch(result: AreaDispatch) -> Chapter:
    """An area's own dispatch."""
    facts = [Fact("Cost", result.cost, "Of its own units, under the cleared interchange.")]
    if result.shedding_cost:
        facts.append(Fact("Shed load", result.shedding_cost, "At the value of lost load."))
    tables = public_fields(result)
    return Chapter(title_of(result), "own_", facts, [], tables, notes_of(result))


def of_curves(curves: pd.DataFrame) -> Chapter:
    """The table from `interchange_curves`."""
    marked = curves.scheduled_by[curves.scheduled_by != ""]
    facts = [
        Fact(f"Schedule of {methods}, MW", mw, is_money=False)
        for mw, methods in zip(marked.index, marked, strict=True)
    ]
    exhibit = Exhibit(
        "Prices against the interchange",
        "TO schedules where the areas' prices meet, and CTS where their gap is the bids' price.",
        partial(plot.interchange_curves, curves),
    )
    title = f"Interchange from area {curves.from_area.iloc[0]} to area {curves.to_area.iloc[0]}"
    return Chapter(title, "", facts, [exhibit], {"interchange_curves": curves})


def of_factors(table: pd.DataFrame) -> Chapter | None:
    """The chapter of shift factors, boundary weights or an equivalent. None for other tables."""
    if list(table.columns) == _EQUIVALENT:
        facts = [Fact("Branches", len(table), f"Of these, {table.tie.sum():,} are ties.")]
        return Chapter("Boundary equivalent", "", facts, [], {"boundary_equivalent": table})
    if table.columns.name != "bus" or (rows := tuple(table.index.names)) not in _FACTORS:
        return None
    title, key = _FACTORS[rows]
    return Chapter(title, "", [], [], {key: as_rows(table)})


def as_rows(factors: pd.DataFrame) -> pd.DataFrame:
    """A row for each factor that is not zero. A column for each bus fits no page or sheet."""
    row, column = np.nonzero(np.abs(values := factors.to_numpy(float)) > 1e-12)
    listed = pd.DataFrame({"bus": factors.columns[column], "factor": values[row, column]})
    return listed.set_axis(factors.index[row])
