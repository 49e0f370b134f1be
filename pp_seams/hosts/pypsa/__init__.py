"""PyPSA networks. Importing these modules does not import PyPSA."""
