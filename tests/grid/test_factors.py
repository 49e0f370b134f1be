import numpy as np
import pytest
from pytest import approx

from pp_seams.grid.arrays import incidence
from pp_seams.grid.factors import ShiftFactors

HOURS = 60


@pytest.mark.parametrize("seed", range(6))
def test_flows_of_many_snapshots_equal_those_of_each(seed):
    rng, count = np.random.default_rng(seed), 40
    one = np.r_[np.arange(1, count), rng.integers(count // 2, size=25)]
    other = np.r_[rng.integers(np.arange(1, count)), rng.integers(count // 2, count, 25)]
    reactance = rng.uniform(0.01, 1, len(one)) * rng.choice([1, 1, 1, 0, -0.3], len(one))
    edges = incidence(one, other, count)
    factors = ShiftFactors(edges, reactance, np.arange(count) == seed)
    injection = rng.normal(size=(HOURS, count))
    injection -= injection.mean(axis=1, keepdims=True)
    flows = factors.flows(injection)
    assert flows == approx(np.vstack([factors.flows(row[None]) for row in injection]), abs=1e-8)
    assert flows @ edges == approx(injection, abs=1e-8)
