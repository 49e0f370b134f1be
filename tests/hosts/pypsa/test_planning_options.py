"""Rolling windows, and the user's own constraints and solver."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import pp_seams as seams
from pp_seams.present.cli import app
from tests.hosts.pypsa.test_adapter import QUIET, two_buses
from tests.support.copies import built_once
from tests.support.grids import two_areas


@built_once
def with_storage(commit=False):
    """Prices differ in every hour, so each window has one optimum."""
    hours = range(5 if commit else 4)
    n = two_buses(tuple(np.random.default_rng(3).uniform(30, 140, 7)[2:][: len(hours)]))
    n.snapshot_weightings.iloc[:] = 1.0
    n.generators_t.marginal_cost["dear"] = [30.0 + 17 * (at * 3 % 7) for at in hours]
    n.generators_t.marginal_cost["cheap"] = [10.0 + 0.1 * at for at in hours]
    n.generators.loc["cheap", ["ramp_limit_up", "ramp_limit_down"]] = 0.04
    if not commit:
        losses = {"efficiency_store": 0.9, "standing_loss": 0.01, "state_of_charge_initial": 25.0}
        n.add("StorageUnit", "battery", bus="east", p_nom=20.0, max_hours=3.0, **losses)
        n.add("Store", "tank", bus="west", e_nom=30.0, e_initial=12.0, standing_loss=0.02)
    else:
        # With both ramps and commitment, the rolling horizon of PyPSA 1.2 has no answer here.
        n.generators.loc["cheap", ["ramp_limit_up", "ramp_limit_down"]] = np.nan
        times = {"min_up_time": 3, "min_down_time": 2, "up_time_before": 0, "start_up_cost": 90.0}
        # It starts in the first window, must run through the second, and stops in the third.
        n.generators_t.marginal_cost["dear"] = [30.0, 120.0, 41.0, 42.0, 43.0]
        sizes = {"p_nom": 40.0, "p_min_pu": 0.6, "marginal_cost": 55.0}
        n.add("Generator", "block", bus="east", committable=True, **times, **sizes)
    return n


def without_standing_loss(commit):
    """PyPSA's own windows skip that loss at their start, so it has a test of its own."""
    n = with_storage(commit)
    n.storage_units["standing_loss"] = n.stores["standing_loss"] = 0.0
    return n


@cache
def rolled_by_pypsa(window, overlap, commit):
    n = without_standing_loss(commit)
    n.remove("Link", "eastward")
    n.optimize.optimize_with_rolling_horizon(horizon=window, overlap=overlap, **QUIET)
    return n


@pytest.mark.filterwarnings("ignore:Variable .* has absent slots")
@pytest.mark.parametrize(("window", "overlap", "commit"), [(3, 1, False), (2, 0, True)])
@pytest.mark.usefixtures("each_route")
def test_windows_equal_pypsa_s_rolling_horizon(window, overlap, commit):
    n, theirs = without_standing_loss(commit), rolled_by_pypsa(window, overlap, commit)
    result = seams.clear(n, "jed", window=window, overlap=overlap)
    levels = [("storage_units_t", "state_of_charge"), ("stores_t", "e")] * (not commit)
    for table, attribute in [("generators_t", "p"), ("lines_t", "p0"), *levels]:
        ours, expected = (getattr(one, table)[attribute] for one in (n, theirs))
        assert ours.to_numpy() == approx(expected[ours.columns].to_numpy(), abs=1e-6)
    cost = theirs.generators_t.p * theirs.get_switchable_as_dense("Generator", "marginal_cost")
    if commit:
        assert n.generators_t.status.block.tolist() == theirs.generators_t.status.block.tolist()
        assert n.generators_t.status.block.tolist() == [0, 1, 1, 1, 0]
    else:
        assert result.cost > seams.clear(with_storage(), "jed").cost + 1
        assert n.storage_units.state_of_charge_initial.item() == 25
        assert not n.statistics().empty
    assert result.cost == approx(cost.sum().sum() + 90 * commit)
    assert seams.settle(result).residual < 1e-6
    assert seams.welfare(result).net_cost == approx(result.cost)
    assert f"rolling windows of {window} snapshots" in str(result)


def idle_storage():
    """100 MWh in each of two kinds of storage, which never feed the grid.

    The Store's `p_set` needs PyPSA's own model.
    """
    n = two_buses((40.0,) * 4)
    n.snapshot_weightings["stores"] = [1.0, 1.0, 1.0, 2.0]
    full = {"state_of_charge_initial": 100.0, "p_min_pu": 0.0, "p_max_pu": 0.0}
    n.add("StorageUnit", "battery", bus="east", p_nom=100.0, standing_loss=0.1, **full)
    loss = pd.Series([0.9, 0.5, 0.0, 0.2], n.snapshots)
    n.add("Store", "tank", bus="west", e_nom=100.0, e_initial=100.0, standing_loss=loss)
    n.stores_t.p_set["tank"] = [0.0] * 4
    return n


@pytest.mark.parametrize(("window", "overlap"), [(None, 0), (1, 0), (3, 1)])
def test_storage_loses_as_much_in_windows_as_in_one_piece(window, overlap):
    both, on_our_route = idle_storage(), idle_storage()
    on_our_route.remove("Store", "tank")
    for n in both, on_our_route:
        seams.clear(n, "jed", window=window, overlap=overlap)
        assert n.storage_units_t.state_of_charge.battery.tolist() == approx([100, 90, 81, 65.61])
    assert both.stores_t.e.tank.tolist() == approx([100, 50, 50, 32])


@pytest.mark.usefixtures("linopy_route")
def test_stored_windows_that_skipped_the_standing_loss_are_named(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("pp_seams.hosts.pypsa.windows.Past._has_standing_loss", False)
        seams.clear(idle_storage(), "jed", window=2, store=tmp_path)
    with pytest.warns(seams.SeamsWarning, match="skipped the standing_loss"):
        seams.clear(idle_storage(), "jed", window=2, store=tmp_path)


def test_commitment_in_modules_is_refused_since_each_window_would_start_them_again():
    n = with_storage(True)
    n.generators.loc["block", "p_nom_mod"] = 10.0
    with pytest.raises(seams.InputError, match="Generator block is committed in modules"):
        seams.clear(n, "jed", window=2)


@pytest.mark.usefixtures("linopy_route")
def test_a_store_resumes_and_knows_the_storage_s_data(tmp_path, monkeypatch):
    from pp_seams.engine.host_model import rolling

    pytest.importorskip("pyarrow")
    n, first = with_storage(), with_storage()
    result = seams.clear(first, window=3, overlap=1, store=tmp_path)
    (tmp_path / "chunk-0000002.parquet").unlink()
    solved, solve = [], rolling.clear_coupled
    monkeypatch.setattr(rolling, "clear_coupled", lambda *a: solved.append(a) or solve(*a))
    assert seams.clear(n, window=3, overlap=1, store=tmp_path).cost == approx(result.cost)
    assert len(solved) == 1
    pd.testing.assert_frame_equal(n.stores_t.e, first.stores_t.e)
    assert str(seams.open_store(tmp_path)) == str(result)
    assert seams.clear(first, window=3, overlap=1, store=tmp_path).cost == approx(result.cost)
    with pytest.raises(seams.InputError, match="other arguments"):
        seams.clear(n, window=3, store=tmp_path)
    n.storage_units["max_hours"] = 4.0
    with pytest.raises(seams.InputError, match="another network"):
        seams.clear(n, window=3, overlap=1, store=tmp_path)


def test_a_negative_seam_cost_is_explained(each_route):
    """Joint dispatch spends the water at 10, and isolation keeps it for the hour at 30."""
    n = two_buses((100.0, 100.0))
    n.snapshot_weightings.iloc[:] = 1.0
    n.loads_t.p_set["town"] = [0.0, 100.0]
    n.add("Load", "village", bus="west", p_set=pd.Series([40.0, 0.0], n.snapshots))
    n.generators_t.p_max_pu["cheap"] = [1.0, 0.0]
    n.add("Store", "lake", bus="east", e_nom=40.0, e_initial=40.0)
    study = seams.run_study(n, ["isolated"], window=1, countertrade_price=np.inf)
    assert study.table.seam_cost["isolated"] == approx(40 * (10 - 30))
    assert study.table.seam_cost_allowance["isolated"] == approx(800)
    assert "not the least cost: a seam cost can be negative" in " ".join(str(study).split())
    alone = study.results["isolated"]
    if each_route == "own":  # On the other, this would only solve the study's windows again.
        alone = seams.redispatch(alone.market)
    assert alone.seam_cost == approx(-800)
    assert "seam cost is negative because" in " ".join(str(alone).split())


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("stores", "e_cyclic", True, "Store tank is cyclic"),
        ("lines", "s_nom_extendable", True, "capacity expansion of Line tie"),
        ("generators", "e_sum_max", 900.0, "energy limits of Generator cheap"),
    ],
)
def test_what_spans_all_snapshots_is_refused(table, column, value, message):
    n = with_storage()
    getattr(n, table)[column] = value
    with pytest.raises(seams.InputError, match=message):
        seams.clear(n, window=3)


@pytest.mark.parametrize(
    "keywords",
    [
        {"window": 0},
        {"window": 2.5},
        {"window": 2, "overlap": 2},
        {"overlap": 1},
        {"solver_name": "none such"},
        {"solver_options": "fast"},
        {"solver_options": {"mip_rel_gp": 0.1}},
        {"extra_functionality": 3},
    ],
)
def test_bad_options_are_named(keywords):
    with pytest.raises(seams.InputError, match=list(keywords)[-1].removesuffix("_name")):
        seams.clear(two_buses(), **keywords)


def quota(n, snapshots):
    cheap = n.model.variables["Generator-p"].sel(name="cheap")
    n.model.add_constraints((cheap * n.snapshot_weightings.objective).sum() <= 120, name="quota")


def test_own_constraints_hold_in_every_stage():
    n = two_buses()
    n.generators_t.status["cheap"] = 1.0
    result = seams.clear(n, extra_functionality=quota)
    assert n.generators_t.status.empty, "an earlier result must not pass for a new one"
    assert result.cost == approx(120 * 13 + 220 * 30)
    assert n.buses_t.marginal_price.west.tolist() == approx([27, 27])
    assert seams.welfare(result).unit.surplus["Generator", "cheap"] == approx(120 * 17)
    assert seams.redispatch(result).reference.cost == approx(120 * 10 + 220 * 30)
    table = seams.compare(n, ["jed"], extra_functionality=quota)
    assert table.cost.item() == approx(120 * 10 + 220 * 30)


def test_own_constraints_that_the_books_cannot_hold_are_refused():
    def on_the_tie(n, snapshots):
        n.model.add_constraints(n.model.variables["Line-s"] <= 20, name="narrow")

    def semi_continuous(n, snapshots):
        n.model.add_variables(1, 5, name="x", semi_continuous=True)

    with pytest.raises(seams.InputError, match="'narrow' counts the flows"):
        seams.clear(two_buses(), extra_functionality=on_the_tie)
    with pytest.raises(seams.InputError, match="no prices, since 'x' is semi-continuous"):
        seams.clear(two_buses(), extra_functionality=semi_continuous)
    with pytest.raises(seams.InputError, match="need a PyPSA network"):
        seams.clear(two_areas(), "jed", extra_functionality=quota)


def test_the_solver_gets_its_options(monkeypatch):
    import linopy

    seen, solve = [], linopy.Model.solve
    monkeypatch.setattr(linopy.Model, "solve", lambda m, **k: seen.append(k) or solve(m, **k))
    result = seams.clear(two_buses(), solver_name="highs", solver_options={"solver": "simplex"})
    assert [keywords["solver"] for keywords in seen] == ["simplex"]
    assert result.cost == approx(520 + 3 * 2150)


def test_the_flags(tmp_path):
    def run(source, *flags):
        (tmp_path / "own.PY").write_text(source)
        flags = [*flags, "--extra-functionality", str(tmp_path / "own.PY")]
        ran = CliRunner().invoke(app, ["run", str(tmp_path / "n.nc"), *flags])
        return " ".join(ran.output.split())

    two_buses((40.0, 100.0, 60.0)).export_to_netcdf(tmp_path / "n.nc")
    source = "def extra_functionality(n, _):\n  n.model.add_constraints(n.model['Generator-p']"
    flags = "--window", "2", "--overlap", "1", "--solver-option", "time_limit=60.0"
    output = run(source + ".sel(name='cheap') <= 10)", *flags)
    assert f"{5 * 10 * 13 + (30 + 3 * 90 + 50) * 30:,.2f}" in output
    assert "windows of 2 snapshots that overlap by 1" in output
    assert "fails in line 2: KeyError" in run(source + ".sel(name='none such'))")
    assert "own.PY fails: SyntaxError" in run(source)


def test_an_infeasible_schedule_does_not_ask_for_what_was_given():
    n, terms = two_buses(), {"method": "jed", "value_of_lost_load": 100.0}
    with pytest.raises(seams.InfeasibleError, match=r"90 MW schedule. Relax that\.$"):
        seams.clear(n, schedule={"A": 90.0}, **terms)
    n.generators["e_sum_max"] = 20.0  # the east can shed its load, but the west lacks 100 MWh
    with pytest.raises(seams.InfeasibleError, match=r"bus west is 30 MW short.*\. Relax those\.$"):
        seams.clear(n, schedule={"A": 30.0}, **terms)
