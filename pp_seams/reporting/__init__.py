"""Results as files."""

from pp_seams.reporting.document import report

__all__ = ["report"]
