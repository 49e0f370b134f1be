"""What only a MATPOWER case can state has MATPOWER's meaning, by each method."""

import pp_seams as seams
from tests.support.each_host import assert_costs
from tests.support.grids import make_case


def test_what_is_out_of_service_in_matpower():
    buses = {1: (1, 0), 2: (2, 100), 3: (2, 40)}
    gens = [(1, 0, 200, 10.0), (2, 0, 200, 30.0), (2, 5, 200, (0, 1.0, 99)), (3, 0, 200, 1.0)]
    case = make_case(buses, gens, [(1, 2, 0.1, 50), (2, 3, 0.1, 0)], [(1, 2, 0, 50)])
    case.gen.loc[3, "status"], case.bus.loc[3, "type"], case.dcline["status"] = 0, 4, 0
    seams.create_boundary_bids(case)
    assert_costs(case, 2000, 3000)
