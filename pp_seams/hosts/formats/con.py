"""PSS/E's contingency description files (`.con`), which name branches by buses and circuit."""

import io
import json
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from pp_seams.errors import InputError, counted, listing, require, warn
from pp_seams.grid.labels import spelling
from pp_seams.io.text import read_text

_OWN_ID = re.compile(r"(?:\w+ )?[LT]-(\d+)-(\d+)(?:-(\d+)-(.+)-w[123]|-(.+))")
"""The ids that a RAW file's branches get, perhaps after the word that a conversion puts first."""


class _Unusable(Exception):
    """Why a contingency is skipped."""


class _Circuits:
    """A network's branches, in service or not, by their buses and circuit."""

    def __init__(self, connections: pd.DataFrame) -> None:
        self._named: dict[tuple[frozenset[str], str], list[Any]] = defaultdict(list)
        self._unnamed: dict[frozenset[str], list[Any]] = defaultdict(list)
        self._at_bus: dict[str, list[Any]] = defaultdict(list)
        self.by_order: list[str] = []
        """The circuits that only the order of the rows could tell apart."""
        for element, id, *ends in connections[["element", "id", "from_bus", "to_bus"]].to_numpy():
            buses = frozenset(map(spelling, ends))
            for bus in buses:
                self._at_bus[bus].append((element, id))
            if own := _OWN_ID.fullmatch(str(id)):
                circuit = (own[4] or own[5]).upper()
                self._named[frozenset(filter(None, own.groups()[:3])), circuit].append(
                    (element, id)
                )
            else:
                self._unnamed[buses].append((element, id))

    def opened_by(self, action: dict[str, Any]) -> list[Any]:
        """The branches that one line of a contingency opens."""
        if action["kind"] == "disconnect_bus":
            if (bus := str(action["bus"])) not in self._at_bus:
                raise _Unusable(f"names bus {bus}, which has no branch")
            return self._at_bus[bus]
        if action["kind"] == "unrecognized":
            raise _Unusable(f"has a line that is not read: {action['text'][:40]}")
        if action["kind"] not in ("open_branch", "open_three_winding"):
            raise _Unusable(
                f"is more than an outage of branches: {action['kind'].replace('_', ' ')}"
            )
        ends = [str(abs(bus)) for bus in action.get("buses") or (action["from"], action["to"])]
        buses, circuit = frozenset(ends), action["circuit"].strip().upper()
        what = f"{'-'.join(ends)} circuit {circuit}"
        if (buses, circuit) in self._named:
            return self._named[buses, circuit]
        parallel = self._unnamed.get(buses, [])
        if not (circuit.isdecimal() and 1 <= int(circuit) <= len(parallel)):
            raise _Unusable(f"names a branch that is not found: {what}")
        self.by_order += [what] * (len(parallel) > 1)
        return [parallel[int(circuit) - 1]]


def read_con(path: Path, connections: pd.DataFrame) -> tuple[dict[str, list[Any]], dict[str, str]]:
    """By contingency: its branches among the host's connections, and why any has none.

    One that cannot be applied as a whole is not applied in part.
    """
    circuits, branches, reasons = _Circuits(connections), {}, {}
    seen = Counter[str]()
    for case in _cases(path):
        seen[label := case["name"].strip()] += 1
        label += f"#{seen[label]}" * (seen[label] > 1)
        try:
            branches[label] = [
                b for one in case.get("actions", []) for b in circuits.opened_by(one)
            ]
        except _Unusable as error:
            branches[label], reasons[label] = [], str(error)
    if reasons:
        first, why = next(iter(reasons.items()))
        warn(
            f"{path} has {counted(len(reasons), 'contingency', 'contingencies')} that cannot be "
            f"applied, of {len(branches):,}. The first, {first}, {why}.",
            "result.outage lists each as skipped.",
        )
    if circuits.by_order:
        warn(
            f"The network has no circuit ids, so {listing(dict.fromkeys(circuits.by_order), 3)} in "
            f"{path} is found by counting the parallel branches in the order of their rows.",
            "Check that, or give a table of ids.",
        )
    return branches, reasons


def _cases(path: Path) -> list[dict[str, Any]]:
    powerio = require("powerio", "formats")
    text = read_text(path)[0].replace("\N{NO-BREAK SPACE}", " ")
    try:
        module = powerio.parse(io.StringIO(text), format="psse-con")
        data = json.loads(powerio.serialize(module).text)["value"]["data"]
    except powerio.PowerIOError as error:
        cause = re.sub(r"^.*read error: ", "", str(error)).rstrip(".")
        raise InputError(f"{path} cannot be read: {cause}.", "Correct that line.") from error
    if data.get("automatic"):
        raise InputError(
            f"{path} has a rule for the outages of subsystem {data['automatic'][0]['subsystem']}, "
            "which another file defines.",
            'Write each as a CONTINGENCY, or give "n-1" for every line and transformer.',
        )
    if not data.get("cases"):
        raise InputError(f"{path} has no contingency.", "Each runs from CONTINGENCY to END.")
    if lines := [line["line"] for line in data.get("retained", [])]:
        warn(
            f"Line {listing(lines, 5)} of {path} is not read.",
            "Put each outage between CONTINGENCY and END, before the file's last END.",
        )
    return data["cases"]
