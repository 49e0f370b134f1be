"""MATPOWER cases, which need no host installed."""
