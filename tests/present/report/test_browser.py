import pandas as pd
import pytest

import pp_seams as seams
from pp_seams import report
from pp_seams.present.report import page as pages
from pp_seams.present.report.page import write_page
from pp_seams.present.report.workbook import write_workbook
from pp_seams.present.report.write import chapter_of

MARKUP = "</script><b id=x>&amp;"


def column(table, number):
    return table.locator(f"tbody td:nth-child({number})").all_text_contents()


def test_a_series_opens_with_the_answer_and_draws_every_figure(series, visit, tmp_path):
    page = visit(report(series, tmp_path / "study.html"))
    labels = page.locator(".facts dt").all_text_contents()
    assert labels == ["Cost", "Gap to joint dispatch", "Congestion rent", "Who covers it"]
    assert page.locator(".facts .value").first.text_content() == f"{series.cost:,.2f}"

    figures = page.locator(".figure").all()
    assert len(figures) == 7
    for figure in figures:
        assert figure.locator(".trace path").count() > 0
    assert figures[0].locator(".trace").last.locator(".point").count() == 28


def test_a_bus_named_script_is_shown_as_text(visit, tmp_path):
    pypsa = pytest.importorskip("pypsa")
    network = pypsa.Network()
    network.add("Bus", ["<script>", "$b$"])
    network.add("Line", MARKUP, bus0="<script>", bus1="$b$", x=0.1, s_nom=5)
    network.add("Generator", ["a", "b"], bus=["<script>", "$b$"], p_nom=50, marginal_cost=[1, 9])
    network.add("Load", "load", bus="$b$", p_set=20)
    seams.set_areas(network, {"<script>": MARKUP, "$b$": "<i>"})
    seams.create_boundary_bids(network)

    page = visit(report(seams.clear(network), tmp_path / "names.html", title=MARKUP))
    assert page.title() == page.locator("h1").text_content() == MARKUP
    assert column(page.locator("details").first, 1) == ["<script>", "$b$"]
    drawn = page.locator(".figure").first.locator("svg text").all_text_contents()
    assert {"<script>", "$b$", "Area <i>", f"Area {MARKUP}"} <= set(drawn)
    assert page.locator("#x").count() == 0


def test_a_currency_is_text_and_labels_all_money(case, result, visit, tmp_path):
    results = [seams.run_study(case, ["isolated", "jed"]), result]
    page = visit(report(results, tmp_path / "study.html", sensitivity=False, currency=MARKUP))
    assert page.locator("#x").count() == 0
    headers = page.locator("th").all_text_contents()
    assert f"Seam cost ({MARKUP})" in headers
    assert "index" not in headers
    assert f"LMP ({MARKUP}/MWh)" in page.locator("svg text").all_text_contents()
    assert page.locator(".facts .value").first.text_content() == f"{MARKUP}{result.cost:,.2f}"
    assert "currency" not in page.locator("body").inner_text()


def test_tables_sort_and_filter(case, visit, tmp_path):
    case.bus["name"] = ["<script>", *[None] * 27]
    result = seams.clear(case)
    page = visit(report(result, tmp_path / "study.html"))
    table, lmp = page.locator("details").first, result.bus.lmp
    table.get_by_role("button", name="lmp").click()
    assert column(table, 4) == [f"{price:.2f}" for price in lmp.sort_values(ascending=False)]
    table.get_by_role("button", name="lmp").click()
    assert column(table, 1)[0] == str(lmp.idxmin())
    table.get_by_role("button", name="bus").click()
    assert column(table, 1) == [str(bus) for bus in range(1, 29)]
    table.locator("input").fill("<scr")
    assert column(table, 2) == ["<script>"]

    branches = page.locator("details").nth(2)
    branches.locator("summary").click()
    branches.locator("table").wait_for()
    assert len(column(branches, 1)) == len(result.branch)


def test_a_long_table_keeps_its_largest_rows_and_says_so(result, visit, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "PAGE_ROWS", 2)
    table = visit(report(result.branch, tmp_path / "study.html")).locator("details")
    assert column(table, 2) == [str(at) for _, at in result.branch.rent.nlargest(2).index]
    assert "2 largest by rent of 38 rows" in table.locator("p").text_content()


def test_every_other_result_has_its_section(case, result, visit, tmp_path):
    results = [
        seams.compare(case).copy(),
        seams.clear(case, "cts"),
        seams.settle(result),
        seams.recover_prices(result),
        seams.allocate_surplus(result),
        seams.allocate_costs(result, 10.0),
        seams.clear_reliability(case, 1.02, up_mw=10, down_mw=10),
    ]
    page = visit(report(results, tmp_path / "study.html"))
    assert page.locator("section").count() == page.locator("header nav a").count() == len(results)
    drawn = [figure.locator(".trace path").count() for figure in page.locator(".figure").all()]
    assert len(drawn) == 11
    assert all(drawn)


def test_a_study_is_told_in_order_in_words_on_any_screen_and_on_paper(case, visit, tmp_path):
    seams.set_areas(case, case.bus.area.map({1: MARKUP, 2: "B" * 80, 3: "$c$"}))
    scale = pd.Series([0.5, 1.0], pd.date_range("2030-01-01", periods=2, freq="h"))
    profiles = {("bus", "load_mw"): scale.apply(lambda factor: factor * case.bus.load_mw)}
    study = seams.run_study(case, ["isolated", "cts", "jed"], profiles=profiles)
    chapters = [chapter_of(study)]
    write_page(chapters, tmp_path / "study.html", "Study")
    write_workbook(chapters, tmp_path / "study.xlsx")
    page = visit(tmp_path / "study.html")
    assert page.locator(".part h3").all_text_contents() == [
        "The answer",
        "The grid",
        "Seam cost and redispatch",
        "Who gains and who pays",
        "Borders and branches",
        "When the cost arises",
        "What if the prices were different",
        "Assumptions, and how to repeat the study",
    ]
    assert MARKUP in page.locator(".opening").first.inner_text()
    assert page.locator("#x").count() == 0
    figures = page.locator(".figure").all()
    assert len(figures) >= 7
    assert all(figure.locator(".trace path").count() for figure in figures)
    labels = page.locator("h3, h4, th, svg text").all_text_contents()
    assert [label for label in labels if "_" in label] == []

    # The workbook has the page's sentences, and its tables to the digits that are shown.
    book = pd.read_excel(tmp_path / "study.xlsx", sheet_name=None)
    said = page.locator(".opening p, .caution li, .finding").all_text_contents()
    assert set(said) <= set(book["summary"].note)
    shown = [one.table for part in chapters[0].parts for one in part.exhibits if one.table]
    for name, table in zip(shown, page.locator("table").all(), strict=True):
        assert table.locator("th").all_text_contents() == list(book[name].columns)
        cells = table.locator("td.number").all_text_contents()
        numbers = book[name].filter(regex=r"\(MW\)|\(currency\)|^At ").select_dtypes("number")
        on_page = [float(cell.replace(",", "")) for cell in cells]
        assert on_page == pytest.approx(numbers.to_numpy().ravel().tolist(), abs=0.005)

    fits = """(parts) => [...document.querySelectorAll(parts)].every((one) =>
        one.getBoundingClientRect().right <= document.body.getBoundingClientRect().right)
        && document.documentElement.scrollWidth <= innerWidth"""
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.wait_for_function("() => document.body.getBoundingClientRect().width <= 700")
    page.wait_for_function(fits, arg="svg.main-svg, table")
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 390, "height": 800})
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.wait_for_function(fits, arg="svg.main-svg, .scroll")
