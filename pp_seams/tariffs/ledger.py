"""The books of a cost allocation, averaged over the snapshots."""

from typing import Any

import numpy as np

from pp_seams.errors import InputError
from pp_seams.grid.arrays import Bools, Floats, Ints, membership
from pp_seams.grid.usage import Usage
from pp_seams.settlement.tracing import ratio
from pp_seams.tariffs.assets import Assets
from pp_seams.tariffs.circuit import Circuit, pro_rata

LOCAL, EXTERNAL = 0, 1
"""A charge is for the bus's own area's network, or it leaves the area."""
GENERATOR, LOAD = 0, 1
EXPORTS, IMPORTS, WHEELING = 0, 1, 2


class Ledger:
    """Mean MW and mean money per hour, to which each snapshot adds by its share.

    Only `unused_hours` and `circling_hours` are totals. An owner is an area or, last, the tie
    operator.
    """

    def __init__(self, assets: Assets, cost: Floats, hours: float) -> None:
        self.assets, self.cost, self.hours = assets, cost, hours
        buses, areas, count = len(assets.network.buses), len(assets.network.areas), len(cost)
        self.charge = np.zeros((2, 2, buses))
        """Local or external × generator or load × buses."""
        self.mw = np.zeros((2, buses))
        self.link_charge = np.zeros((2, len(assets.links)))
        """What each link pays, as a generator at one end and as a load at the other."""
        self.paid = np.zeros((areas, areas + 1))
        """What each area's users pay for each owner's assets."""
        self.refund = np.zeros((3, areas))
        self.flow_mw, self.appended = np.zeros(count), np.zeros(count)
        self.unused_hours, self.circling_hours = np.zeros(count), np.zeros(count)
        self._users_mw = np.zeros((2, buses))
        self._carried = np.zeros(areas + 1)

    def close(self) -> None:
        """Spread what was due in snapshots without any users over the users of all the others."""
        if self.spread(self._carried[None], self._users_mw[:, None], np.ones(1)).any():
            raise InputError(
                "Nothing is generated or consumed, so there is nobody to charge. Add some load."
            )

    def record(self, run: "Run") -> None:
        """Add some snapshots."""
        usage, share = run.usage, run.share
        users = np.array([usage.generation_mw, usage.load_mw])
        self.charge += share @ run.charge
        self.link_charge += share @ run.link_charge
        self.mw += share @ run.mw
        self.flow_mw += share @ run.flow_mw
        self._users_mw += share @ users
        self._carried += self.spread(run.stranded, users, share)

    def spread(self, stranded: Floats, mw: Floats, share: Floats) -> Floats:
        """Charge the costs of idle networks pro rata, and return by owner what nobody can take.

        The owner's own users pay. If it has none, all users do, through the tie operator.
        """
        network, left = self.assets.network, np.zeros(stranded.shape[1])
        for owner in np.flatnonzero(stranded.any(axis=0)):
            due = stranded[:, owner] * share
            for kind, payers in (LOCAL, mw * (network.area == owner)), (EXTERNAL, mw):
                totals = payers.sum(axis=2)
                charge = np.einsum("st,stn->sn", np.array(pro_rata(due, *totals)), payers)
                self.charge[kind] += charge
                self.paid[:, owner] += network.by_area @ charge.sum(axis=0)
                if kind == EXTERNAL and owner < len(network.areas):
                    self.refund[WHEELING, owner] += charge.sum()
                due = due * ~totals.any(axis=0)
            left[owner] = due.sum()
        return left


class Run:
    """The charges per hour in a run of snapshots, while a scheme works them out.

    The ends of the DC links that are not `ties` are a load and a generator.
    """

    def __init__(self, ledger: Ledger, usage: Usage, share: Floats, ties: Bools) -> None:
        self.ledger, self.usage, self.share = ledger, usage, share
        assets, forward = ledger.assets, usage.link_mw > 0
        self.flow_mw = np.hstack([usage.branch_mw, usage.link_mw])
        self._ends = ~ties
        self._link_mw = np.abs(usage.link_mw) * self._ends
        one, other = assets.link_from, assets.link_to
        self._link_bus = np.array([np.where(forward, other, one), np.where(forward, one, other)])
        self.mw = np.array([usage.generation_mw, usage.load_mw]) + self._at_ends(self._link_mw)
        """Generator or load × snapshots × buses."""
        self.charge = np.zeros((2, *self.mw.shape))
        self.link_charge = np.zeros(self._link_bus.shape)
        self.stranded = np.zeros((len(usage.weights), len(assets.network.areas) + 1))
        """Snapshots × owners: the cost of networks on which nobody is there to charge."""
        self.by_ebe: list[tuple[Any, Circuit]] = []
        """Each operator who applied EBE, with its circuit, to list the exchanges from."""

    def circuit(self, buses: Ints, branches: Ints, trade: Floats | None = None) -> Circuit:
        """Some buses, in rising order, and their branches. `trade` is imports and exports."""
        network, mw = self.usage.network, self.mw[:, :, buses]
        trade = np.zeros(mw.shape) if trade is None else trade[:, :, buses]
        return Circuit(
            buses=network.bus_ids(buses).rename("bus"),
            branches=network.branches[branches],
            from_bus=np.searchsorted(buses, network.from_bus[branches]),
            to_bus=np.searchsorted(buses, network.to_bus[branches]),
            reactance=network.reactance[None, branches],
            cost=self.ledger.cost[None, branches],
            flow_mw=self.flow_mw[:, branches],
            generation_mw=mw[GENERATOR],
            load_mw=mw[LOAD],
            import_mw=trade[0],
            export_mw=trade[1],
        )

    def note(self, assets: Ints, unused: Bools, busy: Bools) -> None:
        """Flag the assets that nobody uses, and set aside their cost where nobody is there."""
        ledger = self.ledger
        ledger.unused_hours[assets] += self.usage.weights @ (unused | ~busy[:, None])
        by_owner = np.bincount(
            ledger.assets.owner[assets], ledger.cost[assets], len(self.stranded.T)
        )
        self.stranded += np.outer(~busy, by_owner)

    def price_link_ends(self) -> None:
        """Work out the links' part of the charges at their buses."""
        rate = ratio(self.charge.sum(axis=0), self.mw)
        self.link_charge = np.take_along_axis(rate, self._link_bus, axis=2) * self._link_mw

    def charge_links(self) -> None:
        """Put each link's own cost on its two ends, in proportion to their charges so far."""
        ledger, assets = self.ledger, self.ledger.assets
        links, area = np.flatnonzero(assets.is_link), assets.network.area
        self.price_link_ends()
        if not (cost := ledger.cost[links] * self._ends).any():
            return
        size, used, owner = np.abs(self.link_charge), self._link_mw > 0, assets.owner[links]
        own = ratio(size, size.sum(axis=0), 0.5) * cost * used
        self.link_charge += own
        self.charge[LOCAL] += self._at_ends(own * ~assets.tie[links])
        self.charge[EXTERNAL] += self._at_ends(own * assets.tie[links])
        np.add.at(ledger.paid, (area[self._link_bus], owner), own * self.share[:, None])
        ledger.unused_hours[links] += self.usage.weights @ (~used & self._ends)
        self.stranded += (cost * ~used) @ membership(owner, len(self.stranded.T)).T

    def _at_ends(self, values: Floats) -> Floats:
        """Sum values by link at the receiving buses and at the sending buses."""
        total = np.zeros((2, *self.usage.load_mw.shape))
        side, snapshot = np.arange(2)[:, None, None], np.arange(total.shape[1])[:, None]
        np.add.at(total, (side, snapshot, self._link_bus), values)
        return total
