"""Solve the AC OPF for one snapshot or for a series, here or on a Dask cluster."""

import copy
import warnings
from collections.abc import Callable, Generator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pp_seams.analysis.ac.result import AcResult, WarmStart, mean_table
from pp_seams.analysis.ac.study import AcStudy, expect_ac_network, open_study
from pp_seams.core.summaries import progress_bar
from pp_seams.engine.losses import warn_of_made_energy
from pp_seams.engine.workers import Tasks, check_workers
from pp_seams.errors import (
    InfeasibleError,
    InputError,
    NotConvergedError,
    SeamsWarning,
    listing,
    warn,
)
from pp_seams.grid.arrays import Floats, take
from pp_seams.hosts import host_of
from pp_seams.hosts.profiles import BID_KEYS, Profiles
from pp_seams.io.columns import numbers_or
from pp_seams.io.matpower.case import MatpowerCase
from pp_seams.io.profiles import Key
from pp_seams.model.schedules import Schedule, scheduled_exports
from pp_seams.results.cautions import warn_of_left_out

Kind = TypeVar("Kind", bound=AcResult)


class Snapshot(NamedTuple):
    """All that one AC OPF needs, in a form that can be sent to a worker."""

    label: Any
    hours: float
    net: Any
    schedule: dict[Any, float] | None


class Snapshots:
    """The profiles and the schedule, checked as `clear` checks them. The network is not changed."""

    def __init__(self, net: Any, profiles: Mapping[Key, Any], schedule: Schedule | None) -> None:
        expect_ac_network(net)
        host = host_of(net)
        self.net, self.grid = net, host.grid(False, profiles)
        self.labels, self.exports = self.grid.snapshots, None
        if schedule is not None:
            areas, exports = self.grid.network.areas, scheduled_exports(self.grid, schedule)
            exports = np.broadcast_to(exports, (len(self.labels), len(areas)))
            self.exports = pd.DataFrame(exports, columns=areas).dropna(axis=1)
        checked = Profiles(profiles, host.profile_keys, _tables(net))
        if statuses := [repr(key) for key in checked.given if key[1] == "in_service"]:
            raise InputError(
                f"The AC OPF cannot follow the profile {listing(statuses)}.",
                "Solve the snapshots one by one, with the units out of service that are off.",
            )
        for finding in host.unused(self.grid, False) if len(self.labels) > 1 else ():
            warn(finding.problem, "Only a DC clearing with a chronology uses these data.")
        self.columns = {}
        for key in set(checked.given) - set(BID_KEYS):
            table = host.table(key[0])
            static = numbers_or(table.reindex(columns=[key[1]])[key[1]], np.nan)
            self.columns[key] = checked.over(key, table.index, static)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, at: int) -> Snapshot:
        net = copy.copy(self.net)
        tables = _tables(net)
        for (element, column), values in self.columns.items():
            tables[element] = tables[element].assign(**{column: values[at]})
        schedule = None if self.exports is None else self.exports.iloc[at].to_dict()
        return Snapshot(self.labels[at], float(self.grid.weights[at]), net, schedule)


def _tables(net: Any) -> Any:
    return vars(net) if isinstance(net, MatpowerCase) else net


class SolvedSnapshot(NamedTuple, Generic[Kind]):
    """The result of one snapshot, before it is written to the net or any warning is given."""

    result: Kind
    host_tables: dict[str, pd.DataFrame]
    link_mw: Floats
    caution: str = ""


Solve: TypeAlias = Callable[[AcStudy, WarmStart | None], SolvedSnapshot[Kind]]


@dataclass(frozen=True)
class AcRun(Generic[Kind]):
    """The settings of `run_ac_opf` or `coordinate`, which differ only in how they `solve`."""

    title: str
    """Its name in a message, such as "the AC OPF"."""
    solve: Solve[Kind]
    flow_limit: str
    client: Any
    start: WarmStart | None = None

    def one(self, net: Any, schedule: Any) -> Kind:
        """Solve a network without profiles, and fill its result tables."""
        study = open_study(net, schedule, self.flow_limit)
        if self.client is not None:
            warn(
                "Without profiles there is one snapshot, so it is solved here and not on the "
                "cluster.",
                "Give profiles, or leave out the workers.",
            )
        solved = self.solve(study, self.start)
        if solved.caution:
            warn(solved.caution)
        warn_of_made_energy(study.grid, solved.link_mw[None], self.title)
        _write_results(net, solved.host_tables, solved.result)
        return solved.result

    def series(
        self, snapshots: Snapshots, bar: bool, on_solved: Callable[[Any, Kind], None] | None = None
    ) -> Kind:
        """Solve every snapshot, and fill the net's result tables with the means."""
        first = snapshots[0]
        # Report the network's own faults and warnings once, before any work starts.
        with suppress(InfeasibleError):
            open_study(first.net, first.schedule, self.flow_limit)
        if self.client is not None:
            check_workers(self.client, self.solve, first)

        solved, causes, answers = {}, {}, self._in_blocks(snapshots)
        # Workers that are threads of this process may leave the solver's warning filter in place.
        restored = warnings.catch_warnings()
        with restored, progress_bar("Solving", len(snapshots), bar) as advance, closing(answers):
            for at, answer in answers:
                if isinstance(answer, str):
                    causes[at] = answer
                else:
                    solved[at] = answer
                    if on_solved:
                        on_solved(snapshots.labels[at], answer.result)
                advance(1)

        infeasible = _left_out(snapshots.labels, causes)
        grid, parts = (
            take(snapshots.grid, np.array(sorted(solved))),
            [solved[at] for at in sorted(solved)],
        )
        cautions = pd.Series([part.caution for part in parts], grid.snapshots)
        if len(cautions := cautions[cautions != ""]):
            others = f" So it is in snapshot {listing(cautions.index[1:], 3)}."
            warn(
                f"In snapshot {cautions.index[0]}: {cautions.iloc[0]}{others * (len(cautions) > 1)}"
            )
        warn_of_made_energy(grid, np.array([part.link_mw for part in parts]), self.title)
        results = pd.Series([part.result for part in parts], grid.snapshots, object)
        result = parts[0].result._of_series(results, grid.weights, infeasible)
        tables = {
            name: mean_table([part.host_tables[name] for part in parts], grid.weights)
            for name in parts[0].host_tables
        }
        _write_results(snapshots.net, tables, result)
        return result

    def _in_blocks(self, snapshots: Snapshots) -> Generator[tuple[int, SolvedSnapshot[Kind] | str]]:
        """Give each thread one block of snapshots, in which each starts from the one before.

        A task is one snapshot with its warm start, so a worker that dies loses no more than that.
        """
        with Tasks(self.client) as tasks:

            def submit(block: range, start: WarmStart | None) -> None:
                if block:
                    snapshot = snapshots[block[0]]
                    tasks.submit(
                        (block, start), _solve, self.solve, snapshot, self.flow_limit, start
                    )

            count, blocks = len(snapshots), tasks.threads
            for at in range(blocks):
                submit(range(at * count // blocks, (at + 1) * count // blocks), self.start)
            for (block, before), answer in tasks:
                submit(block[1:], before if isinstance(answer, str) else answer.result._warm_start)
                yield block[0], answer


def _solve(
    solve: Solve[Kind], snapshot: Snapshot, flow_limit: str, start: WarmStart | None
) -> SolvedSnapshot[Kind] | str:
    """Solve a snapshot and scale its costs to its hours. If it is infeasible, return the cause."""
    try:
        with warnings.catch_warnings(action="ignore", category=SeamsWarning):
            study = open_study(snapshot.net, snapshot.schedule, flow_limit)
        try:
            solved = solve(study, start)
        except NotConvergedError:
            if start is None:
                raise
            solved = solve(study, None)
    except InfeasibleError as error:
        return str(error)
    except NotConvergedError as error:
        raise NotConvergedError(f"In snapshot {snapshot.label}: {error}", error.history) from None
    result, hours = solved.result, snapshot.hours
    area = result.area.assign(cost=result.area.cost * hours)
    return solved._replace(result=replace(result, cost=result.cost * hours, area=area))


def _left_out(labels: pd.Index, causes: Mapping[int, str]) -> pd.DataFrame:
    infeasible = pd.Series([causes[at] for at in sorted(causes)], labels[sorted(causes)], object)
    if len(causes) == len(labels):
        raise InfeasibleError(
            f"No dispatch is feasible in any snapshot. In {labels[0]}: {causes[0]}"
        )
    warn_of_left_out(infeasible, len(labels))
    return infeasible.to_frame("cause")


def _write_results(net: Any, tables: dict[str, pd.DataFrame], result: AcResult) -> None:
    """Fill the net's result tables, all at once. A MATPOWER case has none."""
    if tables:
        # The AC OPF clears no bids, and those of an earlier clearing would pass for its own.
        net.pop("res_interface_bid", None)
        net.update(tables, res_area=result.area.copy(), res_cost=result.cost, OPF_converged=True)
