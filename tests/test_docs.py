"""The README and the manual run as written, print what they show, and have no broken link."""

import io
import re
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import pp_seams as seams
from pp_seams.cases.catalogue import SHIPPED
from pp_seams.present.cli import app
from tests.support.commands import commands_in, parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks_of(page):
    """Each Python block, with the text block that directly follows it, which is its output."""
    pattern = r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?"
    return re.findall(pattern, page.read_text("utf-8"), re.M | re.S)


def commands_of(page):
    return commands_in(
        "".join(re.findall(r"^```sh\n(.*?)^```", page.read_text("utf-8"), re.M | re.S))
    )


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def words(text):
    """A zero's sign is rounding noise."""
    return [re.sub(r"^-(?=0(\.0*)?,?$)", "", word) for word in text.split()]


def run(page):
    """Run the blocks in turn, and compare what they print with what the page shows."""
    pytest.importorskip("pandapower")
    pytest.importorskip("pypsa")
    names = {"__name__": "__main__"}
    for code, shown in blocks_of(page):
        with redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, str(page), "exec"), names)
        assert not shown or words(printed.getvalue()) == words(shown), code


TUTORIALS = [page for page in PAGES if page.name.startswith("tutorial")]
OTHERS = [page for page in PAGES if page not in TUTORIALS and blocks_of(page)]


@pytest.mark.filterwarnings("default::pp_seams.errors.SeamsWarning")
@pytest.mark.parametrize("page", OTHERS, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(page)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_a_tutorial_runs_without_a_warning_and_its_commands_agree(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run(page)
    for arguments in commands_of(page):
        done = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert done.exit_code == 0, done.output
    quoted = {"tutorial-pandapower.md": "1,245.", "tutorial-pypsa.md": "1,206,330."}
    assert quoted[page.name] in done.stdout


def test_commands_are_well_formed():
    commands = [command for page in PAGES for command in commands_of(page)]
    assert len(commands) > 10
    for command in commands:
        parse(*command)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


def test_the_manual_lists_every_page_and_public_name():
    index, api = ((ROOT / "docs" / name).read_text("utf-8") for name in ("index.md", "api.md"))
    assert [page.name for page in PAGES[1:] if f"]({page.name})" not in index] == ["index.md"]
    assert [name for name in seams.__all__ if f"`{name}" not in api] == []


HOSTS = [seams.to_pandapower, seams.to_pypsa, lambda case: case]
"""In the order of the table's columns."""
CALLS = {
    "Time series from `profiles=`": lambda net: seams.clear(net, profiles={("gen", "p_mw"): ONE}),
    "Your own constraints or solver": lambda net: seams.clear(net, solver_name="highs"),
    "AC OPF and border coordination": seams.run_ac_opf,
    "Emergency ratings from `rate_b` or `rate_c`": lambda net: seams.clear(
        net, contingencies="n-1", emergency_rating="rate_b"
    ),
    "Several networks joined by `join`": lambda net: seams.join({1: net, 2: net}, []),
    "Conversion by `to_pandapower`": seams.to_pandapower,
}
ONE = pd.DataFrame({0: [1.0]})


@pytest.mark.parametrize("feature", CALLS)
def test_a_host_without_a_feature_refuses_it(feature):
    pytest.importorskip("pandapower")
    pytest.importorskip("pypsa")
    table = (ROOT / "docs" / "networks.md").read_text("utf-8")
    cells = re.search(rf"^\| {re.escape(feature)} \| (.*) \|$", table, re.M)[1].split(" | ")
    without = [host for host, cell in zip(HOSTS, cells, strict=True) if re.match(r"No\b", cell)]
    assert without
    for host in without:
        net = host(seams.read(SHIPPED))
        with pytest.raises(seams.InputError, match=r"PyPSA|MATPOWER|MatpowerCase"):
            CALLS[feature](net)
