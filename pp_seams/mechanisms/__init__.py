"""The market designs."""
