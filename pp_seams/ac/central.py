"""The AC OPF of the whole grid, by one operator who knows every cost."""

from collections.abc import Mapping
from typing import Any

from pp_seams.ac.diagnose import explain
from pp_seams.ac.host_tables import write_results
from pp_seams.ac.result import AcResult
from pp_seams.ac.solver import solve
from pp_seams.ac.study import open_study
from pp_seams.ac.tables import Solved
from pp_seams.market.losses import warn_of_made_energy


def run_ac_opf(
    net: Any, schedule: Mapping[Any, float] | None = None, *, flow_limit: str = "mva"
) -> AcResult:
    """Find the least-cost AC dispatch of the whole grid, and its prices.

    It needs the `pandapower` extra. It reads the net's branches, units, costs, limits, areas and
    interface limits, but not its interface bids. On success it fills a pandapower net's `res_`
    tables as `runopp` does, sets `res_area`, `res_cost` and `OPF_converged`, and removes
    `res_interface_bid`. No input table is changed, and a `MatpowerCase` is not changed at all. The
    AC OPF is not convex, so the optimum is a local one.

    Args:
        net: A pandapower net or a `MatpowerCase`.
        schedule: `{area: net export in MW}`, for some areas or all. Ties are metered at their from
            ends.
        flow_limit: What a branch's rating limits at both ends: `"mva"`, `"mw"`, or `"current"` as
            in `runopp`.

    Returns:
        An `AcResult`, with the cost, the losses, and the tables `bus`, `unit`, `tie` and `area`.

    Raises:
        InputError: The network or an argument cannot be used.
        InfeasibleError: The schedule or the load cannot be met. The message says by how much.
        NotConvergedError: The solver gave no answer that passes the checks.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.pjm5()
        >>> net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
        >>> result = seams.run_ac_opf(net, schedule={1: 600})
        >>> result.area.export_mw.round(1).to_dict()
        {1: 600.0, 2: -600.0}
    """
    study = open_study(net, schedule, flow_limit)
    optimum = solve(study.model, study.costs)
    if optimum is None:
        raise explain(study, "The AC OPF found no solution.")
    solved = Solved(study, optimum)
    warn_of_made_energy(study.grid, solved.link_mw[None], "the AC OPF")
    result = AcResult(**solved.fields(study.costs.cost(optimum.output[None])[0]))
    write_results(solved, result)
    return result
