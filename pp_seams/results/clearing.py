"""The result of a clearing, as the user sees it."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from pp_seams.core.summaries import Caution, Result, Section, areas_title
from pp_seams.errors import InfeasibleError, InputError, counted, expect, listing
from pp_seams.grid.arrays import Floats, Ints, take
from pp_seams.grid.stages import need_one_stage
from pp_seams.model.commitment import STATUS
from pp_seams.model.options import CUT_OUT, ROLLING, weighting
from pp_seams.results.cautions import Subject, cautions_about
from pp_seams.results.design import design_of
from pp_seams.results.ranges import wide_ranges
from pp_seams.results.tables import Table, no_rows, over_time, summarise, with_parts
from pp_seams.solution.operation import committed, operating_totals, starts, uplift
from pp_seams.solution.price_parts import LMP_PARTS, area_price
from pp_seams.solution.prices import REAL_COSTS, lmp_of, money_of
from pp_seams.solution.security import with_priced_pairs
from pp_seams.solution.solution import Solution

_TOTALS = *REAL_COSTS, "bid_cost", "hurdle_cost", "cost", "congestion_rent"
_OPERATING = "start_cost", "gap_cost", "uplift", "co2_t", "curtailment_mwh"


def tables_of(solution: Solution) -> dict[str, Table[Solution]]:
    """How each table of its `Clearing` follows from a solution."""
    tables = with_parts(design_of(solution).tables, solution.stages[0].formulation)
    tables["bus"] = tables["bus"].with_columns(**LMP_PARTS)
    tables["area"] = tables["area"].with_columns(price=area_price)
    if STATUS in solution.own or not np.isnan(solution.grid.unit_data.status).all():
        tables["unit"] = tables["unit"].with_columns(committed=committed)
    if STATUS in solution.own:
        tables["unit"] = tables["unit"].with_columns(starts=starts, uplift=uplift)
    return tables


@dataclass(frozen=True, eq=False, repr=False)
class Clearing(Result):
    """What `clear` returns: the dispatch, the schedules, the prices and the congestion rents.

    Print it for a summary. Money is in the currency of the costs. Over many snapshots, money is
    the weighted total, and prices and MW are weighted means; `series` and `at` give single ones.
    Tables carry the network's own ids, and leave out what is out of service or has no supply.
    If a `MatpowerCase` has names, `clear` adds them to `bus`, `unit` and `branch`, as `name`.

    Attributes:
        method: `"gcts"`, `"jed"`, `"cts"`, `"to"`, `"isolated"`, `"ntc"`, `"flow_based"` or
            `"hurdle"`.
        cost: The sum of `generation_cost`, `bid_cost`, `shedding_cost`, `capital_cost`,
            `overload_cost`, `reserve_cost` and `hurdle_cost`, in money.
        generation_cost: The cost of the units and DC links, with constant terms and starts.
        bid_cost: The cleared interface bids times their prices.
        shedding_cost: The shed load times `value_of_lost_load`.
        capital_cost: That of a PyPSA network's extendable assets, as built.
        congestion_rent: The rent of branches, contingencies, schedules, interfaces and interface
            limits, in money. That of DC links is apart, in `link`.
        bus: By bus id.
            `area`.
            `lmp` (per MWh): the locational marginal price, or the cost of one more MW of load.
            `injection_mw` (MW): the net injection into the AC grid.
            `boundary_mw` (MW): at a boundary bus, its area's injections as moved to it.
            `shed_mw` (MW): the load that is shed.
            `carrier`, only if some bus has another than `"electricity"`.
            `energy_price` (per MWh): the mean LMP of its AC island, weighted by load.
            `congestion_price` (per MWh): what the grid's limits add to that at this bus.
            `seam_price` (per MWh): the rest of the LMP, from bids, hurdles, schedules and zones.
        unit: Generators, storage and dispatchable loads, by `(element, id)`.
            `bus`, `area`.
            `p_mw` (MW): the injection, so that a load's is negative.
            `soc_mwh` (MWh), with stored energy only: what storage holds at the end of a snapshot.
            `committed` (0 to 1), with commitment or statuses only: the share of the time on.
            `starts` (a count) and `uplift` (money), with commitment only.
        branch: Lines and transformers, by `(element, id)`.
            `from_bus`, `to_bus`, and `tie`: whether it joins two areas.
            `p_mw` (MW): the real flow, positive towards `to_bus`.
            `limit_mw` (MW): the rating, or `inf`.
            `shadow_price` (per MWh): the cost saved by one more MW of rating.
            `rent` (money): the shadow price times the flow that the market saw.
            `modelled_mw` (MW), under CTS, TO and zonal methods: the flow that the market expects,
            or NaN where it sees none.
            `overload_mw` (MW), likewise: how far the real flow is over its limit,
            in the intact grid or after its worst outage.
        bid: By bid id.
            `buy_bus`, `sell_bus`.
            `price` (per MWh): the gap in prices that the bid asks for.
            `p_mw` (MW): what cleared.
        area: By area.
            `generation_mw`, `load_mw` (MW): the output, and the load that is served. Both count
            electricity only, with what links make from other carriers or turn into them.
            `export_mw` (MW): the real net export over ties and DC links.
            `schedule_price` (per MWh): if it has a schedule, the cost saved by one more MW of it.
            `schedule_rent` (money): that price times the export.
            `price` (per MWh): the mean LMP of its buses, weighted by their load of electricity.
        limit: By id of the interface limit. Its columns are those of `branch`: `p_mw`,
            `shadow_price` and `rent`, and perhaps `modelled_mw` and `overload_mw`.
        link: DC links and those of other carriers, by id.
            `from_bus`, `to_bus`.
            `p_mw` (MW): what enters at `from_bus`.
            `loss_mw` (MW): what does not arrive at `to_bus`.
            `shadow_price` (per MWh), `rent` (money): of the link's own limit.
            `dc`, only if there are other carriers: whether both of those buses are electric.
        interface: By `(from_area, to_area)`. It has rows only under CTS, TO and NTC.
            `from_proxy`, `to_proxy`: the proxy bus in each area. NTC has none.
            `scheduled_mw`, `p_mw` (MW): the net bids or the exchange, and the ties' real flow.
            `limit_mw` (MW): the sum of the ties' ratings, or under NTC the capacity.
            `from_price`, `to_price` (per MWh): each area's price at its neighbour's proxy.
            `shadow_price` (per MWh), `rent` (money): of that limit.
            `back_limit_mw` (MW), under NTC only: the capacity in the other direction.
        infeasible: By snapshot, those with no feasible dispatch, which no figure counts.
            `cause`: the limit, the MW short and the remedy.
        overload_cost: The MW of rating that were bought, times `overload_price`.
        overload: By `(element, id)` of the branch. It has rows only with an `overload_price`.
            `bought_mw` (MW): the rating that was bought.
        contingency: The pairs of an outage and a branch that have a shadow price, by a name such
            as "line 3 after line 7". Their prices and rents are not in `branch`. Under
            flow-based coupling they are, and the pairs are in `domain` instead.
            `outage`, and the branch's `element` and `id`.
            `p_mw` (MW): the branch's real flow after the outage.
            `limit_mw` (MW): its emergency rating, without any that was bought.
            `shadow_price` (per MWh), `rent` (money): as for a branch.
            `modelled_mw` (MW), under CTS and TO only: the flow that the area saw.
        outage: By name, every outage that was asked for.
            `branches`: how many it takes out.
            `skipped`, `reason`: whether the dispatch is not secured against it, and why.
            `rent` (money): that of its pairs.
        domain: The critical elements of flow-based coupling, by `(element, id, outage, direction)`.
            A published one has its name and its row's number, and values for its own `snapshot`.
            `ptdf_1`, `ptdf_2` and so on, by area: the flow for one MW of that net position.
            `limit_mw`, `f0_mw` (MW): the rating, and the flow when no zone trades.
            `ram_mw` (MW): the remaining available margin.
            `market_flow_mw` (MW): what the net positions and the DC links put on it.
            `shadow_price` (per MWh), `rent` (money): of that margin.
        start_cost: That of the units' starts and stops. It is a part of `generation_cost`.
        reserve_cost: The reserves' shortfalls times their prices. It is a part of `cost`.
        gap_cost: With integer commitment, `cost` less the solver's bound on it, summed over the
            windows. The best commitment is at most this much cheaper.
        uplift: What makes the committable units whole, day by day. It is a transfer, and no cost.
        co2_t: The units' output times their `co2_t_per_mwh`, in tonnes.
        curtailment_mwh: The availability that wind, solar and run-of-river units leave unused, and
            any other unit whose availability varies and whose output costs nothing.
        reserve: By id of the reserve product.
            `required_mw`, `held_mw`, `shortfall_mw` (MW).
            `price` (per MW and hour): the cost of one more MW of requirement.
        hurdle_cost: What trade pays at hurdle rates. It is friction, like `bid_cost`.
        hurdle: By `(from_area, to_area)`, in each direction. It has rows only under a `Hurdle`.
            `rate` (per MWh).
            `charged_mw` (MW): the trade that pays it, which is the schedule or the real flow.
            `p_mw` (MW): the real flow that way, over ties and DC links.
            `hurdle_cost` (money).
        zone: By bidding zone. It has rows only under NTC and flow-based coupling. If `zones` were
            given, `interface` and the PTDFs in `domain` are by those too.
            `export_mw` (MW): the net position, over ties and DC links.
            `price` (per MWh): its price, or the load-weighted mean over its AC islands.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.ieee14_9_5(), "jed")
        >>> round(result.cost, 2)
        24865.18
        >>> result.area.export_mw.round().to_dict()
        {1: 228.0, 2: 245.0, 3: -473.0}
    """

    method: str
    cost: float
    generation_cost: float
    bid_cost: float
    shedding_cost: float
    capital_cost: float
    congestion_rent: float
    bus: pd.DataFrame
    unit: pd.DataFrame
    branch: pd.DataFrame
    bid: pd.DataFrame
    area: pd.DataFrame
    limit: pd.DataFrame
    link: pd.DataFrame
    interface: pd.DataFrame
    infeasible: pd.DataFrame
    overload_cost: float
    overload: pd.DataFrame
    contingency: pd.DataFrame
    outage: pd.DataFrame
    domain: pd.DataFrame
    _solution: Solution
    _net: Any = None
    """The network that was cleared, unless the result was opened from a store."""
    _profiles: Any = None
    """Those that it was cleared with."""
    _money: dict[str, float] = field(default_factory=dict)
    """The totals of every account, also of those that have no field."""
    start_cost: float = 0.0
    reserve_cost: float = 0.0
    gap_cost: float = 0.0
    uplift: float = 0.0
    co2_t: float = 0.0
    curtailment_mwh: float = 0.0
    reserve: pd.DataFrame = field(default_factory=lambda: no_rows("reserve"))
    hurdle_cost: float = 0.0
    hurdle: pd.DataFrame = field(default_factory=lambda: no_rows("hurdle"))
    zone: pd.DataFrame = field(default_factory=lambda: no_rows("zone"))

    @property
    def snapshots(self) -> pd.Index:
        """The labels of the snapshots that were cleared, without the infeasible ones."""
        return self._solution.grid.snapshots

    def series(self, table: str, column: str) -> pd.DataFrame:
        """One column of a table, snapshot by snapshot.

        Args:
            table: Such as `"bus"`.
            column: One of its MW, prices or rents, such as `"lmp"`.

        Returns:
            Snapshots × the table's rows, in the column's unit. Money is for the snapshot's weight.

        Raises:
            InputError: There is no such table or column.

        Example:
            >>> import pandas as pd
            >>> import pp_seams as seams
            >>> load = {("load", "p_mw"): pd.DataFrame({0: [10.0, 20.0, 30.0]})}
            >>> result = seams.clear(seams.cases.ieee14_9_5(), profiles=load)
            >>> result.series("bus", "lmp").shape
            (3, 28)
        """
        return over_time(self._solution, tables_of(self._solution), table, column)

    def at(self, snapshot: Hashable) -> Self:
        """One snapshot as a `Clearing` of its own, which can be settled or reported.

        Args:
            snapshot: Its label, as in `snapshots`. With investment periods or scenarios, the start
                of one, such as `2030` or `"dry"`, gives all snapshots of that period or scenario.

        Returns:
            Its prices and MW, and the money for its weight.

        Raises:
            InputError: The label does not name one snapshot.
            InfeasibleError: That snapshot has no feasible dispatch.

        Example:
            >>> import pandas as pd
            >>> import pp_seams as seams
            >>> load = {("load", "p_mw"): pd.DataFrame({0: [10.0, 30.0]}, ["night", "day"])}
            >>> result = seams.clear(seams.cases.ieee14_9_5(), profiles=load)
            >>> result.at("night").cost < result.at("day").cost
            True
        """
        found = find_snapshot(snapshot, self.snapshots, self.infeasible)
        alone = replace(take(self._solution, found), infeasible=self._solution.infeasible[:0])
        if alone.grid.dynamics and len(found) < len(self.snapshots):
            alone = replace(alone, coupling=(*alone.coupling, CUT_OUT))
        if len(alone.stages) == 1:
            alone = alone.stages[0]
        return cast(Self, clearing_of(with_priced_pairs(alone), self._net, self._profiles))

    @property
    def _subject(self) -> Subject:
        limits = pd.concat({"interface_limit": self.limit})
        overloads = [t.overload_mw for t in (self.branch, limits) if "overload_mw" in t and len(t)]
        return Subject(self._solution, self.cost, pd.concat(overloads) if overloads else None)

    def _cautions(self) -> tuple[Caution, ...]:
        return cautions_about(self._subject)

    def _title(self) -> str:
        sizes = [
            counted(len(self.bus), "bus", "buses"),
            counted(len(self.area), "area"),
            counted(self.branch.tie.sum(), "tie"),
            counted(len(self.bid), "bid") if len(self.bid) else "",
            counted((~self.outage.skipped).sum(), "outage") if len(self.outage) else "",
            counted(len(self.snapshots), "snapshot") if len(self.snapshots) > 1 else "",
            f"and {len(self.infeasible):,} infeasible" if len(self.infeasible) else "",
        ]
        return f"{self.method.upper().replace('_', '-')} clearing: {', '.join(filter(None, sizes))}"

    def _notes(self) -> list[str]:
        solution = self._solution
        rolled = [f"It was solved in {solution.rules.options.windows}."]
        notes = [
            *design_of(solution).notes(solution, self._public(pd.DataFrame)),
            *wide_ranges(solution),
        ]
        if "unit commitment" in solution.coupling:
            notes.append(f"It was solved with {solution.rules.options.commitment}.")
        if segments := solution.grid.dynamics.segments:
            notes.append(
                f"For the commitment, each quadratic cost became {segments} linear segments."
            )
        if solution.grid.outages and not solution.formulation.flows.real:
            notes.append(
                "This market does not see every outage. overload_mw has each branch's worst, and "
                "seams.redispatch finds the cost of making the dispatch secure."
            )
        return rolled * (ROLLING in solution.coupling) + weighting(solution.coupling) + notes

    def _sections(self) -> list[Section]:
        grid = self._solution.grid
        money = {
            "Cost": self.cost,
            "  generation": self.generation_cost,
            "    of which starts and stops": self.start_cost,
            "  reserve shortfall": self.reserve_cost,
            "  interface bids": self.bid_cost,
            "  hurdle rates": self.hurdle_cost,
            "  shed load": self.shedding_cost,
            "  overloads": self.overload_cost,
            "  capital": self.capital_cost,
            **{
                f"  {account.removesuffix('_cost').replace('_', ' ')}": total
                for account, total in self._money.items()
                if account not in (*_TOTALS, *_OPERATING)
            },
            "Gap to the solver's bound": self.gap_cost,
            "Uplift, which loads pay": self.uplift,
            "Congestion rent": self.congestion_rent,
            "DC link rent": self.link.rent[grid.is_dc].sum(),
            "Other links' rent": self.link.rent[~grid.is_dc].sum(),
        }
        physical = {"CO2 (t)": self.co2_t, "Curtailment (MWh)": self.curtailment_mwh}
        always = ("Cost", "Congestion rent")
        shown = {label: value for label, value in money.items() if value or label in always}

        electric, links = (
            grid.network.electric[grid.priced],
            self.link.drop(columns="dc", errors="ignore"),
        )
        buses, is_series = self.bus.assign(**self._lmp_extremes()), len(self.snapshots) > 1
        by_area, others = buses[electric].groupby("area"), pd.DataFrame()
        if not electric.all():
            of_others = buses[~electric].groupby("carrier")
            others = of_others.agg(
                buses=("lmp", "count"), price_min=("low", "min"), price_max=("high", "max")
            )
            if self.bus.shed_mw[~electric].any():
                others["shed_mw"] = of_others.shed_mw.sum()
        areas = self.area[["generation_mw", "load_mw", "export_mw"]].assign(
            lmp_min=by_area.low.min(), lmp_max=by_area.high.max()
        )
        if is_series:
            areas.insert(3, "lmp_mean", by_area.lmp.mean())
        if self.bus.shed_mw.any():
            areas["shed_mw"] = by_area.shed_mw.sum()
        if self.area.schedule_price.any():
            areas["schedule_price"] = self.area.schedule_price

        congested = self.branch[self.branch.shadow_price > 0].drop(columns="limit_mw")
        if "name" in congested and congested["name"].isna().all():
            congested = congested.drop(columns="name")
        if "overload_mw" in congested:  # there is no room for these beside the modelled flow
            congested = congested.drop(columns=["tie", "overload_mw"])
        means = "Money is the total over the snapshots, and MW and prices are means" * is_series
        return [
            Section(means, pd.Series(shown)),
            Section("", pd.Series({k: v for k, v in physical.items() if v}, dtype=float)),
            Section("Infeasible snapshots", self.infeasible, most=3),
            Section(areas_title(is_series), areas, most=25),
            *design_of(self._solution).sections(self._solution, self._public(pd.DataFrame)),
            Section("Congested branches", congested, by="rent", empty="none"),
            *self._outage_sections(),
            Section("Rating that was bought", self.overload.query("bought_mw > 0"), by="bought_mw"),
            Section("Reserves", self.reserve, most=12),
            Section("Interface limits", self.limit, by="rent"),
            Section("DC links", links[grid.is_dc], by="rent"),
            Section("Other carriers, which the areas' figures leave out", others, most=12),
            Section("Links of other carriers", links[~grid.is_dc], by="rent", most=5),
        ]

    def _lmp_extremes(self) -> dict[str, Floats]:
        """By bus: its lowest and its highest LMP in any snapshot."""
        low = high = np.full(len(self.bus), np.nan)
        for part in self._solution.parts():
            lmp = part.where_priced(lmp_of(part))[:, self._solution.grid.priced]
            low, high = np.fmin(low, np.fmin.reduce(lmp)), np.fmax(high, np.fmax.reduce(lmp))
        return {"low": low, "high": high}

    def _outage_sections(self) -> list[Section]:
        if self.outage.empty:
            return []
        pairs = self.contingency.drop(columns=["outage", "element", "id"])
        skipped = self.outage.loc[self.outage.skipped, ["reason"]]
        none = "none" if self.domain.empty else None  # A domain has its own pairs.
        title = f"Skipped outages, {len(skipped):,} of {len(self.outage):,}"
        return [
            Section("Congested after an outage", pairs, by="rent", empty=none),
            Section(title, skipped, most=3),
        ]


def find_snapshot(snapshot: Hashable, snapshots: pd.Index, infeasible: pd.DataFrame) -> Ints:
    """The position of a snapshot, or those of a period or a scenario, for a result's `at`."""
    if pd.api.types.is_scalar(snapshot) and snapshot in infeasible.index:
        cause = infeasible.loc[[snapshot], "cause"].iloc[0]
        raise InfeasibleError(f"No dispatch is feasible in {snapshot}: {cause}")
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.PerformanceWarning):
            where = snapshots.get_loc(snapshot)
        found = np.atleast_1d(np.arange(len(snapshots))[where])
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        found = np.zeros(0, dtype=int)
    if not len(found) or (len(found) > 1 and snapshots.nlevels == 1):
        raise InputError(
            f"{snapshot!r} does not name one snapshot. They are {listing(snapshots, 3)}."
        )
    return found


def clearing_of(solution: Solution, net: Any = None, profiles: Any = None) -> Clearing:
    """The tables and the totals of a solution. The result remembers what was cleared."""
    design, grid = solution.rules.design, solution.grid
    # What a link delivers is not linear in its flow if its efficiency varies too.
    is_linear = len(grid.snapshots) > len(grid.links.efficiency) and not grid.absent.size
    mean = solution.mean() if is_linear else None
    tables, totals = summarise(solution, tables_of(solution), mean, _hourly)
    return Clearing(
        method=design.name,
        infeasible=solution.infeasible.to_frame().rename_axis("snapshot"),
        _solution=solution,
        _net=net,
        _profiles=profiles,
        _money=totals,
        **{name: totals.get(name, 0.0) for name in (*_TOTALS, *_OPERATING)},
        **{"interface": no_rows("interface"), "domain": no_rows("domain")} | tables,
    )


def _hourly(solution: Solution) -> dict[str, Floats]:
    return money_of(solution) | operating_totals(solution)


def solution_of(result: Clearing) -> Solution:
    """The arrays behind a result."""
    return result._solution


def checked_solution(result: Clearing, caller: str, by_stage: bool = False) -> Solution:
    """The same for a user's argument, with a clear error for anything that is not a `Clearing`.

    Only a caller that works `by_stage` is given one whose branches differ between periods.
    """
    solution = expect(result, Clearing, f"{caller} takes the result of seams.clear(net)")._solution
    if not by_stage:
        need_one_stage(solution.grid, caller)
    return solution


def carriers_of(result: Clearing) -> pd.Series:
    """By unit: its carrier, or else its kind of element."""
    data, index = solution_of(result).grid.unit_data, result.unit.index
    kind = index.get_level_values(0)
    return pd.Series(np.where(data.carrier != "", data.carrier, kind) if data else kind, index)


def net_of(result: Clearing) -> Any:
    """The network that was cleared, or None if the result was opened from a store."""
    return result._net


def profiles_of(result: Clearing) -> Any:
    """The profiles that it was cleared with."""
    return result._profiles


def clearing_subject(result: Clearing) -> Subject:
    """A clearing, in the form that the cautions examine."""
    return result._subject
