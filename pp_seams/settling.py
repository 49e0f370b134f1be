"""Settle either kind of clearing."""

from pp_seams.market.clearing import Clearing
from pp_seams.reliability import ReliabilityClearing, settle_reliability
from pp_seams.settlement.cash import Settlement, settle_market


def settle(result: Clearing | ReliabilityClearing) -> Settlement:
    """Settle loads, generators and bids at the LMPs, and split every rent among its payers."""
    if isinstance(result, ReliabilityClearing):
        return settle_reliability(result)
    return settle_market(result)
