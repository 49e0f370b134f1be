import os
import shutil

import pandas as pd
import pytest

import pp_seams as seams
from pp_seams.cases.catalogue import SHIPPED

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(autouse=True)
def _report_extra():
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


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("there is no chromium on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="playwright drives the browser")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with api.sync_playwright() as playwright:
        # Chromium does not start as root with its sandbox.
        chromium = playwright.chromium.launch(
            executable_path=program, args=QUIET, chromium_sandbox=not is_root
        )
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open a report. The test fails if the page logs an error or asks for anything."""
    context, faults = browser.new_context(offline=True), []

    def open_page(path):
        page, own = context.new_page(), path.as_uri()
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url != own and faults.append(request.url))
        page.goto(own)
        page.wait_for_selector("body.drawn")
        return page

    yield open_page
    context.close()
    assert faults == []
