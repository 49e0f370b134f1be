import pandas as pd
import pytest

import pp_seams as seams
from tests.support.grids import make_case

HOURS = 60


@pytest.mark.parametrize("parallel", [1, 120])
def test_one_hour_with_a_wide_angle_is_noticed(parallel):
    branches = [(1, 2, 0.5 * parallel, 0)] * parallel
    case = make_case({1: (1, 0), 2: (2, 0)}, [(1, 0, 200, 10.0)], branches)
    case.branch[["min_angle_degree", "max_angle_degree"]] = -30.0, 30.0
    # 30 degrees are reached at 104.72 MW.
    load = pd.DataFrame({2: [104.7] * HOURS})
    seams.clear(case, "jed", profiles={("bus", "load_mw"): load})
    load.loc[7] = 104.8
    with pytest.warns(seams.SeamsWarning, match="The angle across branch"):
        seams.clear(case, "jed", profiles={("bus", "load_mw"): load})
