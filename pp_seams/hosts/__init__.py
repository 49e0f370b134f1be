"""One adapter for each host, behind one protocol, and the readers of files."""

import sys
from typing import Any, Protocol

import pandas as pd

from pp_seams.errors import InputError
from pp_seams.grid.arrays import Bools
from pp_seams.grid.model import Grid
from pp_seams.grid.network import Network
from pp_seams.hosts.matpower.adapter import MatpowerHost
from pp_seams.hosts.matpower.case import MatpowerCase
from pp_seams.market.clearing import Clearing


class Host(Protocol):
    """A user's network, wrapped for the length of one call."""

    @property
    def buses(self) -> pd.DataFrame:
        """The host's own bus table, indexed by id."""

    def bus_in_service(self) -> Bools:
        """By row of the bus table."""

    def network(self) -> Network:
        """Buses, areas and branches."""

    def grid(self, with_bids: bool) -> Grid:
        """All that a clearing needs."""

    def set_areas(self, labels: pd.Series) -> None:
        """Store a label for each bus."""

    def bids(self) -> pd.DataFrame:
        """The stored bids, with the columns of `stored.BID_COLUMNS`."""

    def new_bid_ids(self, count: int) -> pd.Index:
        """Ids that no bid has yet."""

    def add_bids(self, bids: pd.DataFrame) -> None:
        """Store more bids, which are already checked."""

    def drop_bids(self) -> None:
        """Remove every bid."""

    def write(self, result: Clearing) -> None:
        """Fill the host's own result tables."""


def host_of(net: Any) -> Host:
    """The adapter for a network. A host that is not imported yet cannot have made it."""
    if isinstance(net, MatpowerCase):
        return MatpowerHost(net)
    if "pandapower" in sys.modules and isinstance(net, sys.modules["pandapower"].pandapowerNet):
        from pp_seams.hosts.pandapower.adapter import PandapowerHost

        return PandapowerHost(net)
    raise InputError(
        f"A {type(net).__name__} is not a network. Pass a pandapower net or a MatpowerCase, "
        "or open a file with seams.read(path)."
    )
