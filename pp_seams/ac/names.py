"""The AC OPF runs on a pandapower net, but speaks of elements as the user's network does."""

from collections.abc import Callable
from typing import TypeAlias

import pandas as pd

Naming: TypeAlias = Callable[[pd.MultiIndex], pd.MultiIndex]
"""Renames the level `element` of an index."""

_IN_A_CASE = {"line": "branch", "trafo": "branch", "ext_grid": "gen", "sgen": "gen", "load": "gen"}


def as_in_a_net(index: pd.MultiIndex) -> pd.MultiIndex:
    """pandapower's own names."""
    return index


def as_in_a_case(index: pd.MultiIndex) -> pd.MultiIndex:
    """MATPOWER's names. `to_pandapower` keeps the ids."""
    elements, *others = map(index.get_level_values, range(index.nlevels))
    renamed = elements.map(lambda element: _IN_A_CASE.get(element, element))
    return pd.MultiIndex.from_arrays([renamed, *others], names=index.names)
