"""Suggested areas are connected, of like size, and owe nothing to ids."""

import copy
import warnings

import numpy as np
import pytest

import pp_seams as seams
from pp_seams.grid.arrays import components
from pp_seams.hosts import host_of
from tests.support.each_host import in_host
from tests.support.grids import make_case


def case_of(pairs, loads=None, supplied=(0,), dclines=(), buses=0):
    """Buses count from 0 here, and from 1 in the case. Every branch is like every other."""
    count = max(np.max(pairs) + 1, buses)
    loads = np.zeros(count) if loads is None else loads
    return make_case(
        {bus + 1: (1, loads[bus]) for bus in range(count)},
        [(bus + 1, 0, 1e4, 10.0) for bus in supplied],
        [(one + 1, other + 1, 0.1, 0) for one, other in pairs],
        [(one + 1, other + 1, 0, 50) for one, other in dclines],
    )


def lattice(rows, columns, start=0):
    at = start + np.arange(rows * columns).reshape(rows, columns)
    return [
        *zip(at[:-1].flat, at[1:].flat, strict=True),
        *zip(at[:, :-1].flat, at[:, 1:].flat, strict=True),
    ]


def ring(count, start=0):
    return [(start + at, start + (at + 1) % count) for at in range(count)]


def random_grid(seed):
    """A mesh with gaps, parallel circuits and spurs, of which many are alike."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(6, 14, 2)
    pairs = [
        pair
        for pair in lattice(rows, columns)
        if pair[1] == pair[0] + 1 or pair[0] % columns == 0 or rng.random() < 0.6
    ]
    pairs += [pairs[at] for at in rng.integers(len(pairs), size=10)]
    count = rows * columns
    for root in rng.integers(count, size=5):
        pairs += [(root, count), (count, count + 1), (root, count + 2), (count + 2, count + 3)]
        count += 4
    return case_of(pairs)


def renumbered(case, seed):
    """The case with new ids, shuffled rows and some branches reversed, and the new ids."""
    rng, other = np.random.default_rng(seed), copy.deepcopy(case)
    new = dict(zip(case.bus.index, rng.permutation(len(case.bus)) * 3 + 7, strict=True))
    other.bus.index = other.bus.index.map(new)
    other.gen["bus"] = other.gen["bus"].map(new)
    ends = other.branch[["from_bus", "to_bus"]].map(new.get).to_numpy()
    other.branch[["from_bus", "to_bus"]] = rng.permuted(ends, axis=1)
    for table in "bus", "gen", "branch":
        setattr(other, table, getattr(other, table).sample(frac=1, random_state=seed))
    return other, list(new.values())


def pieces_and_ties(net, areas):
    seams.set_areas(net, areas)
    network = host_of(net).network()
    inner = network.from_bus[~network.tie], network.to_bus[~network.tie]
    return components(len(network.buses), *inner).max() + 1, network.tie.sum()


def groups(areas):
    return sorted(sorted(buses) for buses in areas.groupby(areas).groups.values())


@pytest.mark.parametrize("seed", range(8))
def test_connected_balanced_and_free_of_ids(seed):
    case, count = random_grid(seed), 2 + seed
    areas = seams.suggest_areas(case, count)
    assert set(case.bus.area) == {1}
    sizes = areas.value_counts().sort_index()
    assert len(sizes) == count
    assert sizes.is_monotonic_decreasing
    assert (abs(sizes / sizes.mean() - 1) <= 0.2).all()
    assert pieces_and_ties(case, areas)[0] == count
    other, new_ids = renumbered(case, seed)
    assert list(seams.suggest_areas(other, count)[new_ids]) == list(areas)


def test_three_meshes_are_parted_at_their_ties_in_every_host():
    pairs = [*lattice(4, 5), *lattice(3, 7, 20), *lattice(2, 11, 41), (3, 25), (30, 45), (50, 12)]
    wanted = ["suggested_3"] * 20 + ["suggested_2"] * 21 + ["suggested_1"] * 22
    for host in "matpower", "pandapower", "pypsa":
        assert list(seams.suggest_areas(in_host(case_of(pairs), host), 3)) == wanted


@pytest.mark.parametrize("pairs", [ring(12), lattice(6, 6)], ids=["ring", "square"])
def test_loads_decide_where_the_wiring_is_symmetric(pairs):
    """The Laplacian of both has a double second eigenvalue."""
    case = case_of(pairs, loads=np.arange(36.0))
    areas = seams.suggest_areas(case, 2)
    for seed in range(4):
        other, new_ids = renumbered(case, seed)
        assert list(seams.suggest_areas(other, 2)[new_ids]) == list(areas)


def test_a_truly_symmetric_grid_gets_a_warning():
    case = case_of(ring(12), supplied=range(12))
    with pytest.warns(seams.SeamsWarning, match="The grid is symmetric: bus 1, 2"):
        areas = seams.suggest_areas(case, 3)
    assert list(areas.value_counts()) == [4, 4, 4]
    assert pieces_and_ties(case, areas) == (3, 3)


@pytest.mark.parametrize("count", [1, 3, 9])
def test_a_hub_with_spokes_gives_as_many_areas_as_asked(count):
    case = case_of([(0, spoke) for spoke in range(1, 9)], loads=np.arange(9.0))
    assert pieces_and_ties(case, seams.suggest_areas(case, count)) == (count, count - 1)


def test_islands():
    pairs = [*lattice(2, 10), *ring(10, 20), *ring(3, 30), *ring(12, 33), (20, 33)]
    case = case_of(pairs, np.arange(46.0), supplied=(0, 20, 30), buses=46)
    case.branch.loc[case.branch.index[-1], "status"] = 0
    case.bus.loc[46, "type"] = 4
    # The ring of 12 has no supply, and follows its branch out of service.
    two = seams.suggest_areas(case, 2)
    assert groups(two) == [list(range(1, 21)), list(range(21, 46))]
    three = seams.suggest_areas(case, 3)
    assert three.loc[1:20].nunique() == 2
    assert three.loc[[*range(21, 31), *range(34, 46)]].nunique() == 1
    assert three.loc[31:33].nunique() == 1
    seams.set_areas(case, three)


def test_a_dc_line_holds_a_small_island_to_its_neighbour():
    pairs = [*lattice(2, 5), *lattice(3, 4, 10), (4, 10)]
    case = case_of(pairs, np.arange(23.0), dclines=[(21, 22)], buses=23)
    assert groups(seams.suggest_areas(case, 2)) == [list(range(1, 11)), list(range(11, 24))]


def test_no_border_runs_through_a_switch_or_a_star_point():
    net = pytest.importorskip("tests.support.nets").every_element()
    net.bus.loc[10, "area"] = None
    areas = seams.suggest_areas(net, 6)
    assert groups(areas) == [[3], [4], [5, 6], [7, 20, 30, 700], [10], [21]]
    with pytest.raises(seams.InputError, match="cannot have 7 areas: it has only 6 buses"):
        seams.suggest_areas(net, 7)
    seams.set_areas(net, areas)
    assert "suggested_6" in repr(seams.clear(net, "jed"))

    pytest.importorskip("pypsa")
    with warnings.catch_warnings(action="ignore"):
        n = seams.to_pypsa(net)
    seams.set_areas(n, seams.suggest_areas(n, 6))
    assert len(seams.ties(n)) == len(seams.ties(net))


def test_faults():
    case = case_of(ring(4))
    for count in 0, 2.5, "2", True:
        with pytest.raises(seams.InputError, match="is no number of areas"):
            seams.suggest_areas(case, count)
    case.branch.loc[1, "to_bus"] = 99
    with pytest.raises(seams.InputError, match="bus 99, which does not exist"):
        seams.suggest_areas(case, 2)
