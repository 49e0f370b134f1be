"""`help()` is a manual: it names every parameter, field and column, and its examples run."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import pandas as pd
import pytest

import pp_seams as seams
from pp_seams.results.design import Design
from tests.support.copies import built_once

MODULES = {"seams": seams, "cases": seams.cases, "plot": seams.plot}
METHODS = ["gcts", "jed", "isolated", "cts", "to", "ntc", "flow_based"]


def members_of(kind):
    """The public methods and properties that a class has from this package."""
    for name, member in inspect.getmembers(kind):
        member = member.fget if isinstance(member, property) else member
        member = member.func if isinstance(member, cached_property) else member
        ours = inspect.isroutine(member) and str(getattr(member, "__module__", "")).startswith(
            "pp_"
        )
        # A design's methods are for the engine. Its users give only its settings.
        for_engine = issubclass(kind, Design) and hasattr(Design, name)
        if ours and not name.startswith("_") and not for_engine:
            yield name, member


NAMES = {
    f"{prefix}.{name}": getattr(module, name)
    for prefix, module in MODULES.items()
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}
CLASSES = {name: kind for name, kind in NAMES.items() if inspect.isclass(kind)}
MEMBERS = {f"{name}.{own}": it for name, kind in CLASSES.items() for own, it in members_of(kind)}
FUNCTIONS = {name: it for name, it in (NAMES | MEMBERS).items() if name not in CLASSES}
EVERYTHING = MODULES | NAMES | MEMBERS
COPIED_CASES = {
    name: built_once(getattr(seams.cases, name))
    for name in ("four_bus", "ieee14_9", "ieee14_9_5", "pjm5", "six_bus")
}


def text_of(thing):
    """Its own docstring, and not one that it inherits."""
    return inspect.cleandoc(thing.__doc__ or "")


def section(thing, title):
    """The indented text under a heading such as `Args:`."""
    found = re.search(rf"^{title}:\n((?: +.*\n|\n)*)", text_of(thing) + "\n", re.M)
    return found[1] if found else ""


def entries(thing, title):
    """The text of each `name: ...` under a heading."""
    return dict(re.findall(r"^ {4}\**(\w+): (.*\n(?: {5,}.*\n)*)", section(thing, title), re.M))


def unnamed(names, text):
    """The names that the text does not have in backticks."""
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", text))))
    return [name for name in names if name not in quoted]


def needs_every_extra():
    for module in "pandapower", "pypsa", "plotly", "jinja2", "openpyxl", "dispatches_data":
        pytest.importorskip(module)


@pytest.mark.parametrize("name", [name for name, it in EVERYTHING.items() if ">>>" in text_of(it)])
def test_the_example_runs(name, tmp_path, monkeypatch):
    needs_every_extra()
    for case, copied in COPIED_CASES.items():
        monkeypatch.setattr(seams.cases, case, copied)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text_of(EVERYTHING[name]), {}, name, None, None)
    said = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(example, out=said.append).failed, "".join(said)


def test_everything_has_a_docstring():
    assert [name for name, it in EVERYTHING.items() if not text_of(it)] == []


def test_every_function_and_class_has_an_example():
    assert [name for name, it in NAMES.items() if ">>>" not in section(it, "Example")] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_parameter_is_described(name):
    parameters = set(inspect.signature(FUNCTIONS[name]).parameters) - {"self"}
    assert set(entries(FUNCTIONS[name], "Args")) == parameters


def test_every_function_says_what_it_returns():
    giving = [name for name in NAMES if name in FUNCTIONS]
    giving = [name for name in giving if inspect.signature(NAMES[name]).return_annotation]
    assert [name for name in giving if not section(NAMES[name], "Returns")] == []


@pytest.mark.parametrize(
    "name", [n for n, kind in CLASSES.items() if dataclasses.is_dataclass(kind)]
)
def test_every_field_is_described(name):
    fields = [field.name for field in dataclasses.fields(CLASSES[name])]
    described = entries(CLASSES[name], "Attributes")
    assert [field for field in fields if field[0] != "_" and field not in described] == []


@pytest.mark.parametrize("prefix", MODULES)
def test_a_module_names_its_functions(prefix):
    module = MODULES[prefix]
    functions = [name for name in module.__all__ if f"{prefix}.{name}" in FUNCTIONS]
    assert unnamed(functions, text_of(module)) == []


@pytest.fixture(scope="module")
def net():
    needs_every_extra()
    net = seams.cases.pjm5()
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
    seams.create_interface_limit(net, 1, 2, 700.0)
    return net


@pytest.fixture(scope="module")
def results(net):
    """Results of every class, with every column that only some of them have."""
    cleared = [seams.clear(net, method, value_of_lost_load=1000.0) for method in METHODS]
    cleared.append(seams.clear_reliability(net, 1.01, up_mw=20.0, down_mw=20.0))
    return [
        *cleared,
        *map(seams.settle, cleared),
        *(seams.allocate_costs(cleared[0], 10.0, method) for method in ("sa", "max", "mad")),
        seams.allocate_surplus(cleared[0]),
        seams.split_exchange_surplus({(1, 2): 5.0}, {1: 10.0, 2: 20.0}, 15.0),
        seams.recover_prices(cleared[0]),
        seams.clear_privately(net),
        seams.dispatch_area(cleared[0], 1),
        seams.ranges(cleared[0]),
        seams.settle(seams.redispatch(cleared[0])),
        seams.settle_rights(cleared[0], pd.DataFrame({"source": [5], "sink": [4], "mw": [9]})),
        seams.redispatch(cleared[0]),
        study := seams.run_study(net, ["to"], baseline=seams.Hurdle(2)),
        seams.hurdle_curve(study, [1], step=4),
        seams.welfare(cleared[0]),
        seams.appraise(net, {"unit": seams.Project([cleared[0].unit.index[0]])}),
        seams.run_ac_opf(net),
        seams.coordinate(net),
    ]


@pytest.mark.parametrize("name", [n for n, kind in CLASSES.items() if hasattr(kind, "_sections")])
def test_every_column_of_a_result_is_named_under_its_table(name, results):
    described = entries(CLASSES[name], "Attributes")
    samples = [result for result in results if type(result) is CLASSES[name]]
    assert samples, "Add a result of this class to the fixture."
    missing = {
        f"{field}.{column}"
        for result in samples
        for field, table in result._public(pd.DataFrame).items()
        for column in unnamed(table.columns, described.get(field, ""))
    }
    assert sorted(missing) == []


def exchanges(net):
    return seams.allocate_costs(seams.clear(net), 10.0).exchanges()


TABLES = {
    "seams.CostAllocation.by_branch": lambda net: seams.allocate_costs(
        seams.clear(net), 1
    ).by_branch(),
    "seams.CostAllocation.exchanges": exchanges,
    "seams.boundary_buses": seams.boundary_buses,
    "seams.boundary_equivalent": seams.boundary_equivalent,
    "seams.check": seams.check,
    "seams.compare": lambda net: seams.compare(net, value_of_lost_load=1000.0),
    "seams.interchange_curves": lambda net: seams.interchange_curves(net, 1, 2),
    "seams.interface_bids": seams.interface_bids,
    "seams.interface_limits": seams.interface_limits,
    "seams.loop_flows": lambda net: seams.loop_flows(seams.clear(net)),
    "seams.market_to_market": lambda net: seams.market_to_market(*[seams.clear(net)] * 2),
    "seams.redispatch_by_cause": lambda net: seams.redispatch_by_cause(
        seams.redispatch(seams.clear(net, "ntc"))
    ),
    "seams.rent_by_cause": lambda net: seams.rent_by_cause(seams.clear(net)),
    "seams.ties": seams.ties,
    "seams.transfer_capability": lambda net: seams.transfer_capability(seams.clear(net)),
}


@pytest.mark.parametrize("name", TABLES)
def test_every_column_of_a_returned_table_is_named(name, net):
    assert unnamed(TABLES[name](net).columns, section(FUNCTIONS[name], "Returns")) == []


def test_every_function_that_returns_a_table_is_among_those_tried():
    returns = {name: inspect.signature(it).return_annotation for name, it in FUNCTIONS.items()}
    tables = {name for name, kind in returns.items() if kind is pd.DataFrame}
    # The columns of a series, and of factors, are the user's own elements.
    tables -= {"seams.shift_factors", "seams.boundary_weights"}
    assert {name for name in tables if not name.endswith(".series")} <= set(TABLES)
