"""The state that one window of a rolling horizon passes to the next."""

import hashlib
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing, warn
from pp_seams.grid.arrays import Floats
from pp_seams.hosts.pypsa.components import NOMINAL, REFILL, UNKNOWN_STATUS, Components
from pp_seams.hosts.pypsa.couplings import couplings, was_on

_LEVELS = {
    "StorageUnit": ("state_of_charge", "state_of_charge_initial", "cyclic_state_of_charge"),
    "Store": ("e", "e_initial", "e_cyclic"),
}
"""By component: its level, that before the first snapshot, and the flag that ignores the latter."""
_LOSS_TAKEN = "standing loss taken"
_OF_THE_WHOLE = {
    "capacity expansion": "Fix the sizes first, as n.optimize.fix_optimal_capacities does",
    "energy limits": "Remove e_sum_min and e_sum_max",
    "global constraints": "Put a price in its place",
    "investment periods": "Clear each period by itself",
    "maintenance": "Write the outages into p_max_pu",
}
"""The couplings that each window would apply in full to its own few snapshots."""


def refuse_what_spans_windows(parts: Components) -> None:
    """Refuse the constraints that span all snapshots, which no window can enforce."""
    for kind, elements in couplings(parts).items():
        if kind in _OF_THE_WHOLE:
            raise InputError(
                f"A rolling horizon cannot hold the {kind} of {listing(elements, 3)}, since no "
                "window sees all snapshots.",
                f"{_OF_THE_WHOLE[kind]}, or leave out window.",
            )
    for component in "Generator", "Link":
        rows = parts.active(component)
        if len(names := rows.index[rows["committable"] & (rows["p_nom_mod"] > 0)]):
            raise InputError(
                f"{component} {listing(names, 3)} is committed in modules (p_nom_mod), and a "
                "window cannot start from the number of modules that the last one left running.",
                f"Give each module a {component} of its own, or leave out window.",
            )
    for component, (_, initial, cyclic) in _LEVELS.items():
        rows = parts.active(component)
        if len(names := rows.index[rows[cyclic].to_numpy(bool)]):
            raise InputError(
                f"{component} {listing(names, 3)} is cyclic, so each window would choose its own "
                "starting level, and make energy from nothing.",
                f"Set {cyclic} to False and give {initial}, or leave out window.",
            )


def digest(parts: Components) -> str:
    """A hash of every input that a model reads. Results that a solve has written do not count."""
    found = hashlib.sha256(parts.n.snapshot_weightings.to_numpy(float).tobytes())
    for component in NOMINAL:
        rows, known = parts.active(component), parts.n.components[component].defaults
        inputs = known["status"].str.startswith("Input") & known["typ"].isin([float, int, bool])
        for attribute in known.index[inputs].intersection(rows.columns).sort_values():
            found.update(f"{component} {attribute}".encode())
            found.update(parts.values(component, rows, attribute).tobytes())
        for column in REFILL, UNKNOWN_STATUS:
            found.update(np.flatnonzero(parts.flag(component, rows, column)).tobytes())
        for points in parts.piecewise(component).values():
            found.update(points.to_csv().encode())
    return found.hexdigest()


class Past:
    """The state in which the windows so far leave the network, and in the end their results."""

    def __init__(self, parts: Components) -> None:
        self._parts = parts
        self.kept: Mapping[str, Floats] = {}
        """Once all windows are solved: their `results`, one below another."""
        self._initial: dict[tuple[str, str], pd.Series] = {}
        self._has_warned = False

    def results(self, solved: Components, count: int) -> dict[str, Floats]:
        """A window's series by `<component>-<attribute>`, with a column for each active element."""
        found = {}
        for component in "Generator", "StorageUnit", "Store", "Link":
            names = self._names(component)
            for attribute in solved.outputs(component):
                if len((table := solved.dynamic(component)[attribute]).columns):
                    values = table.iloc[:count].reindex(columns=names)
                    found[f"{component}-{attribute}"] = values.to_numpy(float, copy=True)
        # An array without columns marks a window that began by taking off the standing loss.
        return found | ({_LOSS_TAKEN: np.zeros((1, 0))} if self._has_standing_loss else {})

    @cached_property
    def _has_standing_loss(self) -> bool:
        parts = self._parts
        return any(parts.values(c, parts.active(c), "standing_loss").any() for c in _LEVELS)

    def carry_over(self, results: Mapping[str, Floats]) -> None:
        """Carry over the storage levels, the last outputs and the hours on or off."""
        is_outdated = self._initial and self._has_standing_loss and _LOSS_TAKEN not in results
        if is_outdated and not self._has_warned:
            self._has_warned = True
            warn(
                "The store has windows from an earlier release, which skipped the standing_loss "
                "in each window's first snapshot. Their storage holds too much energy.",
                "Use a new folder to solve them again.",
            )
        for component, (level, initial, _) in _LEVELS.items():
            if len(names := self._names(component)):
                last = results[f"{component}-{level}"][-1]
                self._initial[component, initial] = pd.Series(last, names)
        for component, output in ("Generator", "p"), ("Link", "p0"):
            if len(rows := self._parts.active(component)):
                state = self._times(component, rows, results.get(f"{component}-status"))
                state["p_init"] = results[f"{component}-{output}"][-1]
                self._initial |= {
                    (component, k): pd.Series(v, rows.index) for k, v in state.items()
                }

    def keep(self, results: Mapping[str, Floats]) -> None:
        """Hold the results of all windows, but for the generators' output: a solution has that."""
        self.kept = {name: values for name, values in results.items() if name != "Generator-p"}

    def start(self, work: Any) -> None:
        """Set the state before the first snapshot of a window's own network.

        PyPSA takes no standing loss off an initial level, so that of the first snapshot is taken
        off here.
        """
        parts, hours = Components(work), work.snapshot_weightings["stores"].iloc[0]
        for (component, attribute), values in self._initial.items():
            table = parts.static(component)
            table[attribute] = values.reindex(table.index)
            if component in _LEVELS:
                table[attribute] *= (
                    1 - parts.values(component, table, "standing_loss")[0]
                ) ** hours

    def series(self, component: str, attribute: str) -> pd.DataFrame:
        """One result over all snapshots, for the elements that have it."""
        snapshots = self._parts.n.snapshots
        if (values := self.kept.get(f"{component}-{attribute}")) is None:
            none = self._parts.static(component).index[:0]
            return pd.DataFrame(index=snapshots, columns=none, dtype=float)
        names = self._names(component)
        if not (has := ~np.isnan(values).all(axis=0)).all():
            values, names = values[:, has], names[has]
        values[np.isnan(values)] = 0.0
        return pd.DataFrame(values, snapshots, names, copy=False)

    def _names(self, component: str) -> pd.Index:
        return self._parts.active(component).index

    def _times(self, component: str, rows: pd.DataFrame, status: Floats | None) -> dict[str, Any]:
        """`up_time_before` and `down_time_before`. A unit that is not committable is always on."""
        on = was_on(rows)
        first = rows["up_time_before"] * on, rows["down_time_before"] * ~on
        up, down = (
            self._initial.get((component, f"{way}_time_before"), given).to_numpy(int)
            for way, given in zip(("up", "down"), first, strict=True)
        )
        always = ~rows["committable"].to_numpy(bool)
        for now in always[None] if status is None else always | (status > 0.5):
            up, down = (up + 1) * now, (down + 1) * ~now
        return {"up_time_before": up, "down_time_before": down}
