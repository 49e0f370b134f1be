"""The manual's site works offline. PP_SEAMS_MANUAL names the folder that sphinx-build wrote."""

import os
import re
from pathlib import Path

import pytest

if "PP_SEAMS_MANUAL" not in os.environ:
    pytest.skip("PP_SEAMS_MANUAL does not name a built site", allow_module_level=True)
SITE = Path(os.environ["PP_SEAMS_MANUAL"]).resolve()


def test_search_equations_and_docstrings_need_no_network(browser):
    faults = []
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.on("console", lambda said: said.type == "error" and faults.append(said.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda asked: SITE.as_uri() in asked.url or faults.append(asked.url))

        page.goto((SITE / "designs.html").as_uri())
        assert page.locator(".equation math msup").first.is_visible()
        page.get_by_placeholder("Search").fill("PTDF")
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Glossary > PTDF").click()
        page.wait_for_url("**/glossary.html*#ptdf")

        page.goto((SITE / "api.html").as_uri())
        page.get_by_role("link", name="settle(result)").click()
        page.wait_for_url("**#pp_seams.settle")
    assert faults == []


def test_no_page_loads_from_elsewhere_or_shows_raw_latex():
    pages = {path.name: path.read_text("utf-8") for path in SITE.rglob("*.html")}
    assert "glossary.html" in pages
    foreign = r"<(?:script|link|img)[^>]+(?:src|href)=\"(?:https?:)?//"
    assert [name for name, html in pages.items() if re.search(foreign, html)] == []
    # The converter passes on a command that it does not know.
    assert [name for name, html in pages.items() if re.search(r"<m[io]>\\|\$\$", html)] == []
