"""AC prices by their parts, and the rounds in which operators agree on them."""

import pandas as pd

from pp_seams.ac.result import AcResult, Coordination
from pp_seams.plot import style
from pp_seams.plot.style import Figure

_PARTS = {
    "energy_loss": "Energy and losses",
    "congestion_voltage": "Congestion and voltage",
    "fixed_exchange": "Fixed exchange",
}


def ac_prices(result: AcResult) -> Figure:
    """Draw the three parts of the LMP at the ends of the ties, or at any bus if there is no tie.

    Args:
        result: What `run_ac_opf` or `coordinate` returned.

    Returns:
        A plotly figure with stacked bars per MWh, for the 20 buses with the largest parts.

    Raises:
        InputError: `result` is not an `AcResult`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.pjm5()
        >>> net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
        >>> figure = seams.plot.ac_prices(seams.run_ac_opf(net))
        >>> [trace.name for trace in figure.data]
        ['Energy and losses', 'Congestion and voltage', 'Fixed exchange', 'LMP']
    """
    result = style.expect(result, AcResult, "ac_prices", "run_ac_opf")
    ends = result.bus.index.isin([*result.tie.from_bus, *result.tie.to_bus])
    buses = (result.bus[ends] if ends.any() else result.bus).dropna(subset="lmp")
    parts = buses[list(_PARTS)].rename(columns=_PARTS)
    parts.index = pd.Index(f"Bus {bus}, area {area}" for bus, area in buses.area.items())
    return style.bars(parts, f"Price ({style.PRICE})", "buses", most=20, total="LMP")


def rounds(result: Coordination) -> Figure:
    """Draw, round by round, how far apart the operators' prices and dispatches were.

    Args:
        result: What `coordinate` returned.

    Returns:
        A plotly figure with two panels on log scales: prices per MWh, and dispatch in MW.

    Raises:
        InputError: `result` is not a `Coordination`, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.pjm5()
        >>> net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.9, 1.1
        >>> figure = seams.plot.rounds(seams.coordinate(net))
        >>> [trace.name for trace in figure.data]
        ['LMP gap', 'LMP change', 'Dispatch gap']
    """
    history = style.expect(result, Coordination, "rounds", "coordinate").history
    curves = [
        ("lmp_gap", "LMP gap", "circle", ""),
        ("lmp_change", "LMP change", "square", ""),
        ("dispatch_gap_mw", "Dispatch gap", "diamond", "2"),
    ]
    traces = [
        style.scatter(history.index.to_numpy(), history[column].to_numpy(), "lines+markers")
        | {"name": label, "marker": {"symbol": symbol, "size": 8}}
        | {"xaxis": f"x{panel}", "yaxis": f"y{panel}"}
        for column, label, symbol, panel in curves
    ]
    across = {"title": "Round (number)", "dtick": 1 + len(history) // 12}
    up = {"type": "log", "dtick": 1, "exponentformat": "power"}
    return style.figure(
        traces,
        360,
        xaxis=across | {"domain": [0, 0.44]},
        xaxis2=across | {"domain": [0.56, 1], "anchor": "y2"},
        yaxis=up | {"title": f"Difference ({style.PRICE})"},
        yaxis2=up | {"title": "Difference (MW)", "anchor": "x2"},
    )
