import json
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

from pp_seams.cases.catalogue import SHIPPED
from pp_seams.present.cli import app


def test_the_command(tmp_path):
    arguments = ["compare", "ieee14-9-5", "--proxy-bus", "7"]
    shown = CliRunner().invoke(app, [*arguments, "--out", str(tmp_path)])
    assert shown.exit_code == 0
    assert "24,912.50" in shown.stdout
    assert "cts: Below JED" in " ".join(shown.stdout.split())
    rows = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    saved = pd.read_csv(tmp_path / "comparison.csv", index_col="method")
    assert rows["jed"]["cost"] == pytest.approx(24865.176, abs=5e-4)
    assert saved.cost["cts"] == pytest.approx(rows["cts"]["cost"])


def test_a_study_and_a_redispatch_take_the_second_stage_flags(tmp_path):
    (tmp_path / "actual").mkdir()
    (tmp_path / "actual" / "bus.load_mw.csv").write_text("snapshot,26\n0,250\n")
    flags = ["--actual", str(tmp_path / "actual"), "--premium", "1", "--countertrade-price", "15"]
    runner, case = CliRunner(), ["ieee14-9-5", "--method", "to", *flags]
    study = runner.invoke(app, ["study", *case, "--method", "jed", "--out", str(tmp_path / "out")])
    words = " ".join(study.stdout.split())
    assert "countertrade at 15 per MWh and a premium of 1 per MWh moved, on the actual" in words
    alone = json.loads(runner.invoke(app, ["redispatch", *case, "--json"]).stdout)
    area = pd.read_csv(tmp_path / "out" / "area.csv", index_col="design").net_cost
    assert area["to"].sum() == pytest.approx(alone["seam_cost"], abs=1e-4)
    assert area["jed"].sum() > 1


@pytest.mark.parametrize("command", ["run", "redispatch", "study", "compare"])
def test_text_json_and_files_have_each_caution_once(command, tmp_path):
    arguments = [command, "ieee14-9-5", "--overload-price", "2", "--method", "gcts"]
    shown = CliRunner().invoke(app, [*arguments, "--out", str(tmp_path)]).stdout
    assert shown.split("\n\n")[1].startswith("Caution: Rating is bought")
    assert shown.count("Caution: Rating is bought") == 1
    data = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    cautions = data.get("gcts", data)["cautions"]
    assert cautions[0]["kind"] == "bought_rating"
    assert pd.read_csv(tmp_path / "cautions.csv").to_dict("records") == cautions


def test_a_report_has_the_currency_that_is_given_or_that_of_rts_gmlc(tmp_path):
    pytest.importorskip("openpyxl")
    case = shutil.copy(SHIPPED, tmp_path / "RTS_GMLC.m")
    flags = ["--method", "isolated", "--no-sensitivity", "--report", f"{tmp_path}/a.xlsx"]
    for more, currency in ([], "$"), (["--currency", "=EUR"], "=EUR"):
        assert CliRunner().invoke(app, ["compare", str(case), *flags, *more]).exit_code == 0
        answer = pd.read_excel(tmp_path / "a.xlsx", "answer")
        assert answer[f"Seam cost ({currency})"].item() == pytest.approx(14_643.89, abs=0.005)
