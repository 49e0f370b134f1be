import ast
import json
import re
from pathlib import Path

import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def cells_of(path, kind):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == kind]


def run(source, where, names):
    """Run a cell as Jupyter does, and give the value of its last line."""
    module = ast.parse(source, where)
    last = module.body.pop().value if isinstance(module.body[-1], ast.Expr) else None
    exec(compile(module, where, "exec"), names)
    return last and eval(compile(ast.Expression(last), where, "eval"), names)


def is_among(quoted, million, numbers):
    """Whether a number, as the text rounds it, is one of those that were shown."""
    decimals, scale = len(quoted.partition(".")[2]), 1e6 if million else 1
    return any(f"{number / scale:,.{decimals}f}" == quoted for number in numbers)


@pytest.mark.filterwarnings("ignore:.*no reserves.csv")
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_draws_and_shows_the_figures_of_its_answer(path, tmp_path, monkeypatch, capsys):
    for module in "pypsa" if "pypsa" in path.stem else "pandapower", "plotly", "jinja2":
        pytest.importorskip(module)
    if "rts" in path.stem:
        pytest.importorskip("dispatches_data")
    monkeypatch.chdir(tmp_path)
    names, figures = {}, []
    for cell in cells_of(path, "code"):
        shown = run("".join(cell["source"]), f"{path.name}, {cell['id']}", names)
        if hasattr(shown, "to_plotly_json"):
            figures.append(shown)
        elif hasattr(shown, "_repr_html_"):
            assert "<td" in shown._repr_html_(), f"{cell['id']} shows an empty table"
            print(shown)
    assert figures
    assert all(figure.data for figure in figures)

    printed = capsys.readouterr().out.replace(",", "")
    numbers = [float(text) for text in re.findall(r"\d+\.\d+", printed)]
    answer = "".join(cells_of(path, "markdown")[-1]["source"])
    quoted = re.findall(r"\*\*([\d,.]+)\*\*( million)?", answer)
    assert quoted
    assert [one for one in quoted if not is_among(*one, numbers)] == []


def test_notebooks_are_saved_without_outputs():
    assert NOTEBOOKS
    assert not [path for path in NOTEBOOKS for cell in cells_of(path, "code") if cell["outputs"]]
