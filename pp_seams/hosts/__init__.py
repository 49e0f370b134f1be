"""One adapter for each host, behind one protocol, and the readers of files."""

import sys
from collections.abc import Callable, Collection, Mapping
from typing import Any, Protocol

import pandas as pd

from pp_seams.errors import InputError
from pp_seams.findings import FAIL_FAST, Findings
from pp_seams.grid.arrays import Bools
from pp_seams.grid.model import Grid
from pp_seams.grid.network import Network
from pp_seams.hosts.matpower.adapter import MatpowerHost
from pp_seams.hosts.matpower.case import MatpowerCase
from pp_seams.io.profiles import Key
from pp_seams.market.clearing import Clearing
from pp_seams.market.solution import Rules, Solution


class Host(Protocol):
    """A user's network, wrapped for the length of one call."""

    found: Findings
    """Where it reports the faults of what it reads."""
    profile_keys: Collection[Key]
    """The columns that a profile can set."""

    @property
    def buses(self) -> pd.DataFrame:
        """The host's own bus table, indexed by id."""

    def bus_in_service(self) -> Bools:
        """By row of the bus table."""

    def network(self) -> Network:
        """Buses, areas and branches."""

    def grid(self, with_bids: bool, profiles: Mapping[Key, Any] | None = None) -> Grid:
        """All that a clearing needs."""

    def coupled_route(self) -> Callable[[Grid, Rules], Solution] | None:
        """How to clear the grid if its snapshots depend on each other, and None if they do not."""

    def set_areas(self, labels: pd.Series) -> None:
        """Store a label for each bus."""

    def bids(self) -> pd.DataFrame:
        """The stored bids, with the columns of `stored.BID_COLUMNS`."""

    def new_bid_ids(self, bids: pd.DataFrame) -> pd.Index:
        """Ids for these bids that no other has."""

    def add_bids(self, bids: pd.DataFrame) -> None:
        """Store more bids, which are already checked."""

    def drop_bids(self) -> None:
        """Remove every bid."""

    def connections(self) -> pd.DataFrame:
        """Every branch and DC link, in service or not: `element, id, from_bus, to_bus`."""

    def limits(self) -> pd.DataFrame:
        """The stored interface limits, with the columns of `stored.LIMIT_COLUMNS`."""

    def add_limits(self, limits: pd.DataFrame) -> None:
        """Store more limits, which are already checked."""

    def write(self, result: Clearing) -> None:
        """Fill the host's own result tables."""


def is_pandapower(net: Any) -> bool:
    """Whether this is a pandapower net. A host that is not imported yet cannot have made it."""
    return "pandapower" in sys.modules and isinstance(net, sys.modules["pandapower"].pandapowerNet)


def is_pypsa(net: Any) -> bool:
    """Whether this is a PyPSA network."""
    return "pypsa" in sys.modules and isinstance(net, sys.modules["pypsa"].Network)


def host_of(net: Any, found: Findings = FAIL_FAST) -> Host:
    """The adapter for a network. By default it raises the first fault that it finds."""
    if isinstance(net, MatpowerCase):
        return MatpowerHost(net, found)
    if is_pandapower(net):
        from pp_seams.hosts.pandapower.adapter import PandapowerHost

        return PandapowerHost(net, found)
    if is_pypsa(net):
        from pp_seams.hosts.pypsa.adapter import PypsaHost

        return PypsaHost(net, found)
    raise InputError(
        f"A {type(net).__name__} is not a network.",
        "Pass a pandapower net, a PyPSA network or a MatpowerCase, or open a file with "
        "seams.read(path).",
    )
