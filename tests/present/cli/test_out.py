"""`--out` leaves no table of another run, and loses no file of the user's."""

import pandas as pd
import pytest

from pp_seams.present.report.files import write_tables
from tests.present.cli.test_run import run


def tables(folder):
    return {file.name: file.read_text() for file in folder.glob("[!.]*")}


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fresh")
    assert run("ieee14-9-5", "--out", folder).exit_code == 0
    return tables(folder)


def test_a_snapshot_replaces_all_tables_of_a_series_and_keeps_the_user_s(fresh, tmp_path):
    (year := tmp_path / "year").mkdir()
    pd.DataFrame({2: [20.0, 25.0]}).to_csv(year / "bus.load_mw.csv")
    run("ieee14-9-5", "--profiles", year, "--out", out := tmp_path / "out")
    assert {"bus_lmp_by_snapshot.csv", "area_export_mw_by_snapshot.csv"} <= set(tables(out))
    own = {"notes.txt": "mine", "load_by_snapshot.csv": "a,b", "bus_lmp_by_snapshot.csv": "edited"}
    for name, text in own.items():
        (out / name).write_text(text)
    assert run("ieee14-9-5", "--out", out).exit_code == 0
    assert tables(out) == fresh | own


@pytest.mark.filterwarnings("always::pp_seams.errors.SeamsWarning")
def test_the_user_s_file_with_a_table_s_name_is_set_aside(fresh, tmp_path):
    for text in "first", "second":
        (tmp_path / "bus.csv").write_text(text)
        done = run("ieee14-9-5", "--out", tmp_path)
    assert "bus.csv.2.bak" in done.stderr
    assert tables(tmp_path) == fresh | {"bus.csv.1.bak": "first", "bus.csv.2.bak": "second"}


def test_an_earlier_table_stays_while_it_is_an_input(tmp_path):
    table = pd.DataFrame({"mw": [1.0]})
    write_tables({"unit": table}, tmp_path, [])
    write_tables({"bus": table}, tmp_path, [tmp_path / "unit.csv"])
    assert set(tables(tmp_path)) == {"unit.csv", "bus.csv"}
    write_tables({"area": table}, tmp_path, [])
    assert set(tables(tmp_path)) == {"area.csv"}


def test_a_report_takes_its_title_as_text(tmp_path):
    pytest.importorskip("plotly")
    page = tmp_path / "page.html"
    assert run("ieee14-9-5", "--report", page, "--title", "North & <South>").exit_code == 0
    assert "<title>North &amp; &lt;South&gt;</title>" in page.read_text("utf-8")
