"""The one module of the AC side that calls pandapower's private API.

pandapower gives the admittances, the fixed demand, the interior-point solver and the result tables
of the passive elements. It is never shown the units, because its OPF misreads some of their costs
and limits.
"""

import copy
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.analysis.ac.model import Circuit, Phasors, named
from pp_seams.analysis.ac.problem import Problem, Restated
from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Floats, Ints, numbered
from pp_seams.grid.grid import Grid
from pp_seams.hosts.pandapower.elements import Elements
from pp_seams.hosts.pandapower.network import WINDINGS
from pp_seams.hosts.pandapower.taps import restated_taps
from pp_seams.io.matpower.case import MatpowerCase

_SWITCH_RX_RATIO = 2
"""The default of `runopp`."""


class PassiveNet:
    """A working copy of a net without its units, and pandapower's model of it."""

    def __init__(self, elements: Elements, grid: Grid, case: MatpowerCase | None) -> None:
        from pandapower.auxiliary import _init_runopp_options
        from pandapower.pd2ppc import _pd2ppc

        self.net = net = _without_units(elements, grid)
        try:
            # Compiling with numba takes longer than all that it would speed up here.
            _init_runopp_options(net, True, True, _SWITCH_RX_RATIO, 0.0, "flat", False, "hv")
            # Unlike the OPF's model, the power flow's has the asymmetric loads.
            net._options["mode"] = "pf"
            with np.errstate(all="ignore"):
                self.ppc, self.ppci = _pd2ppc(net)
        except Exception as error:  # pandapower raises many kinds, UserWarning among them
            raise InputError(
                f"pandapower cannot build this net's AC model ({type(error).__name__}: {error}). "
                "Correct the net so that pandapower.runpp runs on it."
            ) from error
        self.circuit = self._circuit(grid, case)

    def tables(self, state: Floats, power: Phasors) -> dict[str, pd.DataFrame]:
        """The result tables, from the nodes' angles and magnitudes and the terminals' power."""
        from pandapower.pypower.idx_brch import PF, PT, QF, QT
        from pandapower.pypower.idx_bus import VA, VM
        from pandapower.results import _extract_results, get_relevant_elements, init_results

        va, vm = state
        bus, branch = self.ppc["bus"], self.ppc["branch"]
        bus[: len(va), VA], bus[: len(va), VM] = np.rad2deg(va), vm
        sent, returned = power[: 2 * self.circuit.branches].reshape(2, -1)
        live = np.ix_(self.ppci["internal"]["branch_is"], [PF, QF, PT, QT])
        branch[live] = np.c_[sent.real, sent.imag, returned.real, returned.imag]
        init_results(self.net, "opf")
        with np.errstate(all="ignore"):
            _extract_results(self.net, self.ppc)
        names = (f"res_{element}" for element in get_relevant_elements("opf"))
        return {name: self.net[name] for name in names}

    def _circuit(self, grid: Grid, case: MatpowerCase | None) -> Circuit:
        from pandapower.pypower import idx_brch as column
        from pandapower.pypower.idx_bus import BS, GS, PD, QD
        from pandapower.pypower.makeYbus import branch_vectors

        net, lookups = self.net, self.net._pd2ppc_lookups
        bus, branch = self.ppci["bus"], self.ppci["branch"]
        nodes, none = np.arange(len(bus)), np.zeros(0, dtype=int)
        node = lookups["bus"][np.r_[net.bus.index, lookups["aux"].get("trafo3w", none)]]
        node = np.where(node < len(bus), node, -1)
        source = lookups["bus"][lookups["aux"].get("xward", none)]
        row = self._rows(grid.network.branches)

        impedance = branch[:, column.BR_R] + 1j * branch[:, column.BR_X]
        with np.errstate(all="ignore"):
            unusable = ~np.isfinite(1 / impedance)
        if unusable.any():
            branches = named(grid.network.branches[np.append(unusable, False)[row]], case)
            raise InputError(
                f"The impedance of {listing(branches) or 'a branch'} is zero or not a number. Give "
                "it one, or in pandapower replace it by a closed switch."
            )
        to_to, from_from, from_to, to_from = branch_vectors(branch, len(branch))
        start, end = branch[:, [column.F_BUS, column.T_BUS]].astype(int).T
        tap, susceptance = branch[:, [column.TAP, column.BR_B]].T
        charging = np.r_[
            susceptance / np.where(tap == 0, 1, tap) ** 2, susceptance + branch[:, column.BR_B_ASYM]
        ]
        return Circuit(
            near=np.r_[start, end, nodes],
            far=np.r_[end, start, nodes],
            own=np.r_[net.sn_mva * np.r_[from_from, to_to], bus[:, GS] + 1j * bus[:, BS]],
            mutual=net.sn_mva * np.r_[from_to, to_from, np.zeros(len(bus))],
            demand=bus[:, PD] + 1j * bus[:, QD],
            shift=np.deg2rad(branch[:, column.SHIFT]),
            charging=net.sn_mva * charging / 2,
            node=node,
            branch=row,
            source=source[source < len(bus)],
            source_vm=net.xward["vm_pu"].to_numpy(float)[source < len(bus)],
            reference=lookups["bus"][net.ext_grid["bus"].to_numpy()],
            reference_va=np.deg2rad(net.ext_grid["va_degree"].to_numpy(float)),
        )

    def _rows(self, branches: pd.MultiIndex) -> Ints:
        """The row of each branch in pandapower's model of what is live, or -1."""
        net, live = self.net, self.ppci["internal"]["branch_is"]
        position = np.append(numbered(live), -1)
        row = np.full(len(branches), -1)
        for table, (first, _) in net._pd2ppc_lookups["branch"].items():
            ids = net[table].index
            ids = ids[net._impedance_bb_switches] if table == "switch" else ids
            names = [f"trafo3w_{side}" for side in WINDINGS] if table == "trafo3w" else [table]
            for part, element in enumerate(names):
                mine = branches.get_level_values("element") == element
                at = ids.get_indexer(branches.get_level_values("id")[mine])
                row[mine] = np.where(at < 0, -1, first + part * len(ids) + at)
        return position[row]


def _without_units(elements: Elements, grid: Grid) -> Any:
    """Copy the net without units. One idle ext_grid in each live island keeps that island in."""
    net = copy.copy(elements.net)
    for name, table in elements.net.items():
        if isinstance(table, pd.DataFrame):
            unit = name in ("gen", "sgen", "storage", "dcline")
            net[name] = (table.iloc[:0] if unit else table).copy()
    net.update(restated_taps(elements))
    net["_pd2ppc_lookups"] = {"ext_grid": None}
    for element, table in net.items():
        if isinstance(table, pd.DataFrame) and len(table) and "in_service" in table:
            table["in_service"] = elements.flag(element, "in_service", True)
    fixed = ~elements.flag("load", "controllable", False)
    net.load = net.load[fixed & elements.in_service("load")].assign(in_service=True)
    for table in net.load, net.motor, net.asymmetric_load, net.asymmetric_sgen:
        table["scaling"] = table["scaling"].fillna(1.0)

    live = grid.energised[grid.network.reference]
    buses, datum = net.bus.index[grid.network.reference[live]], elements.angle_datum(grid.network)
    fixed_columns = {"in_service": True, "vm_pu": 1.0, "slack_weight": 1.0}
    net["ext_grid"] = pd.DataFrame({"bus": buses, "va_degree": datum[live]} | fixed_columns)
    return net


def capability_mvar(net: Any, element: str) -> pd.DataFrame | None:
    """The reactive limits that capability curves give at the set points, as `runopp` reads them."""
    from pandapower.build_gen import _calculate_qmin_qmax_from_q_capability_characteristics

    if "q_capability_characteristic" not in net:
        return None
    if not Elements(net).flag(element, "reactive_capability_curve", False).any():
        return None
    return _calculate_qmin_qmax_from_q_capability_characteristics(net, element)


class Finished(Exception):
    """Raised by a callback to stop the interior point."""


def interior_point(problem: Problem, barrier: float = 1.0, steps: int = 150) -> None:
    """Run PIPS, the solver behind `runopp`, until it fails or `hessian` raises `Finished`.

    `hessian` sees each iterate with its multipliers, and judges it. PIPS's own tests are relative
    to the largest multiplier and slack, and it wipes the small multipliers of what it returns, so
    that its prices do not add up. `barrier` is the weight to start with.
    """
    from pandapower.pypower.pips import pips

    seen, options = Restated(problem, barrier), {"gradtol": 0, "max_it": steps}
    callbacks = {"gh_fcn": seen.constraints, "hess_fcn": seen.hessian}
    with warnings.catch_warnings(), np.errstate(all="ignore"), suppress(Finished):
        warnings.simplefilter("ignore")
        pips(seen.objective, problem.start, opt=options, **callbacks)
