"""Attach areas, bids and interface limits to a user's network, and list them."""
