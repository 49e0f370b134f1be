"""What the seams cost: every mechanism on one network, side by side."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.display import HALF_CENT
from pp_seams.errors import InfeasibleError, InputError, SeamsError, SeamsWarning, listing
from pp_seams.grid.arrays import Floats, membership, take
from pp_seams.grid.bids import Bids
from pp_seams.hosts import host_of
from pp_seams.market.solution import Solution
from pp_seams.market.verify import TOLERANCE
from pp_seams.mechanisms import make_rules
from pp_seams.mechanisms.cts.mechanism import Cts, TieOptimisation
from pp_seams.mechanisms.gcts import Gcts
from pp_seams.mechanisms.joint import Isolated, JointDispatch
from pp_seams.studies.clearing import solve_on

_FIGURES = [
    "cost",
    "gap_to_jed",
    "congestion_rent",
    "interchange_mw",
    "counterintuitive_share",
    "overload_mw",
]
_SAME_PRICE = 1e-4


def compare(
    net: Any,
    *,
    profiles: Mapping[tuple[str, str], Any] | None = None,
    proxy_buses: Any = None,
    value_of_lost_load: float | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Clear a network in isolation and by CTS, TO, GCTS and JED, and set the costs side by side.

    The network is not changed. If it has no bids, CTS and GCTS are given free, unlimited ones. All
    rows cover the same snapshots: those in which the joint dispatch (JED) is feasible.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`, with two areas or more.
        profiles: `{(element, column): DataFrame of snapshots × ids}`, for pandapower and MATPOWER.
        proxy_buses: The proxies of CTS and TO, in the forms that `clear` takes.
        value_of_lost_load: The price per MWh at which fixed load may be shed.
        client: A `distributed.Client` on which to clear the snapshots.
        progress: Whether to show a progress bar. By default, long series have one.

    Returns:
        A row for each method. Money is the total over the snapshots, and MW are means.
        `cost` and `congestion_rent` (money) are those of its `Clearing`.
        `gap_to_jed` (money) is its cost less JED's.
        `interchange_mw` (MW) is the sum of the exporting areas' net exports.
        `counterintuitive_share` (0 to 1) is the part of that which goes to an area with a lower
        load-weighted LMP.
        `overload_mw` (MW) sums what the real flows exceed ratings and interface limits by.
        `note` marks a cost that rests on overloads, and says why a method has no figures.

    Raises:
        InputError: The network or an argument cannot be used.

    Example:
        >>> import pp_seams as seams
        >>> table = seams.compare(seams.cases.ieee14_9_5())
        >>> table.loc["gcts", ["gap_to_jed", "overload_mw"]].astype(float).round().tolist()
        [47.0, 0.0]
        >>> table.loc["to", ["gap_to_jed", "overload_mw"]].astype(float).round().tolist()
        [-3824.0, 102.0]
    """
    host, joint = host_of(net), make_rules(JointDispatch(), value_of_lost_load)
    grid = host.grid(True, profiles)
    grid.network.need_two_areas("A comparison needs")
    designs = Isolated(), Cts(proxy_buses), TieOptimisation(proxy_buses), Gcts(), joint.mechanism
    prepared = []
    for design in designs:
        bids, rules = (
            grid.bids if design.reads_bids else Bids.none(),
            replace(joint, mechanism=design),
        )
        if stand_in := design.reads_bids and not len(bids.index):
            bids = design.free_bids(grid)
        prepared.append((rules, rules.prepare(replace(grid, bids=bids)), stand_in))

    table = pd.DataFrame(np.nan, pd.Index([one.name for one in designs], name="method"), _FIGURES)
    notes: dict[str, list[str]] = {method: [] for method in table.index}
    kept, shared = None, []
    # The reference comes first, since it settles which snapshots the others are compared on.
    for rules, part, stand_in in reversed(prepared):
        method, is_reference = rules.mechanism.name, rules.mechanism is joint.mechanism
        part = part if kept is None else take(part, kept)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* snapshots are infeasible", SeamsWarning)
                solution = solve_on(host, part, rules, client, None, progress)
            if len(lost := solution.infeasible):
                count = f"{len(lost):,} of {len(part.snapshots):,} snapshots"
                cause = f"In {lost.index[0]}, {lost.iloc[0]}"
                if not is_reference:
                    raise InfeasibleError(f"No dispatch is feasible in {count}. {cause}")
                kept = np.flatnonzero(~part.snapshots.isin(lost.index))
                shared = [f"Leaves out {count}, in which JED is infeasible."]
                notes[method].append(cause)
        except SeamsError as error:
            if is_reference and isinstance(error, InputError):
                raise
            notes[method].append(str(error))
            continue
        figures, overloaded = _figures(solution)
        table.loc[method, list(figures)] = list(figures.values())
        # A gap of 1e-11 would turn the whole printed column into powers of ten.
        gap = round(figures["cost"] - table["cost"][joint.mechanism.name], 6) + 0.0
        table.at[method, "gap_to_jed"] = gap
        if len(overloaded):
            verdict = "Below JED only because it" if gap < -HALF_CENT else "Not attainable: it"
            notes[method].append(f"{verdict} overloads {listing(overloaded, 3)}.")
        if stand_in:
            notes[method].append("With free, unlimited bids, as the network has none.")
    return table.assign(note=[" ".join(shared + note) for note in notes.values()])


def _figures(solution: Solution) -> tuple[dict[str, float], pd.Index]:
    """One row's figures, and the flows that it overloads, the worst first."""
    grid = solution.grid
    cost = rent = traded = backwards = 0.0
    overload = np.zeros(len(grid.monitored))
    for part in solution.parts():
        weights, exports = part.share, part.export_mw
        exports = np.where(np.abs(exports) > TOLERANCE, exports, 0.0)
        cost += float(part.grid.weights @ part.money["cost"])
        rent += float(part.grid.weights @ part.money["congestion_rent"])
        traded += float(weights @ exports.clip(min=0).sum(axis=1))
        backwards += float(weights @ _counterintuitive_mw(part, exports))
        overload += weights @ part.overload_mw
    # An interface's ties are counted one by one already.
    overload[grid.monitored.get_level_values(0) == "interface"] = 0
    worst = np.argsort(-overload, kind="stable")
    figures = {
        "cost": cost,
        "congestion_rent": rent,
        "interchange_mw": traded,
        "counterintuitive_share": backwards / traded if traded else 0.0,
        "overload_mw": overload.sum(),
    }
    return figures, grid.monitored[worst[: np.count_nonzero(overload)]]


def _counterintuitive_mw(solution: Solution, exports: Floats) -> Floats:
    """By snapshot. Each exporter supplies the importers that it is connected to, pro rata."""
    grid, network = solution.grid, solution.grid.network
    load, by_area = solution.load_mw.clip(min=0), network.by_area.T
    loaded = (load @ by_area > 0)[:, network.area]
    weight = np.where(loaded, load, grid.priced)
    price = (solution.lmp * weight) @ by_area / (weight @ by_area).clip(min=1e-12)

    group, sent, taken = grid.area_group, exports.clip(min=0), (-exports).clip(min=0)
    total = (taken @ membership(group, group.max() + 1).T)[:, group]
    share = np.divide(taken, total, out=np.zeros(taken.shape), where=total > 0)
    dearer = (price[:, :, None] > price[:, None, :] + _SAME_PRICE) & (group[:, None] == group)
    return np.einsum("ta,tb,tab->t", sent, share, dearer)
