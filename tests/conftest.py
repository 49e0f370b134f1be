"""Keeps PyPSA offline, spares the hosts needless work, and marks the slow tests."""

import gc
import os
import sys

import pytest

from tests.support.copies import build_pandapowers_tables_once

os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"
# Idle BLAS threads spin, and take the core of the other worker.
for _threads in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS":
    os.environ.setdefault(_threads, "1")
# Only pandapower's own power flows use numba, and compiling them takes longer than it saves.
os.environ.setdefault("NUMBA_DISABLE_JIT", "1")
# With both hosts imported, Python's default collections take a fifteenth of the tests' time.
gc.set_threshold(50_000, 10, 20)

SLOW = {
    "analysis/projects": "appraise",
    "analysis/transfer": "transfer_capability",
    ".": "docs docstrings notebooks",
    "analysis": "production_books",
    "analysis/ac": "central coordination day inputs",
    "analysis/operator": "curves published",
    "analysis/private": "processes",
    "analysis/recovery": "prices",
    "analysis/redispatch": "premiums_and_causes redispatch",
    "analysis/rights": "rights",
    "analysis/settlement": "two_settlements",
    "analysis/study": "awkward_studies baseline cautions compare",
    "analysis/surplus": "cleared sensitivity",
    "analysis/tariffs": "awkward inputs itemised properties pypsa solved",
    "analysis/welfare": "welfare_pypsa",
    "cases": "gcts_paper",
    "designs": "hurdle new_design",
    "designs/cts": "cts_pypsa",
    "designs/reliability": "commitment properties schedules_and_shedding",
    "designs/zonal": "outages properties published routes zones",
    "engine": "overloads pglib properties schedules security series windows workers",
    "engine/tiebreak": "tiebreak",
    "hosts": "awkward_grids contingency_files every_host interface_limits mutations secure_hosts "
    "suggestion systems",
    "hosts/attach": "units",
    "hosts/pandapower": "adapter convert elements its_cases join",
    "hosts/pypsa": "adapter as_installed dynamics periods planning_options sectors",
    "io": "times",
    "io/formats": "against_powsybl cgmes one_grid powerworld_and_pslf psse",
    "io/matpower": "reader statements",
    "present/cli": "cluster coordinate help imports operator run zonal",
    "present/report": "browser gains manual_site report study",
    "solver": "together",
}
"""By folder: the modules whose tests are marked `slow`, without their `test_`."""
SLOW_FILES = {
    os.path.normpath(f"tests/{folder}/test_{name}.py")
    for folder, names in SLOW.items()
    for name in names.split()
}

QUICK = {
    "test_values_from_an_independent_model",
    "test_a_day_by_hand",
    "test_a_snapshot_that_one_run_cannot_serve_is_left_out_of_all",
    "test_ntc_takes_the_table",
    "test_a_battery_moves_energy_to_the_dear_hour",
    "test_a_case_keeps_its_own_ids",
    "test_a_page_works_each_table_out_once",
    "test_a_redispatch_secures_a_market_that_was_not",
    "test_a_schedule_that_runs_uphill_is_uneconomic",
    "test_a_stopped_run_resumes",
    "test_a_three_winding_transformer_between_three_areas",
    "test_a_unit_at_a_kink_publishes_the_price",
    "test_four_buses_in_a_loop",
    "test_loads_pay_for_reserves_pro_rata",
    "test_on_a_real_grid_the_rules_are_what_holds_the_tables",
    "test_the_command_is_given_without_a_solvers_secret",
    "test_the_workbook_has_every_table",
    "test_capacity_that_the_grid_lacks_is_bought_back",
    "test_three_buses_by_hand",
    "test_two_areas_by_hand",
}
"""Tests in those modules that are not marked, so that every subject has a quick one."""


@pytest.fixture(autouse=True)
def _quick_pandapower():
    if "pandapower" in sys.modules:
        build_pandapowers_tables_once()


@pytest.fixture(params=["own", "linopy"])
def each_route(request):
    """Run a test of a PyPSA network with storage, ramps or commitment on both of its routes."""
    if request.param == "linopy":
        request.getfixturevalue("linopy_route")
    return request.param


@pytest.fixture
def linopy_route(monkeypatch):
    """Leave storage, ramps and commitment to PyPSA's own model."""
    pytest.importorskip("pypsa")
    monkeypatch.setattr("pp_seams.hosts.pypsa.adapter.is_stated_exactly", lambda _: False)


def pytest_collection_modifyitems(config, items):
    slow = {config.rootpath / file for file in SLOW_FILES}
    for item in items:
        if item.path in slow and item.originalname not in QUICK:
            item.add_marker(pytest.mark.slow)
