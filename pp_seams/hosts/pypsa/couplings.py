"""The features that need PyPSA's own model, and those that pp-seams cannot clear at all."""

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Bools
from pp_seams.hosts.pypsa.components import (
    LONG_AGO,
    NOMINAL,
    UNKNOWN_STATUS,
    Components,
    before_release,
)
from pp_seams.hosts.pypsa.sectors import further_ends


def couplings(parts: Components) -> dict[str, list[str]]:
    """Each kind of coupling that the network has, with the elements that have it."""
    found: dict[str, list[str]] = {}

    def note(kind: str, component: str, names: pd.Index) -> None:
        if len(names):
            found.setdefault(kind, []).extend(f"{component} {name}" for name in names)

    for component, nominal in NOMINAL.items():
        rows = parts.active(component)
        extendable = rows[f"{nominal}_extendable"].astype(bool)
        note("capacity expansion", component, rows.index[extendable])
        if component in ("StorageUnit", "Store"):
            note("storage", component, rows.index)
        if component in ("Generator", "Link"):
            note("ramp limits", component, rows.index[_ramped(parts, component, rows)])
            note("unit commitment", component, rows.index[rows["committable"].astype(bool)])
            if "maintainable" in rows:
                note("maintenance", component, rows.index[rows["maintainable"].astype(bool)])
            note("piecewise costs", component, _piecewise(parts, component, "marginal_cost"))

    gens, links = parts.active("Generator"), parts.active("Link")
    limited = np.isfinite(gens[["e_sum_min", "e_sum_max"]]).any(axis=1)
    note("energy limits", "Generator", gens.index[limited])
    varying = np.ptp(parts.values("Link", links, "efficiency"), axis=0) > 0
    note("varying efficiency", "Link", links.index[varying])
    for has in further_ends(links).values():
        note("links with more than two buses", "Link", links.index[has])
    if parts.n.snapshots.nlevels > 1:
        note("investment periods", "period", parts.n.snapshots.unique(0))
    note("global constraints", "GlobalConstraint", parts.static("GlobalConstraint").index)
    return found


def refuse_what_is_not_modelled(parts: Components) -> None:
    """Raise for the features that a Grid cannot hold."""
    links, trafos = parts.active("Link"), parts.active("Transformer")
    delayed = links["delay"] != 0
    curved = _piecewise(parts, "Link", "efficiency")
    for number, has in further_ends(links).items():
        delayed |= has & (links.get(f"delay{number}", pd.Series(0, links.index)).fillna(0) != 0)
        curved = curved.union(_piecewise(parts, "Link", f"efficiency{number}"))
    moving = np.ptp(parts.values("Transformer", trafos, "phase_shift"), axis=0) > 0
    if "phase_shift_max" in trafos:
        moving |= (trafos["phase_shift_min"] < trafos["phase_shift_max"]).to_numpy()
    for component, names, feature in (
        ("Link", links.index[delayed], "has a delay"),
        ("Link", curved, "has a piecewise efficiency"),
        ("Process", parts.active("Process").index, "is not a plain link"),
        ("Transformer", trafos.index[moving], "has a phase shift that is not fixed"),
    ):
        if len(names):
            raise InputError(
                f"{component} {listing(names)} {feature}, which pp-seams does not model.",
                "Simplify it, or make it inactive.",
            )


def _ramped(parts: Components, component: str, rows: pd.DataFrame) -> Bools:
    """The rows whose ramps `optimize` limits.

    A limit on starts or stops alone makes PyPSA limit every other step to `p_nom`. That can bind
    on a range wider than `p_nom`, or on the step from a known output before the first snapshot.
    """

    def given(*attributes: str) -> Bools:
        values = np.vstack([parts.values(component, rows, name) for name in attributes])
        return np.isfinite(values).any(axis=0)

    least, most = (parts.values(component, rows, f"p_{side}_pu") for side in ("min", "max"))
    wide = most.max(axis=0) - least.min(axis=0) > 1
    can_bind = wide | given("p_init") | ~was_on(rows)
    switching = given("ramp_limit_start_up", "ramp_limit_shut_down")
    return given("ramp_limit_up", "ramp_limit_down") | (switching & can_bind)


def was_on(rows: pd.DataFrame) -> Bools:
    """Whether the installed PyPSA takes each generator or link as on before the first snapshot."""
    up, down = (rows[f"{way}_time_before"].to_numpy(float) > 0 for way in ("up", "down"))
    return up if before_release(1, 4) else ~rows["committable"].to_numpy(bool) | (up & ~down)


def has_unknown_status(parts: Components, gens: pd.DataFrame) -> Bools:
    """Whether each generator's first status is free. An `up_time_before` set by hand ends that."""
    untouched = gens["committable"] & (gens["up_time_before"] >= LONG_AGO)
    return untouched.to_numpy(bool) & parts.flag("Generator", gens, UNKNOWN_STATUS)


def _piecewise(parts: Components, component: str, attribute: str) -> pd.Index:
    """The active elements with a piecewise attribute, which newer PyPSA releases have."""
    points = parts.piecewise(component).get(attribute)
    names = [] if points is None or points.empty else points.columns.unique("name")
    return parts.active(component).index.intersection(names)
