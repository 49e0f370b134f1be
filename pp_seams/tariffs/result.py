"""A cost allocation, as the user sees it."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from pp_seams.display import HALF_CENT, Result, Section
from pp_seams.errors import warn
from pp_seams.tariffs import tables
from pp_seams.tariffs.study import Study


@dataclass(frozen=True, eq=False, repr=False)
class CostAllocation(Result):
    """Who pays for the wires. Money is the total over snapshots, and rates are per MWh."""

    method: str
    cost: float
    """Of all branches and DC links."""
    residual: float
    """The largest gap between an owner's cost and what it is left with after the transfers."""
    bus: pd.DataFrame
    area: pd.DataFrame
    tie: pd.DataFrame
    """`augmented = regulated + appended`. Only MAD appends anything."""
    transfers: pd.DataFrame
    """`payer, payee, amount`, among the areas and the tie operator."""
    branch: pd.DataFrame
    """Each branch's `cost`, and the `unused_hours` in which it was spread pro rata."""
    link: pd.DataFrame
    """What each DC link pays as a generator and as a load. The charges in `bus` include it."""
    _study: Study

    @classmethod
    def _of(cls, method: str, study: Study) -> Self:
        *_, ledger = (run.ledger for run in study.runs())
        ledger.close()
        decoupled, cost = method == "mad", float(study.cost.sum() * ledger.hours)
        transfers = tables.transfer_matrix(ledger, decoupled)
        residual = tables.mismatch(ledger, transfers)
        if not residual <= max(HALF_CENT, 1e-12 * cost):
            warn(f"The charges miss the costs by {residual:.3g}. Look for extreme reactances.")
        return cls(
            method=method,
            cost=cost,
            residual=residual,
            bus=tables.buses(ledger),
            area=tables.areas(ledger, decoupled),
            tie=tables.ties(ledger),
            transfers=tables.transfers(ledger, transfers),
            branch=tables.branches(ledger),
            link=tables.links(ledger),
            _study=study,
        )

    def exchanges(self) -> pd.DataFrame:
        """The equivalent bilateral exchanges: `operator, kind, source, sink, p_mw, charge`.

        There is a row for every pair of a source and a sink of each operator who uses EBE, so on a
        large grid this takes far longer than the allocation.
        """
        return tables.exchanges(self._study)

    def _title(self) -> str:
        return f"{self.method.upper()} cost allocation: the books balance to {self.residual:.0e}"

    def _sections(self) -> list[Section]:
        money = {
            "Cost": self.cost,
            "  from generators": self.area.generator_charge.sum(),
            "  from loads": self.area.load_charge.sum(),
        }
        charges = ["network_cost", "generator_charge", "load_charge", "generator_rate", "load_rate"]
        refunds = self.area.filter(like="_refund")
        ties = self.tie if self.tie.circling_hours.any() else self.tie.iloc[:, :-1]
        transfers = self.transfers[self.transfers.amount.abs() >= HALF_CENT]
        pairs = [f"{payer} to {payee}" for payer, payee, _ in transfers.itertuples(index=False)]
        return [
            Section("", pd.Series(money)),
            Section("Areas", self.area[charges], most=25),
            Section("Refunds", refunds if len(self.tie) else refunds.iloc[:0], most=25),
            Section("Ties", ties, by="augmented"),
            Section("Transfers", transfers[["amount"]].set_axis(pairs), by="amount", most=12),
            Section(
                "Unused, so spread pro rata", self.branch[self.branch.unused_hours > 0], by="cost"
            ),
        ]
