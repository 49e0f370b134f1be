import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from pp_seams.cli import app


def test_the_command(tmp_path):
    arguments = ["compare", "ieee14-9-5", "--proxy-bus", "7"]
    shown = CliRunner().invoke(app, [*arguments, "--out", str(tmp_path)])
    assert shown.exit_code == 0
    assert "24,912.50" in shown.stdout
    assert "cts: Below JED" in shown.stdout
    rows = json.loads(CliRunner().invoke(app, [*arguments, "--json"]).stdout)
    saved = pd.read_csv(tmp_path / "comparison.csv", index_col="method")
    assert rows["jed"]["cost"] == pytest.approx(24865.176, abs=5e-4)
    assert saved.cost["cts"] == pytest.approx(rows["cts"]["cost"])
