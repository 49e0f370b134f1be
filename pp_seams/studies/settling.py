"""Settle either kind of clearing."""

from pp_seams.market.clearing import Clearing
from pp_seams.mechanisms.reliability.result import ReliabilityClearing
from pp_seams.settlement.cash import Settlement, settle_market
from pp_seams.settlement.reliability import settle_reliability


def settle(result: Clearing | ReliabilityClearing) -> Settlement:
    """Settle loads, generators and bids at the LMPs, and split every rent among its payers."""
    if isinstance(result, ReliabilityClearing):
        return settle_reliability(result)
    return settle_market(result)
