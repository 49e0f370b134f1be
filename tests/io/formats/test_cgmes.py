"""CGMES models keep their meaning, however they are packed, and what is not read is named."""

import io
import re
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from pp_seams.hosts.files import reading_of
from tests.support import formats
from tests.support.data import data_file
from tests.support.formats import at_its_dispatch, saved

powsybl = pytest.importorskip("pypowsybl")
pytestmark = pytest.mark.filterwarnings("ignore:.*without its static var compensators")

BE_LINE_6 = "ffbabc27-1ccd-4fdc-b037-e341706c8d29"


def unpacked(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name).decode("utf-8-sig") for name in archive.namelist()}


def public(name):
    return unpacked(data_file(f"formats/cgmes/{name}.zip"))


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def read(folder, files, without=()):
    kept = {name: text for name, text in files.items() if not any(part in name for part in without)}
    (folder / "model.zip").write_bytes(zipped(kept))
    return seams.read(folder / "model.zip")


def edited(files, part, pattern, replacement):
    """The files, with the first match replaced in the one whose name has `part`."""
    (name,) = (name for name in files if part in name)
    text, count = re.subn(pattern, replacement, files[name], count=1, flags=re.DOTALL)
    assert count
    return files | {name: text}


def added(files, part, records):
    return edited(files, part, "</rdf:RDF>", f"{records}</rdf:RDF>")


def record(kind, id, key="ID", **values):
    """A value that starts with "#" is a reference. "_" in a property's name stands for the dot."""
    parts = "".join(
        f'<cim:{name} rdf:resource="#_{value[1:]}"/>'
        if str(value).startswith("#")
        else f"<cim:{name}>{value}</cim:{name}>"
        for name, value in ((name.replace("_", "."), value) for name, value in values.items())
    )
    return f'<cim:{kind} rdf:{key}="{"#" * (key == "about")}_{id}">{parts}</cim:{kind}>'


def exported(network, folder):
    options = {"iidm.export.cgmes.cim-version": "100", "iidm.export.cgmes.profiles": "EQ,TP,SSH"}
    network.save(folder / "grid.zip", "CGMES", options)
    return unpacked(folder / "grid.zip")


@pytest.fixture(scope="module")
def five(tmp_path_factory):
    """The five buses of the other formats' tests."""
    folder = tmp_path_factory.mktemp("five")
    return exported(powsybl.network.load(saved(folder, "grid.uct", formats.ucte())), folder)


def assert_same(case, expected):
    for table in "bus", "gen", "branch", "switch", "dcline":
        pd.testing.assert_frame_equal(
            getattr(case, table), getattr(expected, table), check_like=True
        )


def test_a_dc_line_delivers_its_power_less_its_losses(tmp_path):
    """One converter of each line states 0 MW, and one line has a smoothing reactor."""
    line = read(tmp_path, public("microgrid_t2_hvdc")).dcline
    assert line[["name", "p_from_mw"]].to_numpy().tolist() == [["VSC_2", 100], ["VSC_2", 150]]
    # The SV profile's losses of two converters, and its current through 2.5 ohms. PowSyBl takes
    # the current at the rated 160 kV, and the line runs at 150.
    solved = [2 * 2.155642 + 2.5 * 0.645354**2, 2 * 3.33338 + 2.5 * 0.962342**2]
    assert line.loss_mw.tolist() == approx(solved, abs=0.22)


def test_a_node_breaker_model_has_the_buses_of_its_tp_profile(tmp_path):
    files = public("smallgrid_hvdc")
    case = read(tmp_path, files)
    nodes = re.findall('TopologicalNode rdf:ID="_(.*?)"', "".join(files.values()))
    assert set(case.bus.index) <= set(nodes)
    link = at_its_dispatch(case).link
    assert link.p_mw.tolist() == approx([153.5 + 1 + 8.3 * 0.432082**2, 64.02], abs=0.005)
    assert (link.p_mw - link.loss_mw).tolist() == approx([153.5, 63.8])


def test_a_dc_line_that_is_switched_off_carries_nothing(tmp_path):
    files = public("microgrid_t2_hvdc")
    line = "d7693c6d-58bd-49da-bb24-973a63f9faf1"
    off = record("DCLineSegment", line, "about", Equipment_inService="false")
    assert read(tmp_path, added(files, "HVDC_SSH", off)).dcline.status.tolist() == [1, 0]


def test_converters_without_a_line_are_fixed_loads_and_are_named(tmp_path):
    files = edited(public("microgrid_t2_hvdc"), "HVDC_EQ", "<cim:DCLineSegment .*?Segment>", "")
    with pytest.warns(seams.SeamsWarning, match="DC grids that are not a pair of converters"):
        case = read(tmp_path, files)
    assert (len(case.dcline), case.bus.load_mw.sum()) == (1, approx(987 + 150))


def test_ties_without_their_other_halves_are_fixed_exchanges(tmp_path):
    case = read(tmp_path, public("microgrid_v3_be_alone"))
    border = case.bus[case.bus.name.str.startswith("Border")]
    assert sorted(border.load_mw) == approx([-103.7413, -83.18928, -27.0286, -14.06748, -8.953211])
    assert set(border.area) == {"BE"}
    case.bus["type"] = case.bus.index.isin(case.gen.bus[:1]) * 2 + 1  # a unit takes the balance
    flows = at_its_dispatch(case).branch.p_mw["branch"]
    ties = case.branch.from_bus.isin(border.index) | case.branch.to_bus.isin(border.index)
    assert flows[ties[ties].index].abs().sum() == approx(236.979871)


def test_a_tie_with_one_half_open_exchanges_nothing(tmp_path):
    half = "17086487-56ba-4979-b8de-064025a6b4da"
    files = edited(public("microgrid_v3"), "BE_SSH", f'(#_{half}".*?inService>)true', r"\1false")
    case = read(tmp_path, files)
    assert case.branch.status.filter(like=half).tolist() == [0]
    assert case.bus.load_mw.sum() == approx(987)


def test_two_lines_of_one_country_keep_the_exchange_at_their_x_node(tmp_path):
    files = public("microgrid_v3_be_alone")
    case = read(tmp_path, files)
    border = case.bus.index[case.bus.name.str.startswith("Border") & (case.bus.base_kv < 300)]
    reference = f'(Terminal.ConnectivityNode rdf:resource="#_){border[0]}'
    while re.search(reference, "".join(files.values())):
        files = edited(files, "BE_EQ", reference, rf"\g<1>{border[1]}")
    assert read(tmp_path, files).bus.load_mw.sum() == approx(401 - 236.979871)


def test_motors_are_loads_and_markers_give_no_warning(tmp_path):
    case = read(tmp_path, public("minigrid_node_breaker"))
    assert (case.bus.load_mw.sum(), case.unread) == (approx(9), ())


def test_a_limit_in_the_ssh_profile_replaces_the_normal_one(tmp_path):
    files = public("microgrid_v3")
    assert read(tmp_path, files).branch.rate_a_mva[BE_LINE_6] == approx(511.30, abs=0.005)
    halved = edited(files, "BE_SSH", "(?<=CurrentLimit.value>)1312", "656")
    assert read(tmp_path, halved).branch.rate_a_mva[BE_LINE_6] == approx(255.65, abs=0.005)


def test_equipment_that_is_out_of_service_is_off(tmp_path):
    """PowSyBl does not read this flag."""
    unit = "550ebe0d-f2b2-48c1-991f-cebea43a21aa"
    files = public("microgrid_v3")
    for id in BE_LINE_6, unit:
        files = edited(files, "BE_SSH", f'(about="#_{id}".*?inService>)true', r"\1false")
    case = read(tmp_path, files)
    assert [table.index[table.status == 0].tolist() for table in (case.branch, case.gen)] == [
        *([BE_LINE_6], [unit])
    ]


def test_without_a_tp_profile_the_switches_make_the_buses(tmp_path):
    files = public("microgrid_v3")
    case = read(tmp_path, files, without=["_TP_", "_SV_"])
    assert case.bus.index[0] == "1425c05e-4a5f-5d09-9a7f-4105396f6971"  # users store these ids
    expected = at_its_dispatch(read(tmp_path, files, without=["_SV_"])).branch.p_mw["branch"]
    assert at_its_dispatch(case).branch.p_mw["branch"].to_dict() == approx(expected.to_dict())


def test_without_an_ssh_profile_the_solved_state_holds(tmp_path):
    with pytest.warns(seams.SeamsWarning, match="states no power for VSC"):
        case = read(tmp_path, public("microgrid_t2_hvdc"), without=["_SSH_"])
    assert case.bus.load_mw.sum() == approx(988.943271)
    assert case.bus.shunt_mvar.max() == approx(300, abs=0.01)
    assert case.branch.set_index("name").shift_degree["BE-TR2_1"] == approx(0.71616, abs=1e-5)


def test_a_switch_that_opened_after_the_tp_profile_was_made_is_named(tmp_path):
    files = edited(public("minigrid_node_breaker"), "SSH", "Switch.open>false", "Switch.open>true")
    with pytest.warns(seams.SeamsWarning, match="is open, but the TP profile has both its ends"):
        read(tmp_path, files)


def test_a_part_without_its_ssh_profile_is_named(tmp_path):
    with pytest.warns(seams.SeamsWarning, match="states no power for .* so each has 0 MW"):
        read(tmp_path, public("microgrid_v3"), without=["_SV_", "NL_SSH"])


def test_unknown_equipment_leads_the_warning(five, tmp_path):
    node = re.search('Terminal.ConnectivityNode rdf:resource="#_(.*?)"', "".join(five.values()))[1]
    records = record("Electrolyser", "e", IdentifiedObject_name="H2") + record(
        "Terminal", "t", Terminal_ConductingEquipment="#e", Terminal_ConnectivityNode=f"#{node}"
    )
    files = added(five, "_EQ", records + record("SvInjection", "s", SvInjection_pInjection=5))
    with pytest.warns(seams.SeamsWarning, match=r"its Electrolyser equipment \(H2\), SvInjection"):
        read(tmp_path, files)


def test_a_line_that_powsybl_drops_is_named(five, tmp_path):
    with pytest.warns(seams.SeamsWarning, match=r"ACLineSegment equipment \(BACHEN11 BBRUME11 1"):
        read(tmp_path, edited(five, "_EQ", "<cim:ACLineSegment.x>.*?x>", ""))


def test_a_line_without_impedance_is_a_switch(tmp_path):
    text = formats.ucte(
        formats.node("BBRUME12", load=5), formats.line("BBRUME11", "BBRUME12", 1, 100)
    )
    network = powsybl.network.load(saved(tmp_path, "grid.uct", text))
    network.update_lines(id="BBRUME11 BBRUME12 1", x=0.0)
    with pytest.warns(seams.SeamsWarning, match="ratings of BBRUME11 BBRUME12 1"):
        case = read(tmp_path, exported(network, tmp_path))
    assert at_its_dispatch(case).branch.p_mw["switch"].tolist() == approx([5])


PACKINGS = {
    "flat": lambda files: files,
    "subfolder": lambda files: {f"Model 1/hour 1/{name}": text for name, text in files.items()},
    "a zip for each profile": lambda files: {
        f"{name}.ZIP": zipped({name.upper(): text}) for name, text in files.items()
    },
    "three deep": lambda files: {"a/day.zip": zipped({"hour.zip": zipped(files)})},
    "from a Mac": lambda files: (
        files | {f"{at}._{name}": b"\0\5\x16\7" for name in files for at in ("", "__MACOSX/")}
    ),
    "with copies and other files": lambda files: (
        files | {"copy.zip": zipped(files), "report.xml": "<report/>", "notes.txt": "x"}
    ),
    "from Windows": lambda files: {
        name: text.replace("\n", "\r\n").encode("utf-8-sig") for name, text in files.items()
    },
    "UTF-16": lambda files: {
        name: text.replace("UTF-8", "UTF-16").encode("utf-16") for name, text in files.items()
    },
}


@pytest.fixture(scope="module")
def expected(five, tmp_path_factory):
    return read(tmp_path_factory.mktemp("plain"), five)


@pytest.mark.parametrize("packing", PACKINGS)
def test_the_packing_changes_nothing(packing, five, expected, tmp_path):
    assert_same(read(tmp_path, PACKINGS[packing](five)), expected)
    with zipfile.ZipFile(tmp_path / "model.zip") as archive:
        archive.extractall(tmp_path / "folder")
    assert_same(case := seams.read(tmp_path / "folder"), expected)
    shown = {f"folder/{name}" for name in PACKINGS[packing](five) if "._" not in name}
    assert {file.name for file in reading_of(case).files} == shown


def other_hour(files):
    later = edited(files, "SSH", "Consumer.p>500", "Consumer.p>510")
    return files | {f"later/{name}": text for name, text in later.items()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda files: edited(files, "_EQ", "</rdf:RDF>", ""), "grid_EQ.xml is not valid CGMES"),
        (lambda files: edited(files, "_EQ", "<rdf:RDF", "<!DOCTYPE a><rdf:RDF"), "a DOCTYPE"),
        (lambda files: edited(files, "_EQ", r"(Segment.x>)\d+\.", r"\g<1>1,"), "ACLineSegment.x"),
        (lambda files: edited(files, "_EQ", r"(normalValue>\d+)", r"\1 A"), "Limit.normalValue"),
        (lambda files: edited(files, "SSH", "Consumer.p>500", "Consumer.p>much"), "Consumer.p"),
        (
            lambda files: edited(files, "_TP", "<cim:TopologicalNode .*?Node>", ""),
            "lacks the nodes",
        ),
        (lambda files: {n: t for n, t in files.items() if "SSH" not in n}, "Add its SSH profile"),
        (lambda files: {n: t for n, t in files.items() if "_EQ" not in n}, "Give the EQ and TP"),
        (lambda files: files | {"more.zip": "text"}, "more.zip is not a whole zip archive"),
        (lambda files: {"notes.txt": "x"}, "holds no CGMES profile"),
        (other_hour, "more than one state of the grid: EnergyConsumer.p"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(change, message, five, tmp_path):
    with pytest.raises(seams.InputError, match=message) as refusal:
        read(tmp_path, change(five))
    assert "model.zip" in str(refusal.value)


@pytest.mark.parametrize("name", ["microgrid_v3", "microgrid_t2_hvdc"])
def test_a_model_without_its_boundary_is_refused(name, tmp_path):
    with pytest.raises(seams.InputError, match="the boundary files"):
        read(tmp_path, public(name), without=["_BD_"])


def test_powsybl_prints_and_logs_nothing(five, tmp_path):
    (tmp_path / "model.zip").write_bytes(zipped(five))
    code = "import logging, pp_seams; logging.basicConfig(); pp_seams.read('model.zip')"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
