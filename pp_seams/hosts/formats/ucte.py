"""UCTE-DEF files."""

from pathlib import Path

import pandas as pd

from pp_seams.hosts.formats.assemble import assemble
from pp_seams.hosts.formats.model import Model, extra, parse
from pp_seams.hosts.matpower.case import MatpowerCase
from pp_seams.io.text import read_text

_HARMLESS = r"##E block|reactive power|voltage reference|voltage target|type code|ohm floor|##ZXX"


def read_ucte(path: Path) -> MatpowerCase:
    """Read a UCTE-DEF file. Its countries are the areas."""
    model = parse(path, "ucte", read_text(path)[0])
    bus, branch = model.buses, model.branches
    codes, bus["name"] = bus["name"], extra(bus, "ucte_geographical_name")
    bus["label"], bus["border"] = codes.str.strip(), codes.str.startswith("X")
    countries = {area["number"]: area["name"] for area in model.data["areas"]}
    bus["area"] = bus["area"].map(countries).astype(object).mask(bus["border"])

    # powerio runs a transformer from its second node, where the taps are.
    for table, turned in (branch, branch["tap"] != 0), (model.switches, False):
        one, other = (codes.loc[table[end]].set_axis(table.index) for end in ("from", "to"))
        nodes = (one + " " + other).mask(pd.Series(turned, table.index), other + " " + one)
        table["label"] = (nodes + " " + extra(table, "ucte_order_code")).str.strip()
    model.switches["name"] = extra(model.switches, "ucte_element_name")
    _fix_exchanges(model)
    model.generators["label"] = bus["label"].loc[model.generators["bus"]].to_numpy()
    model.report(r"^(##TT) block", _HARMLESS)
    return assemble(model)


def _fix_exchanges(model: Model) -> None:
    """What an X-node generates is an exchange with a country outside the file, and no unit."""
    gen = model.generators
    if (abroad := model.buses["border"].loc[gen["bus"]].to_numpy()).any():
        imports = gen.assign(p=-gen["pg"], q=-gen["qg"]).loc[abroad, model.loads.columns]
        model.loads = pd.concat([model.loads, imports], ignore_index=True)
        model.generators = gen[~abroad].copy()
