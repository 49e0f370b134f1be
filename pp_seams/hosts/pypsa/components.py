"""A network's components as arrays, and the one place that touches PyPSA's private attributes."""

import copy
import re
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.core.findings import FAIL_FAST, Findings
from pp_seams.errors import InputError, listing, require, without_log_lines
from pp_seams.grid.arrays import Bools, Floats, Ints
from pp_seams.grid.labels import locate
from pp_seams.io.columns import bus_positions, check_columns, check_unique, flags, numbers

BID_CARRIER, RESERVE_CARRIER = "interface_bid", "seams_reserve"
"""Bids and reserves are stored as inactive links with these carriers."""
CO2 = "co2_t_per_mwh"
"""A generator's own emission rate, which overrules that of its carrier."""
LONG_AGO = 1_000_000
"""An endless time, in snapshots."""
STAR, COUPLER = "seams_star", "seams_coupler"
"""Flags for the star points and closed switches of a converted net, which shape its boundary."""
REFILL, UNKNOWN_STATUS = "seams_refill", "seams_unknown_status"
"""Flags for a StorageUnit that ends each window no lower than it began the horizon, and for a
committable Generator whose first status is free and costs no start or stop."""
BRANCHES = ("Line", "Transformer")
UNITS = ("Generator", "StorageUnit", "Store")
NOMINAL = {
    "Generator": "p_nom",
    "StorageUnit": "p_nom",
    "Store": "e_nom",
    "Link": "p_nom",
    "Line": "s_nom",
    "Transformer": "s_nom",
}
"""The attribute that holds the size of each component."""


OMITTED = {
    "losses": {"Line": "r", "Transformer": "r"},
    "reactive": {"Load": "q_set", "Generator": "q_set", "Line": "b", "ShuntImpedance": "b"},
    "voltage": {"Bus": "v_mag_pu_min v_mag_pu_max"},
    "angles": {"Line": "v_ang_min v_ang_max", "Transformer": "v_ang_min v_ang_max"},
}
"""What a network can state, and the DC model leaves out."""


class Components:
    """Read access to one network. With `built`, extendable assets have their optimised size."""

    def __init__(self, n: Any, built: bool = False, found: Findings = FAIL_FAST) -> None:
        self.n, self.built, self.found = n, built, found
        self._active: dict[str, pd.DataFrame] | None = None

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """While no input changes, the `active` rows of each component are selected only once."""
        self._active = {}
        try:
            yield
        finally:
            self._active = None

    def check(self) -> None:
        """Refuse tables that were edited by hand so that names repeat or attributes are gone."""
        for component in ("Bus", "Load", *NOMINAL):
            table, known = self.static(component), self.n.components[component].defaults
            inputs = known["static"] & known["status"].str.startswith("Input")
            check_columns(table, component, known.index[inputs].difference(["name"]))
            check_unique(table.index, component)

    def static(self, component: str) -> pd.DataFrame:
        """The whole table."""
        return self.n.components[component].static

    def dynamic(self, component: str) -> Any:
        """The tables by snapshot."""
        return self.n.components[component].dynamic

    def piecewise(self, component: str) -> Any:
        """The curves in pieces by attribute, which newer PyPSA releases have."""
        return getattr(self.n.components[component], "piecewise", {})

    def outputs(self, component: str) -> pd.Index:
        """The attributes that are results by snapshot."""
        known = self.n.components[component].defaults
        return known.index[known["varying"] & (known["status"] == "Output")]

    def stored_as_links(self, carrier: str) -> pd.DataFrame:
        """The rows of the bids, or those of the reserves."""
        links = self.typed("Link")
        return links[links["carrier"] == carrier]

    def hours(self) -> Floats:
        """The time that passes in each snapshot."""
        return self.n.snapshot_weightings["stores"].to_numpy(float, copy=True)

    def typed(self, component: str) -> pd.DataFrame:
        """The table with real flags and numbers. As a flag, NaN or "False" would count as True."""
        table, known = self.static(component), self.n.components[component].defaults
        types, converted = known["typ"].to_dict(), dict[str, Any]()
        for column, dtype in table.dtypes.items():
            if types.get(column) is bool and dtype != np.bool:
                default = bool(known.at[column, "default"])
                converted[column] = flags(table, component, column, default, self.found)
            elif types.get(column) in (float, int) and dtype not in (np.float64, np.int64):
                converted[column] = numbers(table[column], component, self.found)
        table = table.assign(**converted) if converted else table
        if component == "Transformer" and (unsized := _is_unsized(table)).any():
            return table.assign(active=table["active"] & ~unsized)
        return table

    def unsized_transformers(self) -> pd.Index:
        """The active transformers that have no size. `typed` gives them as inactive."""
        table = self.typed("Transformer")
        active = flags(self.static("Transformer"), "Transformer", "active", True, Findings())
        return table.index[active & _is_unsized(table)]

    def active(self, component: str) -> pd.DataFrame:
        """The rows that take part. Bids and reserves do not count as links."""
        kept = {} if self._active is None else self._active
        if component not in kept:
            kept[component] = self._select_active(component)
        return kept[component]

    def _select_active(self, component: str) -> pd.DataFrame:
        table = self.typed(component)
        live = table["active"].to_numpy(bool)
        if component == "Link":
            live = live & ~table["carrier"].isin([BID_CARRIER, RESERVE_CARRIER]).to_numpy()
        return table[live]

    def flag(self, component: str, rows: pd.DataFrame, column: str) -> Bools:
        """A flag of our own, which is False where it is missing."""
        return flags(rows, component, column, False, self.found)

    def bus(self, component: str, rows: pd.DataFrame, column: str = "bus") -> Ints:
        """The positions of the buses in a column."""
        return bus_positions(self.static("Bus").index, rows[column], component, self.found)

    def values(self, component: str, rows: pd.DataFrame, attribute: str) -> Floats:
        """An attribute as snapshots × rows, with one row if it has no series."""
        static = rows[attribute].to_numpy(float, copy=True)[None]
        series = self.dynamic(component).get(attribute)
        if series is None or not len(series.columns):
            return static
        if (unknown := locate(self.static(component).index, series.columns) < 0).any():
            raise InputError(
                f"The series of {attribute} names {component} {listing(series.columns[unknown])}, "
                "which does not exist.",
                "Remove or rename its column.",
            )
        position = locate(rows.index, series.columns)
        if (position < 0).all():
            return static
        values = np.repeat(static, len(self.n.snapshots), axis=0)
        try:
            given = series.reindex(self.n.snapshots).to_numpy(float)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The series of {attribute} for {component} cannot be read ({error}).",
                "Give it one row of numbers for each snapshot.",
            ) from error
        values[:, position[position >= 0]] = given[:, position >= 0]
        return values

    def scaled(self, component: str, rows: pd.DataFrame, per_unit: str) -> Floats:
        """A per-unit attribute times the size. Until it is built, an asset is at its largest."""
        nominal = NOMINAL[component]
        extended = rows[f"{nominal}_opt" if self.built else f"{nominal}_max"]
        size = np.where(rows[f"{nominal}_extendable"], extended, rows[nominal]).astype(float)
        factor = self.values(component, rows, per_unit)
        mw = np.multiply(factor, size, out=np.zeros(factor.shape), where=factor != 0)
        return np.where(self.present(rows), mw, 0.0)

    def present(self, rows: pd.DataFrame) -> Bools:
        """As snapshots × rows: whether each is built, and not yet retired, in that period."""
        if self.n.snapshots.nlevels == 1:
            return np.ones((1, len(rows)), dtype=bool)
        period = self.n.snapshots.get_level_values(0).to_numpy(float)[:, None]
        built, life = (rows[column].to_numpy(float) for column in ("build_year", "lifetime"))
        present = (built <= period) & (period < built + life)
        return present[:1] if present.all() else present

    def weights(self) -> Floats:
        """By snapshot: its weight in the objective, with that of its investment period."""
        hours = self.n.snapshot_weightings["objective"].to_numpy(float, copy=True)
        return hours * self.period_weights()

    def period_weights(self) -> Floats:
        """By snapshot: the objective weight of its investment period, or 1."""
        if self.n.snapshots.nlevels == 1:
            return np.ones(len(self.n.snapshots))
        periods = self.n.snapshots.get_level_values(0)
        return self.n.investment_period_weightings["objective"].reindex(periods).to_numpy(float)

    def branch_tables(self) -> dict[str, pd.DataFrame]:
        """Lines and transformers with their types applied and their impedances in per unit."""
        # PyPSA computes these in place, so it is given copies of the tables for the moment.
        touched = (*BRANCHES, "ShuntImpedance", "Link", "Store")
        saved = {component: self.static(component) for component in touched}
        copies = {component: self.typed(component).copy() for component in touched}
        try:
            for component, table in copies.items():
                self.n.components[component].static = table
            with quietly(), np.errstate(all="ignore"):
                self.n.calculate_dependent_values()
            return {component: self.static(component) for component in BRANCHES}
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"PyPSA cannot compute this network's impedances ({error}).",
                "Correct its branches.",
            ) from error
        finally:
            for component, table in saved.items():
                self.n.components[component].static = table


def _is_unsized(transformers: pd.DataFrame) -> Bools:
    """A transformer's reactance is per unit of its `s_nom`, so at a size of 0 it is infinite."""
    is_sized_elsewhere = transformers["s_nom_extendable"] | (transformers["type"].fillna("") != "")
    return ((transformers["s_nom"] == 0) & ~is_sized_elsewhere).to_numpy(bool)


def before_release(major: int, minor: int) -> bool:
    """Whether the installed PyPSA is older than this."""
    numbers = re.findall(r"\d+", require("pypsa", "pypsa").__version__)
    return tuple(map(int, numbers[:2])) < (major, minor)


def working_copy(n: Any, snapshots: slice | None = None) -> Any:
    """A copy with typed tables, and without the model of a solve, which PyPSA refuses to copy."""
    work = copy_with(n, [] if snapshots is None else _during(n, snapshots))
    for component in ("Load", "ShuntImpedance", *NOMINAL):
        work.components[component].static = Components(work).typed(component)
    return work


def copy_with(n: Any, tables: list[tuple[Any, Any]], scenarios: bool = True) -> Any:
    """A copy without a model, in which each of some tables is replaced by another."""
    # What stands in the memo is taken as the copy of the object with that id.
    memo = {id(old): new for old, new in tables} | {id(n._model): None}
    if not scenarios:
        memo[id(n._scenarios_data)] = n._scenarios_data.iloc[:0]
    copied = copy.deepcopy(n, memo)
    # A copy of a MultiIndex has lost this name, without which PyPSA 1.2 builds no model.
    copied.snapshots.name = "snapshot"
    return copied


def _during(n: Any, snapshots: slice) -> list[tuple[Any, Any]]:
    """The tables of some snapshots, with no results, each after the table of all."""
    tables = [(n._snapshots_data, n._snapshots_data.iloc[snapshots].copy())]
    for component in n.components.values():
        known, kept = component.defaults, n.snapshots[snapshots]
        outputs = known.index[known["status"] == "Output"]
        for attribute, table in component.dynamic.items():
            read = table.iloc[:0, :0] if attribute in outputs or table.empty else table
            tables.append((table, read.reindex(kept)))
    return tables


class Template:
    """A cache of PyPSA's unsolved model. Each design and stage of a study gets a copy of it."""

    def __init__(self) -> None:
        self._key: Hashable = None
        self._kept: Any = None

    def get(self, key: Hashable, create: Callable[[], tuple[Any, Any]]) -> tuple[Any, Any]:
        """What `create` gave for this key. The first of the two networks has an unsolved model."""
        if self._kept is None or key != self._key:
            self._key, self._kept = key, None
            work, one = create()
            self._kept = work, one, work.model
        work, one, model = self._kept
        work._model = model.copy(deep=False)
        return work, one


def set_objective(n: Any, cost: float) -> None:
    """Mark the network as solved. The cost includes all capital, so its constant is zero."""
    n._objective, n._objective_constant = cost, 0.0


@contextmanager
def quietly() -> Iterator[None]:
    """Hide the hosts' log lines about work that the user did not ask them for."""
    with without_log_lines("pypsa", "linopy"):
        yield
