"""The fixtures that the tests of reports and of figures share."""

import pandas as pd
import pytest

import pp_seams as seams
from pp_seams.cases.catalogue import SHIPPED


@pytest.fixture(autouse=True)
def report_extra():
    for module in "plotly", "jinja2", "openpyxl":
        pytest.importorskip(module)


@pytest.fixture
def case():
    return seams.read(SHIPPED)


@pytest.fixture
def result(case):
    return seams.clear(case)


@pytest.fixture
def series(case):
    """Four hours, of which the third has the most load."""
    scale = pd.Series(
        [0.5, 0.8, 1.0, 0.9], pd.date_range("2030-01-01", periods=4, freq="h", tz="CET")
    )
    load = scale.apply(lambda factor: factor * case.bus.load_mw)
    return seams.clear(case, profiles={("bus", "load_mw"): load})
