"""A chapter for each kind of result."""

from functools import partial, singledispatch
from typing import Any

import pandas as pd

from pp_seams.analysis.ac.result import AcResult, Coordination
from pp_seams.analysis.flows import causes, market_flows, redispatch_causes
from pp_seams.analysis.private.result import CENTRE, PrivateClearing
from pp_seams.analysis.recovery.result import Recovery
from pp_seams.analysis.study.table import is_comparison
from pp_seams.analysis.surplus.result import SurplusAllocation
from pp_seams.analysis.tariffs.result import CostAllocation, snapshots_of
from pp_seams.analysis.transfer import capability
from pp_seams.core.summaries import has_columns, public_fields, title_of
from pp_seams.errors import InputError, counted
from pp_seams.present import figures as plot
from pp_seams.present.figures.curves import are_curves
from pp_seams.present.report import market, operator
from pp_seams.present.report.content import Chapter, Exhibit, Fact
from pp_seams.present.report.findings import are_findings, of_findings
from pp_seams.present.report.gains import (
    of_causes,
    of_payments,
    of_redispatch,
    of_redispatch_causes,
    of_welfare,
)
from pp_seams.present.report.planning import of_appraisal, of_transfers
from pp_seams.present.report.rights import of_rights
from pp_seams.present.report.study.chapter import of_comparison
from pp_seams.present.report.study.hurdles import of_curve


@singledispatch
def lay_out(result: Any) -> Chapter:
    """The chapter of any result but a `Clearing` or a `Study`, which need further runs."""
    raise InputError(
        f"A {type(result).__name__} cannot be reported. Give a result, such as seams.clear(net), "
        "or a list of results."
    )


lay_out.register(market.of_reliability)
lay_out.register(market.of_settlement)
lay_out.register(operator.of_area_dispatch)
lay_out.register(market.of_ranges)
lay_out.register(of_redispatch)
lay_out.register(of_welfare)
lay_out.register(of_appraisal)
lay_out.register(of_transfers)
lay_out.register(of_causes)
lay_out.register(of_redispatch_causes)
lay_out.register(of_payments)
lay_out.register(of_rights)
lay_out.register(of_curve)


@lay_out.register
def _of_recovery(result: Recovery) -> Chapter:
    buses = counted((~result.determined).sum(), "bus", "buses")
    undetermined = f"The schedule allows other prices at {buses}."
    facts = [
        Fact("Prices are unique", "Yes")
        if result.unique
        else Fact("Prices are unique", "No", undetermined),
        Fact("Messages", len(result.messages), f"With {result.messages.numbers.sum():,} numbers."),
    ]
    if result.tolerance_mw:
        note = "How far each unit's true output may be from the published one."
        facts.append(Fact("Tolerance, MW", f"{result.tolerance_mw:g}", note))
    tables = {
        "bus": result.bus,
        "multipliers": result.multipliers,
        "messages": result.messages.drop(columns="content"),
    }
    return Chapter(title_of(result), "recovery_", facts, [], tables)


@lay_out.register
def _of_private(result: PrivateClearing) -> Chapter:
    facts = [
        Fact("Cost", result.clearing.cost, "Checked as that of any clearing."),
        Fact("Rounds", result.rounds, "The most that a snapshot took."),
        Fact("Messages", len(result.messages), f"With {result.messages.numbers.sum():,} numbers."),
    ]
    rounds = Exhibit(
        "The rounds",
        "The mismatch is the worst imbalance, and the price error the worst miss of a marginal "
        f"cost. Once both are zero, the gap bounds the excess cost. {CENTRE}",
        partial(plot.convergence, result),
        "history",
    )
    tables = {"history": result.history, "messages": result.messages.drop(columns="content")}
    return Chapter(title_of(result), "private_", facts, [rounds], tables)


@lay_out.register
def _of_surplus(result: SurplusAllocation) -> Chapter:
    facts = [
        Fact("Surplus", result.surplus, "What loads pay, less what generators earn."),
        Fact("To generators", result.to_generators),
        Fact("To loads", result.to_loads),
    ]
    if pd.notna(result.sensitivity):
        note = "What changes sides if one unit joins or leaves the marginal ones."
        facts.append(Fact("Sensitivity", result.sensitivity, note))
    gains = Exhibit(
        "Who gets the surplus",
        "Each exchange's surplus goes back to its generator and its load. It can be negative.",
        partial(plot.surplus, result),
    )
    exchanges = Exhibit(
        "Revenue and payment by exchange",
        "At the LMPs, a load's payment and its generator's revenue differ. Afterwards they agree.",
        partial(plot.surplus_by_exchange, result),
        "exchange",
    )
    tables = public_fields(result)
    return Chapter(title_of(result), "surplus_", facts, [gains, exchanges], tables)


@lay_out.register
def _of_costs(result: CostAllocation) -> Chapter:
    facts = [
        Fact("Cost of the wires", result.cost),
        Fact("From generators", float(result.area.generator_charge.sum())),
        Fact("From loads", float(result.area.load_charge.sum())),
    ]
    charges = Exhibit(
        "Who pays for the wires",
        "The charges in each area, and the transfers that leave every owner with its cost.",
        partial(plot.cost_allocation, result),
        "transfers",
    )
    augmented = (
        " A tie's bar and rate also hold what imports, exports and wheeling owe for the areas' "
        "branches. Its use is that of all ties between its two areas together."
    )
    branches = Exhibit(
        "Who pays for each branch",
        "A branch's rate is its cost per MWh of use." + augmented * (result.method == "mad"),
        partial(plot.charges_by_branch, result),
        "branch",
    )
    exhibits = [charges, branches]
    if len(snapshots_of(result)) > 1:
        caption = "The costs are the same in every hour. Who pays them follows the dispatch."
        exhibits.append(
            Exhibit("Charges by snapshot", caption, partial(plot.charges_by_snapshot, result))
        )
    title = f"{result.method.upper()} allocation of transmission costs"
    return Chapter(title, "costs_", facts, exhibits, public_fields(result))


@lay_out.register
def _of_ac(result: AcResult) -> Chapter:
    hours, tables = result.by_snapshot["hours"], public_fields(result)
    means = " Power and prices are means over the snapshots." * (len(hours) > 1)
    facts = [
        Fact("Cost", result.cost, f"For {hours.sum():,g} h." if len(hours) else "For one hour."),
        Fact("Losses, MW", result.loss_mw, "The mean." * bool(means), is_money=False),
    ]
    exhibits = [
        Exhibit(
            "What the prices are made of",
            ("The LMP at each end of a tie." if len(result.tie) else "The LMP at each bus.")
            + means,
            partial(plot.ac_prices, result),
            "tie",
        ),
        Exhibit(
            "The areas' totals",
            "Generation less load and losses is the export. A tie's losses count at its to end."
            + means,
            partial(plot.area_totals, result),
            "area",
        ),
    ]
    if isinstance(result, Coordination):
        facts.append(Fact("Rounds", result.rounds, "Until the operators agreed."))
        slowest = " The figure has the snapshot with the most rounds." * bool(means)
        exhibits[:0] = [
            Exhibit(
                "The rounds",
                "A gap is the most that two operators differ by. A change is from the round before."
                + slowest,
                partial(plot.rounds, result),
                "history",
            ),
            Exhibit(
                "The ties' prices by round",
                "Each end's LMP is the one that its own operator published." + slowest,
                partial(plot.tie_prices, result),
                "tie_history",
            ),
        ]
    if len(hours):
        caption = "The mean LMP of each area's buses, and its net export."
        draw = partial(plot.ac_series, result)
        exhibits.insert(0, Exhibit("Snapshot by snapshot", caption, draw, "by_snapshot"))
    return Chapter(title_of(result), "ac_", facts, exhibits, tables)


@lay_out.register(pd.DataFrame)
def _of_table(table: pd.DataFrame) -> Chapter:
    """The tables that pp_seams gives have chapters of their own. Any other is shown as it is."""
    if is_comparison(table):
        return of_comparison(table)
    if are_findings(table):
        return of_findings(table)
    if are_curves(table):
        return operator.of_curves(table)
    if has_columns(table, causes.COLUMNS):
        return of_causes(causes.RentCauses.of(table))
    if has_columns(table, redispatch_causes.COLUMNS):
        return of_redispatch_causes(redispatch_causes.RedispatchCauses.of(table))
    if has_columns(table, market_flows.COLUMNS):
        return of_payments(market_flows.MarketPayments.of(table))
    if table.empty:
        raise InputError("The table to report is empty.")
    if capability.are_transfers(table):
        return of_transfers(capability.Transfers.of(table))
    return operator.of_factors(table) or Chapter("Table", "", [], [], {"table": table})
