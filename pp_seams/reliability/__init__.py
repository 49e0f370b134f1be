"""Reliability dispatch: one clearing that serves the bid-in load and can carry the forecast."""

from pp_seams.reliability.result import ReliabilityClearing
from pp_seams.reliability.settlement import settle_reliability
from pp_seams.reliability.study import clear_reliability

__all__ = ["ReliabilityClearing", "clear_reliability", "settle_reliability"]
