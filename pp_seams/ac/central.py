"""The AC OPF of the whole grid, by one operator who knows every cost."""

from collections.abc import Mapping
from typing import Any

from pp_seams.ac.diagnose import explain
from pp_seams.ac.host_tables import write_results
from pp_seams.ac.result import AcResult
from pp_seams.ac.solver import solve
from pp_seams.ac.study import open_study
from pp_seams.ac.tables import Solved


def run_ac_opf(
    net: Any, schedule: Mapping[Any, float] | None = None, *, flow_limit: str = "mva"
) -> AcResult:
    """Find the least-cost AC dispatch and its prices, and fill pandapower's result tables.

    Args:
        net: A pandapower net or a `MatpowerCase`. No input table is changed.
        schedule: `{area: net export in MW}`, for some areas or all. Ties are metered at their from
            ends.
        flow_limit: What a branch's rating limits at both ends: `"mva"`, `"mw"`, or `"current"` as
            in `runopp`.

    Raises:
        InputError: The network or an argument cannot be used.
        InfeasibleError: The schedule or the load cannot be met. The message says by how much.
        NotConvergedError: The solver gave no answer that passes the checks.
    """
    study = open_study(net, schedule, flow_limit)
    optimum = solve(study.model, study.costs)
    if optimum is None:
        raise explain(study, "The AC OPF found no solution.")
    solved = Solved(study, optimum)
    result = AcResult(**solved.fields(study.costs.cost(optimum.output[None])[0]))
    write_results(solved, result)
    return result
