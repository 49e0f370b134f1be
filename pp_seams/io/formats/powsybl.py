"""The call to PowSyBl, which converts the equipment of a CGMES model."""

import io
import logging
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import pandas as pd

from pp_seams.errors import require, without_log_lines
from pp_seams.io.formats.cgmes_buses import by
from pp_seams.io.formats.cgmes_facts import Facts
from pp_seams.io.formats.model import damaged

_OPTIONS = {
    "cgm-with-subnetworks": "false",
    "convert-boundary": "true",
    "convert-sv-injections": "false",
    "decode-escaped-identifiers": "false",
    "import-node-breaker-as-bus-breaker": "false",
    "naming-strategy": "identity",
    "source-for-iidm-id": "mRID",
    "use-detailed-dc-model": "false",
}
"""Defaults are stated too, because PowSyBl would take them from the user's own configuration."""


def load(path: Path, profiles: list[bytes], facts: Facts, bases: pd.Series) -> Any:
    """PowSyBl's network. `bases` gives a base voltage to the nodes that lack one."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for at, profile in enumerate([*profiles, *_missing_topology(facts, bases)]):
            # PowSyBl drops a DC line that has a smoothing reactor, but it passes through a switch.
            archive.writestr(
                f"model_{at}.xml", re.sub(rb":DCSeriesDevice(?=[\s>])", b":DCSwitch", profile)
            )
    options = {f"iidm.import.cgmes.{name}": value for name, value in _OPTIONS.items()}
    # PowSyBl logs a line for each switch and default. The reader has its own warnings.
    with without_log_lines("powsybl", level=logging.CRITICAL):
        powsybl = require("pypowsybl", "formats")
        try:
            network = powsybl.network.load_from_binary_buffers([packed], options)
            _take_solved_steps(network, facts)
        except powsybl.PyPowsyblError as error:
            internal = re.match(r"java\.|Index \d|Cannot invoke", str(error))
            cause = (
                "one of its records lacks a value that CGMES requires" if internal else str(error)
            )
            raise damaged(path, cause) from error
    return network


def _take_solved_steps(network: Any, facts: Facts) -> None:
    """Where only the SV profile sets a tap or a shunt, PowSyBl leaves it at its normal step."""
    record = "SvShuntCompensatorSections"
    for id, count in by(facts, f"{record}.ShuntCompensator", f"{record}.sections").items():
        if id in facts["class"] and id not in facts["ShuntCompensator.sections"]:
            network.update_shunt_compensators(id=id, section_count=round(float(count)))
    steps = by(facts, "SvTapStep.TapChanger", "SvTapStep.position")
    if not (steps := {id: at for id, at in steps.items() if id not in facts["TapChanger.step"]}):
        return
    three = network.get_3_windings_transformers(attributes=[]).index
    for id, row in network.get_aliases().iterrows():
        changer = re.fullmatch(r"CGMES\.(Ratio|Phase)TapChanger(\d)", row["alias_type"])
        if changer and row["alias"] in steps:
            key = {"id": [id]}
            if id in three:
                key["side"] = [["ONE", "TWO", "THREE"][int(changer[2]) - 1]]
            tap = pd.DataFrame(key).assign(tap=round(float(steps[row["alias"]])))
            update = getattr(network, f"update_{changer[1].lower()}_tap_changers")
            update(tap.set_index(list(key)))


def _missing_topology(facts: Facts, bases: pd.Series) -> list[bytes]:
    """A TP profile for boundary nodes that have none, since PowSyBl seeks their voltages there."""
    if bases.empty:
        return []
    records = "".join(
        f"<cim:TopologicalNode rdf:ID={quoteattr(f'_{node}_TN')}>"
        "<cim:IdentifiedObject.name>X</cim:IdentifiedObject.name>"
        f"<cim:TopologicalNode.BaseVoltage rdf:resource={quoteattr(f'#_{base}')}/>"
        "</cim:TopologicalNode>"
        f"<cim:ConnectivityNode rdf:about={quoteattr(f'#_{node}')}>"
        f"<cim:ConnectivityNode.TopologicalNode rdf:resource={quoteattr(f'#_{node}_TN')}/>"
        "</cim:ConnectivityNode>"
        for node, base in bases.items()
    )
    namespaces = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:cim='
    return [
        f"<rdf:RDF {namespaces}{quoteattr(facts['namespace']['cim'])}>{records}</rdf:RDF>".encode()
    ]
