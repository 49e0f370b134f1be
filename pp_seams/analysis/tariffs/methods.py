"""The methods from which an area or the tie operator chooses."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pp_seams.analysis.flows.tracing import Sharing
from pp_seams.analysis.tariffs.circuit import Circuit, Rates, blocks, pro_rata
from pp_seams.analysis.tariffs.ebe import ebe, ebe_by_branch
from pp_seams.errors import InputError, listing
from pp_seams.grid.arrays import Bools, Floats, Ints, ratio
from pp_seams.grid.labels import locate_areas

Method: TypeAlias = Callable[[Circuit], Rates]
Choice: TypeAlias = str | Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame]
"""A method's name, or a user's function of a bus table and a branch table."""

_CHARGES = {"generator_charge": "generation_mw", "load_charge": "load_mw"}
_BLOCK_CELLS = 200_000


def postage_stamp(circuit: Circuit) -> Rates:
    """One rate for all sources and one for all sinks, whatever the flows."""
    source, sink = _stamps(circuit, circuit.cost.sum(axis=1))
    unused = np.zeros(circuit.flow_mw.shape, dtype=bool)
    served = circuit.sink_mw.sum(axis=1) * circuit.busy
    return Rates.alike(source, sink, unused, np.broadcast_to(served[:, None], unused.shape))


def tracing(circuit: Circuit) -> Rates:
    """Half of a branch's cost falls on the sources of its flow, and half on where it ends."""
    upstream, downstream, used = _traced(circuit)
    source, sink = _stamps(circuit, (circuit.cost * ~used).sum(axis=1))
    half = circuit.cost * used / 2
    source, sink = source + upstream.rates(half), sink + downstream.rates(half)
    return Rates.alike(source, sink, ~used, np.abs(circuit.flow_mw) * used)


METHODS: dict[str, Method] = {"ebe": ebe, "tracing": tracing, "postage_stamp": postage_stamp}


def choose(choice: Choice, operator: str) -> Method:
    """The method that an operator named or wrote."""
    if callable(choice):
        return partial(_own_method, choice, operator)
    key = str(choice).strip().lower().replace("-", "_")
    if key not in METHODS:
        raise InputError(
            f"The method of {operator} is {choice!r}. Choose from {listing(METHODS)}, or give a "
            "function of a bus table and a branch table."
        )
    return METHODS[key]


def choose_by_area(choices: Choice | Mapping[Any, Choice], areas: pd.Index) -> list[Method]:
    """Each area's method, from one for all or from a mapping. An area left out uses EBE."""
    if not isinstance(choices, Mapping | pd.Series):
        return [choose(choices, f"area {area}") for area in areas]
    given = dict(choices)
    at = locate_areas(areas, given, "A method is given for")
    if len(set(at)) < len(at):
        raise InputError(f"The methods for {listing(given)} name an area twice. Keep one for each.")
    chosen = dict(zip(at, given.values(), strict=True))
    return [choose(chosen.get(at, "ebe"), f"area {area}") for at, area in enumerate(areas)]


def rates_by_branch(
    method: Method, operator: str, circuit: Circuit, branches: Ints
) -> Iterator[tuple[Ints, Floats]]:
    """Some branches in blocks, with their rates: generator or load × block × snapshots × buses."""
    if method is ebe:
        yield from ebe_by_branch(circuit, branches)
        return
    if method not in (tracing, postage_stamp):
        yield from _own_by_branch(method, operator, circuit, branches)
        return
    sides: list[Sharing] = []
    used = np.zeros(circuit.flow_mw.shape, dtype=bool)
    if method is tracing:
        *sides, used = _traced(circuit)
    stamped, half = (circuit.cost * ~used).T, circuit.cost * used / 2
    for block in blocks(branches, _BLOCK_CELLS // circuit.source_mw.size):
        rates = np.array(_stamps(circuit, stamped[block]))
        for side, sharing in enumerate(sides):
            rates[side] += sharing.rates_by_flow(block, half)
        yield block, rates


def _own_by_branch(
    method: Method, operator: str, circuit: Circuit, branches: Ints
) -> Iterator[tuple[Ints, Floats]]:
    """Give a user's function one branch's cost at a time. The parts must add up to the whole."""
    every = np.arange(len(circuit.branches))

    def rates(kept: Bools) -> Floats:
        found = method(replace(circuit, cost=circuit.cost * kept))
        return np.array([found.generator, found.load])

    left, others = rates(every >= 0), ~np.isin(every, branches)
    if circuit.cost[:, others].any():
        left -= rates(others)
    for block in blocks(branches, 1):
        left -= (own := rates(every == block[0]))
        yield block, own[:, None]
    gap = np.abs(left * [circuit.source_mw, circuit.sink_mw]).max()
    if gap > 1e-8 * max(circuit.cost.sum(axis=1).max(), 1.0):
        raise InputError(
            f"The method of {operator} cannot be split by branch: its charges for one branch at a "
            f"time miss those for all together by {gap:,.3g} per hour.",
            "Make its charges linear in the branches' costs, or ask for other branches.",
        )


def _traced(circuit: Circuit) -> tuple[Sharing, Sharing, Bools]:
    """The flows traced to their sources and to their sinks, and those that reach both."""
    ends, busy = (circuit.from_bus, circuit.to_bus), circuit.busy[:, None]
    upstream = Sharing(*ends, circuit.flow_mw, circuit.source_mw * busy)
    downstream = Sharing(*ends, -circuit.flow_mw, circuit.sink_mw * busy)
    return upstream, downstream, upstream.traced & downstream.traced


def _stamps(circuit: Circuit, amount: Floats) -> tuple[Floats, Floats]:
    """The rates that spread an amount by snapshot pro rata, with a last axis for the buses."""
    totals = circuit.source_mw.sum(axis=1), circuit.sink_mw.sum(axis=1)
    source, sink = pro_rata(amount * circuit.busy, *totals)
    everywhere = np.ones(len(circuit.buses))
    return source[..., None] * everywhere, sink[..., None] * everywhere


def _own_method(function: Callable[..., Any], operator: str, circuit: Circuit) -> Rates:
    """Call a user's function on each snapshot, with tables of its own that it may change."""
    shape = circuit.flow_mw.shape
    reactance, cost = (np.broadcast_to(v, shape) for v in (circuit.reactance, circuit.cost))
    ends = {"from_bus": circuit.buses[circuit.from_bus], "to_bus": circuit.buses[circuit.to_bus]}
    rates = np.zeros((2, *circuit.source_mw.shape))
    for at in np.flatnonzero(circuit.busy):
        mw = {
            "generation_mw": circuit.source_mw[at],
            "load_mw": circuit.sink_mw[at],
            "import_mw": circuit.import_mw[at],
            "export_mw": circuit.export_mw[at],
        }
        state = {"reactance": reactance[at], "p_mw": circuit.flow_mw[at], "cost": cost[at]}
        answer = function(
            pd.DataFrame(mw, circuit.buses), pd.DataFrame(ends | state, circuit.branches)
        )
        base = np.array([mw[column] for column in _CHARGES.values()])
        charges = _checked(answer, operator, circuit.buses, base, cost[at].sum())
        rates[:, at] = ratio(charges, base)
    return Rates.alike(rates[0], rates[1], np.zeros(shape, dtype=bool), np.full(shape, np.nan))


def _checked(answer: Any, operator: str, buses: pd.Index, mw: Floats, cost: float) -> Floats:
    """A user's charges as 2 × buses. A bus that is left out pays nothing."""
    whose = f"The method of {operator}"
    if not (isinstance(answer, pd.DataFrame) and set(_CHARGES) <= set(answer.columns)):
        raise InputError(f"{whose} must return a DataFrame by bus with {listing(_CHARGES)}.")
    if (stray := ~answer.index.isin(buses) | answer.index.duplicated()).any():
        raise InputError(
            f"{whose} charges bus {listing(answer.index[stray])}, twice or outside the bus table "
            "that it was given. Return that table's index."
        )
    table = answer[list(_CHARGES)].apply(pd.to_numeric, errors="coerce")
    charges = table.reindex(buses, fill_value=0.0).to_numpy(float, na_value=np.nan).T
    if (bad := (~np.isfinite(charges) | ((mw == 0) & (np.abs(charges) > 1e-9))).any(axis=0)).any():
        raise InputError(
            f"{whose} gives bus {listing(buses[bad])} a charge that is not a number, or is for "
            "generation or load that the bus does not have. Return 0 there."
        )
    if abs(charges.sum() - cost) > 1e-9 * max(cost, 1.0):
        raise InputError(
            f"{whose} charges {charges.sum():,.10g} per hour for branches that cost {cost:,.10g}. "
            "Make its charges sum to their cost."
        )
    return charges
