"""The market mechanisms, each a short builder over one solver layer, and their Clearing."""
