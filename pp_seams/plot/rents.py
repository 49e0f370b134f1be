"""The flow of congestion rent, from the branches that earn it to those who cover it."""

import numpy as np
import pandas as pd

from pp_seams.display import HALF_CENT
from pp_seams.errors import name
from pp_seams.market.clearing import Clearing
from pp_seams.plot import style
from pp_seams.plot.sankey import sankey
from pp_seams.plot.style import Figure
from pp_seams.settlement.cash import PAYER_NAMES, Settlement, settle_market

_MOST_NODES = 10


def rent_flow(result: Clearing | Settlement) -> Figure:
    """Draw a Sankey diagram of the rent, from the congested branches to those who cover it.

    A band is blue where the payer loads the branch and covers rent. It is orange where the payer
    relieves the branch and is credited. Each label has the net amount. All bids are one payer.

    Args:
        result: What `clear` or `settle` returned. Of a clearing, each branch also shows its buses.

    Returns:
        A plotly figure, in money. With no rent, or under CTS and TO, it only says why it is empty.

    Raises:
        InputError: `result` is neither of the two, or plotly is not installed.

    Example:
        >>> import pp_seams as seams
        >>> result = seams.clear(seams.cases.four_bus(loop=False))
        >>> seams.plot.rent_flow(result).layout.yaxis2.ticktext
        ('interface bids: <b>10.00</b>',)
    """
    if isinstance(result, Settlement):
        return shares_figure(result)
    return shares_figure(
        settle_market(style.expect(result, Clearing, "rent_flow", "clear")), result.branch
    )


def shares_figure(settlement: Settlement, branch: pd.DataFrame | None = None) -> Figure:
    """The figure of `rent_flow`. With a result's `branch` table, each branch shows its buses."""
    rent = _by_flow_and_payer(settlement)
    rent = rent.loc[(rent.abs() >= HALF_CENT).any(axis=1), (rent.abs() >= HALF_CENT).any()]
    if rent.empty and len(settlement._rent_by_payer()):
        return style.nothing("Under CTS and TO, rent is not split by branch. See seams.settle.")
    if rent.empty:
        return style.nothing("Nothing is congested, so there is no rent.")
    if branch is not None:
        ends = zip(branch.index, branch.from_bus, branch.to_bus, strict=True)
        rent = rent.rename(
            {name(id): f"{name(id)} ({one}\N{EN DASH}{other})" for id, one, other in ends}
        )
    rent = _with_others(_with_others(rent, "other limits").T, "other payers").T
    return sankey(rent, "Rent earned", "Rent covered")


def _by_flow_and_payer(settlement: Settlement) -> pd.DataFrame:
    """Rent as congested flows × payers. Each area is a payer, and so is each other kind."""
    shares = settlement.shares
    flows = [name(flow) for flow in zip(shares.element, shares.id, strict=True)]
    payers = [
        f"area {payer}" if kind == "area" else PAYER_NAMES.get(kind, kind)
        for kind, payer in zip(shares.kind, shares.payer, strict=True)
    ]
    named = pd.DataFrame({"flow": flows, "payer": payers, "rent": shares.rent.to_numpy(float)})
    return named.groupby(["flow", "payer"]).rent.sum().unstack(fill_value=0.0)


def _with_others(rent: pd.DataFrame, others: str) -> pd.DataFrame:
    """The largest rows first, and the small ones as one."""
    rent = rent.iloc[np.argsort(-rent.abs().sum(axis=1).to_numpy(), kind="stable")]
    if len(rent) <= _MOST_NODES:
        return rent
    rest = rent.iloc[_MOST_NODES - 1 :]
    return pd.concat([rent.iloc[: _MOST_NODES - 1], rest.sum().to_frame(f"{len(rest)} {others}").T])
