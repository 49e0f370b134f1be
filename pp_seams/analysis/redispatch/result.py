"""A market beside its delivery on the real grid, and beside the joint dispatch."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from pp_seams.core.summaries import HALF_CENT, Caution, Result, Section, cautions_of, over_snapshots
from pp_seams.designs.joint import joint_dispatch_of
from pp_seams.engine.verify import TOLERANCE
from pp_seams.grid.arrays import Floats, dense, membership, ratio, without_noise
from pp_seams.grid.grid import Grid
from pp_seams.model.options import ROLLING, USE_RELAXED, Terms
from pp_seams.results.assumptions import basis
from pp_seams.results.cautions import Subject, cautions_about
from pp_seams.results.clearing import Clearing, clearing_subject, solution_of
from pp_seams.results.design import design_of
from pp_seams.solution.flows import export_mw
from pp_seams.solution.prices import REAL_COSTS, money_of
from pp_seams.solution.solution import Solution

ON_FORECAST = "Joint dispatch on the forecast"
"""The name of JED as a market, where the reference knows the actual values."""
_NO_SPREAD = 1e-3
"""A smaller gap between two areas' prices is none. A coupled redispatch's own premium is less."""


@dataclass(frozen=True, eq=False, repr=False)
class Redispatch(Result):
    """What `redispatch` returns: what a market costs once it is delivered on the real grid.

    Print it for a summary, which says what the figures rest on. Over many snapshots, money is the
    weighted total, and MW are weighted means.

    Attributes:
        market: The first stage, as a `Clearing`.
        final: The second stage, as a `Clearing` that keeps every limit. Its `area.schedule_price`
            is the cost saved by one more MW of the area's export.
        reference: The joint dispatch (JED) of the real grid, as a `Clearing`.
        delivered_cost: The `cost` of `final`, in money. It holds neither the bids' cost, nor the
            premium, nor the countertrade price.
        seam_cost: `delivered_cost` less the cost of `reference`, in money. It prices wrong net
            exports only, so quote it with `redispatch_mw` and `countertrade_mw`.
        redispatch_cost: `delivered_cost` less the market's cost without bids and hurdles, in money.
            It includes any change in shed load, bought rating and reserve shortfall.
        redispatch_mw: The sum of the units' upward moves.
        countertrade_mw: Half the sum of the changes in the areas' net exports.
        schedule_error_mw: Half the sum of the distances between the market's net exports and those
            of `reference`.
        uneconomic_share: The part of the delivered interchange, from 0 to 1, of which one MW less
            would save cost. Each exporter is taken to supply each importer pro rata.
        unit: Generators, storage and dispatchable loads, by `(element, id)`.
            `bus`, `area`.
            `market_mw` (MW): the injection that the market cleared.
            `up_mw`, `down_mw` (MW): how far the second stage raises and lowers it.
        area: By area.
            `scheduled_mw` (MW): the net export that the market cleared.
            `export_mw` (MW): the one that is delivered.
            `reference_mw` (MW): that of the joint dispatch.
        seam_cost_error: With integer commitment, how far `seam_cost` can be off, in money: the
            larger `gap_cost` of `final` and `reference`, and of `market` if its statuses are held.
        premium_cost: The units' moves times their premiums, in money. It is no part of
            `delivered_cost` or `seam_cost`.

    Example:
        >>> import pp_seams as seams
        >>> delivered = seams.redispatch(seams.clear(seams.cases.ieee14_9_5(), "to"))
        >>> round(delivered.seam_cost, 2), round(delivered.countertrade_mw, 2)
        (4.25, 223.94)
    """

    market: Clearing
    final: Clearing
    reference: Clearing
    delivered_cost: float
    seam_cost: float
    redispatch_cost: float
    redispatch_mw: float
    countertrade_mw: float
    schedule_error_mw: float
    uneconomic_share: float
    unit: pd.DataFrame
    area: pd.DataFrame
    _terms: Terms
    _volumes: Floats
    """The columns of `_by_snapshot` after the first."""
    seam_cost_error: float = 0.0
    premium_cost: float = 0.0

    @classmethod
    def _of(cls, market: Clearing, final: Clearing, reference: Clearing, terms: Terms) -> Self:
        """The three cover the same snapshots."""
        means, volumes = defaultdict[str, Any](float), list[Any]()
        parts = solution_of(market).parts_beside(solution_of(final), solution_of(reference))
        if market is final is reference:  # Joint dispatch is delivered as it is.
            parts, volumes = iter(()), [np.zeros((5, len(market.snapshots)))]
        for first, second, best in parts:
            moved = without_noise(second.unit_mw - first.unit_mw, TOLERANCE)
            exports = export_mw(second)
            hourly = {
                "up_mw": moved.clip(min=0),
                "down_mw": (-moved).clip(min=0),
                "countertrade": _shifted_mw(export_mw(first), exports),
                "error": _shifted_mw(export_mw(first), export_mw(best)),
                "traded": without_noise(exports, TOLERANCE).clip(min=0).sum(axis=1),
                "uneconomic": traded_downhill(second.grid, exports, -_schedule_prices(second)),
            }
            for name, values in hourly.items():
                means[name] += first.share @ values
            paid = np.zeros(len(moved))
            if stage := second.grid.first_stage:
                up, down = stage.prices()[0]
                paid = hourly["up_mw"] @ up + hourly["down_mw"] @ down
            means["premium"] += first.grid.weights @ paid
            mw = hourly["up_mw"].sum(1), np.abs(moved).sum(1), hourly["countertrade"]
            volumes.append([*mw, paid, real_cost(second) - real_cost(first)])
        unit = market.unit[["bus", "area"]].assign(
            market_mw=market.unit.p_mw, up_mw=means["up_mw"], down_mw=means["down_mw"]
        )
        stages = {"scheduled_mw": market, "export_mw": final, "reference_mw": reference}
        # A gap of 1e-11 would turn a whole printed column into powers of ten.
        seam_cost = round(final.cost - reference.cost, 6) + 0.0
        # At the least cost no MW less can save any, whichever multipliers a solver has picked.
        uneconomic = means["uneconomic"] * (abs(seam_cost) >= HALF_CENT)
        return cls(
            market,
            final,
            reference,
            delivered_cost=final.cost,
            seam_cost=seam_cost,
            redispatch_cost=final.cost - (market.cost - market.bid_cost - market.hurdle_cost),
            redispatch_mw=float(np.sum(means["up_mw"])),
            countertrade_mw=float(means["countertrade"]),
            schedule_error_mw=float(means["error"]),
            uneconomic_share=float(uneconomic / (means["traded"] or 1.0)),
            unit=unit,
            area=pd.DataFrame({column: one.area.export_mw for column, one in stages.items()}),
            _terms=terms,
            _volumes=np.hstack(volumes).T,
            seam_cost_error=max(
                final.gap_cost, reference.gap_cost, market.gap_cost * terms.is_held
            ),
            premium_cost=float(means["premium"]),
        )

    @cached_property
    def _by_snapshot(self) -> pd.DataFrame:
        final, best = (
            np.concat([money_of(part)["cost"] for part in solution_of(one).parts()])
            for one in (self.final, self.reference)
        )
        columns = ["seam_cost", "redispatch_mw", "moved_mw", "countertrade_mw"]
        columns += ["premium_cost", "redispatch_cost"]
        return pd.DataFrame(np.c_[final - best, self._volumes], self.final.snapshots, columns)

    def _title(self) -> str:
        period = over_snapshots(len(hours := solution_of(self.market).grid.weights), hours.sum())
        return f"{design_name(self)}, delivered on the real grid{period}"

    def _cautions(self) -> tuple[Caution, ...]:
        if self.market is self.reference:
            return cautions_of(self.market)
        joint = reference_name(self._terms.has_actual).lower()
        named = {design_name(self): subject_of(self), joint: subject_of(self.reference)}
        return *cautions_about(named), *seam_cautions(self)

    def _lead(self) -> list[str]:
        mean = " on average" * (len(self.market.snapshots) > 1)
        error = f" ± {self.seam_cost_error:,.2f}" * (self.seam_cost_error >= HALF_CENT)
        return [
            f"The seam cost is {self.seam_cost:z,.2f}{error}, after {self.redispatch_mw:,.2f} MW "
            f"of redispatch and {self.countertrade_mw:,.2f} MW of countertrade{mean}."
        ]

    def _sections(self) -> list[Section]:
        gap, friction = self.seam_cost_error, "hurdles" if self.market.hurdle_cost else "bids'"
        money = {
            f"Market's cost, without the {friction}": self.delivered_cost - self.redispatch_cost,
            "Redispatch cost": self.redispatch_cost,
            **{f"  {label}": cost for label, cost in cost_parts(self).items()},
            "Delivered cost": self.delivered_cost,
            reference_name(self._terms.has_actual): self.reference.cost,
            "Seam cost": self.seam_cost,
            **({"  the solver's gap, either way": gap} if gap >= HALF_CENT else {}),
            **({"Premiums, beside that": self.premium_cost} if self.premium_cost else {}),
            "Schedule error, MW": self.schedule_error_mw,
            "Uneconomic interchange, %": 100 * self.uneconomic_share,
        }
        moved = self.unit.assign(moved_mw=self.unit.up_mw + self.unit.down_mw)
        return [
            Section("", pd.Series(money)),
            Section("Net exports", self.area, most=25),
            Section("Units that move", moved[moved.moved_mw > 0], by="moved_mw", empty="none"),
        ]

    def _notes(self) -> list[str]:
        return [f"{basis(self.market)} {self._terms}"]


def reference_name(has_actual: bool) -> str:
    """The name of what a seam cost is measured against."""
    return "Joint dispatch" + " on the actual values" * has_actual


Designs: TypeAlias = Mapping[str, Redispatch]
"""Delivered designs, by their names."""


def traded_downhill(grid: Grid, exports: Floats, price: Floats) -> Floats:
    """By snapshot: the MW that go from an area with a higher price to one with a lower.

    Each exporter supplies the importers that it is connected to, pro rata.
    """
    exports = without_noise(exports, TOLERANCE)
    group, sent, taken = grid.area_group, exports.clip(min=0), (-exports).clip(min=0)
    total = (taken @ membership(group, group.max() + 1).T)[:, group]
    dearer = (price[:, :, None] > price[:, None, :] + _NO_SPREAD) & (group[:, None] == group)
    return np.einsum("ta,tb,tab->t", sent, ratio(taken, total), dearer)


def real_cost(solution: Solution) -> Floats:
    """By snapshot and per hour: the cost without friction, such as that of bids."""
    money = money_of(solution)
    return sum((money.get(kind, 0.0) for kind in REAL_COSTS), np.zeros(len(solution.unit_mw)))


def _shifted_mw(exports: Floats, others: Floats) -> Floats:
    """By snapshot: the trade that takes the areas from some net exports to others."""
    return np.abs(without_noise(others - exports, TOLERANCE)).sum(axis=1) / 2


def _schedule_prices(solution: Solution) -> Floats:
    return dense(design_of(solution).tables["area"].columns["schedule_price"](solution))


def subject_of(result: Clearing | Redispatch) -> Subject:
    """A clearing or a delivery, in the form that the cautions examine."""
    if isinstance(result, Clearing):
        return clearing_subject(result)
    market = None if result.market is result.final else clearing_subject(result.market)
    return Subject(solution_of(result.final), result.delivered_cost, market=market)


def design_name(result: Clearing | Redispatch) -> str:
    """The name of the market's design, as a sentence spells it."""
    if isinstance(result, Clearing):
        return solution_of(result).rules.design.title
    return ON_FORECAST if is_joint_on_forecast(result) else design_name(result.market)


def terms_of(result: Redispatch) -> Terms:
    """The prices of the second stage, and whether it had actual values."""
    return result._terms


def figures_by_snapshot(result: Redispatch) -> pd.DataFrame:
    """`seam_cost`, `premium_cost` and `redispatch_cost` per hour, and the MW that are moved."""
    return result._by_snapshot


def is_joint_on_forecast(result: Redispatch) -> bool:
    """Whether the market is joint dispatch, and the reference knows the actual values."""
    return result._terms.has_actual and joint_dispatch_of(solution_of(result.market)) is None


def cost_parts(result: Redispatch) -> dict[str, float]:
    """The parts of `redispatch_cost`, if the units' cost is not all of it."""
    parts = {
        "shed load": result.final.shedding_cost - result.market.shedding_cost,
        "bought rating": result.final.overload_cost - result.market.overload_cost,
        "reserve shortfall": result.final.reserve_cost - result.market.reserve_cost,
    }
    parts = {label: cost for label, cost in parts.items() if abs(cost) >= HALF_CENT}
    return parts and {"units": result.redispatch_cost - sum(parts.values())} | parts


def seam_cautions(result: Redispatch) -> Iterator[Caution]:
    """A caution if the solver's gap or rolling windows can account for the seam cost."""
    gap = result.seam_cost_error
    if gap >= max(abs(result.seam_cost), HALF_CENT) and result.market is not result.reference:
        yield Caution(
            "gap",
            f"The seam cost of {design_name(result)} lies within the solver's gap of {gap:,.2f}, "
            f"so the design cannot be told from joint dispatch. {USE_RELAXED}",
        )
    if ROLLING in solution_of(result.final).coupling and abs(result.seam_cost) >= HALF_CENT:
        yield Caution(
            "windows",
            "In rolling windows, joint dispatch sees no further ahead than the market, so it "
            "is not the least cost over all snapshots. "
            + (
                "The seam cost is negative because this design happens to leave later windows "
                "better storage levels or commitment."
                if result.seam_cost < 0
                else "A part of the seam cost can be the luck of what each leaves the next."
            ),
        )
