"""How the units ran: output by carrier, commitment, storage, reserves, CO2 and curtailment."""

from collections.abc import Iterator, Mapping
from functools import partial

import pandas as pd

from pp_seams.core.summaries import HALF_CENT
from pp_seams.present.figures.operation import output_figure, stacked_figure
from pp_seams.present.figures.style import MONEY
from pp_seams.present.report.content import Exhibit, Tables, styled
from pp_seams.results.clearing import Clearing, carriers_of, solution_of

Runs = Mapping[str, Clearing]


def of_clearing(result: Clearing, tables: Tables) -> Iterator[Exhibit]:
    """Each exhibit for which the clearing has figures."""
    if not (totals := _totals({"Total": result}, {"Total": result})).empty:
        tables["operation"] = totals
        yield Exhibit("How the units run", "", None, "operation")
    if len(result.snapshots) > 1:
        if _has_carriers(result):
            caption = "Storage is below the axis while it charges."
            yield Exhibit("Output by carrier", caption, partial(output_figure, result))
        for column, title, axis in (
            ("committed", "Commitment", "Units that are on (number)"),
            ("soc_mwh", "Stored energy", "Stored energy (MWh)"),
        ):
            if column in result.unit:
                yield Exhibit(title, "", partial(stacked_figure, result, column, axis))
    if len(result.reserve):
        caption = "The price is per MW and hour. Units earn it, and the reserve's areas pay."
        yield Exhibit("Reserves", caption, None, "reserve")


def compared(runs: Runs, markets: Runs, tables: Tables) -> Iterator[Exhibit]:
    """Several dispatches side by side, and each one's energy by carrier against the first's."""
    if not (totals := _totals(runs, markets)).empty:
        tables["operation"] = totals
        yield Exhibit("Totals over the snapshots", "", None, "operation")
    (name, first), *_ = runs.items()
    if not _has_carriers(first):
        return
    mw = pd.DataFrame({k: one.unit.p_mw.groupby(carriers_of(one)).sum() for k, one in runs.items()})
    mwh = (mw * solution_of(first).grid.weights.sum()).rename_axis("Carrier")
    tables["carriers"] = mwh.add_suffix(" (MWh)")
    change = mwh.drop(columns=name).sub(mwh[name], axis=0)
    differs = change.abs() >= HALF_CENT
    change = change.loc[differs.any(axis=1), differs.any()].add_suffix(" (MWh)")
    if not change.empty:
        tables["carrier_changes"] = styled(change, shaded=len(change))
        yield Exhibit(f"Energy by carrier, beyond {name.lower()}", "", None, "carrier_changes")
    if len(first.snapshots) > 1:
        yield Exhibit(f"Output by carrier under {name.lower()}", "", partial(output_figure, first))


def _has_carriers(result: Clearing) -> bool:
    """Whether the units have carriers, and their output is all the electricity and nothing else."""
    grid = solution_of(result).grid
    return bool(grid.unit_data.carrier.any() and grid.network.electric.all())


def _totals(runs: Runs, markets: Runs) -> pd.DataFrame:
    """A column for each dispatch, and the rows that are not zero throughout."""
    columns = {}
    for name, one in runs.items():
        grid = solution_of(one).grid
        hours, unit = grid.weights.sum(), one.unit
        given = 0.0
        if "soc_mwh" in unit:
            given = grid.weights @ one.series("unit", "p_mw").loc[:, unit.soc_mwh.notna()].clip(0)
        columns[name] = {
            "Starts (number)": unit.starts.sum() if "starts" in unit else 0.0,
            f"Cost of starts and stops ({MONEY})": one.start_cost,
            f"Uplift in the market ({MONEY})": markets[name].uplift,
            "Given by storage (MWh)": pd.Series(given).sum(),
            "Reserves held (MW, mean)": one.reserve.held_mw.sum(),
            "Reserve shortfall (MWh)": hours * one.reserve.shortfall_mw.sum(),
            "CO2 (t)": one.co2_t,
            "Curtailment (MWh)": one.curtailment_mwh,
        }
    table = pd.DataFrame(columns).rename_axis("Figure")
    return styled(table[(table.abs() >= HALF_CENT).any(axis=1)], money=table.columns, error=0.0)
