"""What keeps a network off the fast path, and what neither route can clear."""

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, listing
from pp_seams.hosts.pypsa.components import NOMINAL, Components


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
            ramps = [parts.values(component, rows, f"ramp_limit_{way}") for way in ("up", "down")]
            note("ramp limits", component, rows.index[np.isfinite(np.vstack(ramps)).any(axis=0)])
            note("unit commitment", component, rows.index[rows["committable"].astype(bool)])
            if "maintainable" in rows:
                note("maintenance", component, rows.index[rows["maintainable"].astype(bool)])
            note("piecewise costs", component, _piecewise(parts, component, "marginal_cost"))

    gens, links = parts.active("Generator"), parts.active("Link")
    limited = np.isfinite(gens[["e_sum_min", "e_sum_max"]]).any(axis=1)
    note("energy limits", "Generator", gens.index[limited])
    varying = np.ptp(parts.values("Link", links, "efficiency"), axis=0) > 0
    note("varying efficiency", "Link", links.index[varying])
    note("global constraints", "GlobalConstraint", parts.static("GlobalConstraint").index)
    return found


def refuse_what_is_not_modelled(parts: Components) -> None:
    """Raise for the features that a Grid cannot hold."""
    n = parts.n
    if n.snapshots.nlevels > 1 or n.has_scenarios:
        raise InputError(
            "The network has investment periods or scenarios, and pp-seams clears one period of "
            "one scenario.",
            "Select one, and clear that.",
        )
    links, trafos = parts.active("Link"), parts.active("Transformer")
    ports = links.filter(regex=r"^bus([2-9]|\d\d)$").fillna("").ne("").any(axis=1)
    delayed = links["delay"] != 0
    moving = np.ptp(parts.values("Transformer", trafos, "phase_shift"), axis=0) > 0
    if "phase_shift_max" in trafos:
        moving |= (trafos["phase_shift_min"] < trafos["phase_shift_max"]).to_numpy()
    for component, names, feature in (
        ("Link", links.index[ports], "has more than two buses"),
        ("Link", links.index[delayed], "has a delay"),
        ("Link", _piecewise(parts, "Link", "efficiency"), "has a piecewise efficiency"),
        ("Process", parts.active("Process").index, "is not a plain link"),
        ("Transformer", trafos.index[moving], "has a phase shift that is not fixed"),
    ):
        if len(names):
            raise InputError(
                f"{component} {listing(names)} {feature}, which pp-seams does not model.",
                "Simplify it, or make it inactive.",
            )


def _piecewise(parts: Components, component: str, attribute: str) -> pd.Index:
    """The active elements with a piecewise attribute, which newer PyPSA releases have."""
    points = getattr(parts.n.components[component], "piecewise", {}).get(attribute)
    names = [] if points is None or points.empty else points.columns.unique("name")
    return parts.active(component).index.intersection(names)
