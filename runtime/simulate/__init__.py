"""Closed-loop runs of a certified controller. They illustrate the proof, and are no part of it."""
