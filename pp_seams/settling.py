"""Settle either kind of clearing."""

from pp_seams.market.clearing import Clearing
from pp_seams.reliability import ReliabilityClearing, settle_reliability
from pp_seams.settlement import cash


def settle(result: Clearing | ReliabilityClearing) -> cash.Settlement:
    """Settle loads, generators and bids at the LMPs, and split every rent among its payers."""
    if isinstance(result, ReliabilityClearing):
        return settle_reliability(result)
    return cash.settle(result)
