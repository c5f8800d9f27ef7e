"""Signals to the plants that fit them, and the tests of that fit against the log."""
