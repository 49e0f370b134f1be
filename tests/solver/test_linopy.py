"""The solve of a linopy model: which method answers, and when an answer is withheld."""

import itertools
import math

import pytest
from pytest import approx

import pp_seams as seams
from pp_seams.solver import linopy_model, linopy_solver

linopy = pytest.importorskip("linopy")


@pytest.fixture
def model():
    model = linopy.Model()
    cheap, dear = (model.add_variables(0, 50, name=name) for name in ("cheap", "dear"))
    model.add_constraints(cheap + dear == 80)
    model.add_objective(10 * cheap + 30 * dear)
    return model


def test_an_interior_point_that_stalls_gives_way_to_the_simplex(model, monkeypatch):
    stalling = {"solver": "ipm", "presolve": "off", "ipm_iteration_limit": 1}
    monkeypatch.setattr(linopy_solver, "_LP_METHODS", [stalling])
    with pytest.raises(seams.NotConvergedError, match="without an answer"):
        linopy_model.LinopyModel(model).optimise()
    monkeypatch.setattr(linopy_solver, "_LP_METHODS", [stalling, {"solver": "simplex"}])
    assert linopy_model.LinopyModel(model).optimise()
    assert model.objective.value == approx(500 + 900)


def spoil_answers(monkeypatch, count):
    """The first `count` solves claim an optimum, but with the two units swapped."""
    solve, calls = linopy.Model.solve, itertools.count()

    def swapped(model, **options):
        outcome = solve(model, **options)
        if next(calls) < count:
            for name, mw in ("cheap", 30.0), ("dear", 50.0):
                model.variables[name].solution = mw + 0 * model.variables[name].solution
        return outcome

    monkeypatch.setattr(linopy.Model, "solve", swapped)


def test_an_inexact_answer_gives_way_to_the_next_method(model, monkeypatch):
    spoil_answers(monkeypatch, 1)
    assert linopy_model.LinopyModel(model).optimise()
    assert model.variables["cheap"].solution.item() == approx(50)


def test_an_answer_that_is_not_optimal_is_withheld(model, monkeypatch):
    spoil_answers(monkeypatch, math.inf)
    with pytest.raises(seams.NotConvergedError, match="misses the conditions of an optimum by 20"):
        linopy_model.LinopyModel(model).optimise()


def test_highs_solves_again_what_another_solver_leaves_unproved(model, monkeypatch):
    spoil_answers(monkeypatch, 1)
    spoilt = linopy.Model.solve
    monkeypatch.setattr(linopy.Model, "solve", lambda m, **_: spoilt(m, output_flag=False))
    with pytest.warns(seams.SeamsWarning, match="glpk gave no dispatch with prices"):
        assert linopy_model.LinopyModel(model, linopy_solver.Solver("glpk")).optimise()
    assert model.variables["cheap"].solution.item() == approx(50)


def test_a_commitment_is_chosen_afresh_after_rows_are_added(model):
    on = model.add_variables(binary=True, name="on")
    model.add_constraints(model.variables["cheap"] <= 30 + 20 * on)
    ours = linopy_model.LinopyModel(model)
    assert ours.optimise()
    assert on.solution.item() == 1
    model.add_constraints(model.variables["cheap"] + 30 * on <= 45)
    assert ours.optimise()
    assert model.objective.value == approx(300 + 1500)
