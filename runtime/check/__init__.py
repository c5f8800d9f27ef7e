"""The exact check."""
